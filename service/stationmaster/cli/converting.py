"""`feed convert`."""

import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from stationmaster.cli.terminal import counted, parsed, printable
from stationmaster.feeds.journeys import BadMessage
from stationmaster.feeds.translation import FeedEvent, Outcome
from stationmaster.feeds.translators import translator
from stationmaster.formats.site.loading import load
from stationmaster.formats.text import read_bytes
from stationmaster.model.errors import BadInput, InputProblem, quoted, suggest
from stationmaster.model.infrastructure.feeds import Feed
from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import instant_of, parse_moment

_MOST_PROBLEMS_SHOWN = 10
_NEED_NO_SETTINGS = ("siri-et", "digitraffic", "trust")


def convert(site_file: Path, captures: Sequence[Path], name: str | None, at: str | None) -> None:
    timetable = load(site_file)
    site, news, outcomes, problems = timetable.site, list[FeedEvent](), Counter[Outcome](), dict[str, None]()
    reader = translator(_feed(site, name), timetable, site_file)
    now = None if at is None else instant_of(parsed("--at", at, parse_moment), site.zone)
    for path in captures:
        try:
            reading = reader.read(read_bytes(path), now)
        except BadMessage as why:
            raise BadInput(InputProblem(f"{why}.", str(path))) from None
        if set(reading.outcomes) == {"broken"}:
            raise BadInput(
                InputProblem(
                    f"no entry in it can be read as {reader.feed.format}: {next(iter(reading.problems))}.", str(path)
                )
            )
        news += reading.news
        outcomes += reading.outcomes
        problems |= reading.problems
    for each in sorted(news, key=lambda each: each.at):
        print(each.payload.decode())
    for problem in list(problems)[:_MOST_PROBLEMS_SHOWN]:
        print(printable(f"- {problem}"), file=sys.stderr)
    tally = ", ".join(f"{count} {outcome.replace('_', ' ')}" for outcome, count in outcomes.most_common())
    hint = " If the feed has other names for the stations, give its 'stations'." * (set(outcomes) == {"elsewhere"})
    print(f"{counted(len(news), 'event')}. Entries: {tally or 'none'}.{hint}", file=sys.stderr)


def _feed(site: Site, name: str | None) -> Feed:
    feeds = {feed.label: feed for feed in site.feeds}
    if name is None and len(feeds) == 1:
        return site.feeds[0]
    if name in feeds or name in _NEED_NO_SETTINGS:
        return feeds.get(name or "") or Feed.model_validate({"format": name})
    choices = suggest(name or "", dict.fromkeys((*feeds, *_NEED_NO_SETTINGS)))
    raise BadInput(f"--feed: the site has no feed {quoted(name)}. {choices}" if name else f"Give --feed. {choices}")
