"""The `feed convert` command."""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stationmaster.cli import flags
from stationmaster.cli.terminal import counted, printable
from stationmaster.model.errors import BadInput, InputProblem, quoted, suggest
from stationmaster.model.times import instant_of, parse_moment

if TYPE_CHECKING:
    from stationmaster.model.infrastructure.feeds import Feed

_MOST_PROBLEMS_SHOWN = 10
_NEED_NO_SETTINGS = ("siri-et", "digitraffic", "trust")


def convert(
    site: flags.SiteArgument,
    captures: Annotated[list[Path], typer.Argument(metavar="CAPTURE...", help="Saved messages, the oldest first.")],
    feed: Annotated[
        str | None, typer.Option("--feed", "--format", metavar="NAME", help="Needed unless the site has just one.")
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="ISO", help="When they came, if they do not say.")] = None,
) -> None:
    """Print the events that captured messages give, one a line, as `plan --events` reads them."""
    from stationmaster.feeds.journeys import BadMessage
    from stationmaster.feeds.translation import FeedEvent, Outcome
    from stationmaster.feeds.translators import translator
    from stationmaster.formats.site.loading import load
    from stationmaster.formats.text import read_bytes

    timetable = load(site)
    news, outcomes, problems = list[FeedEvent](), Counter[Outcome](), dict[str, None]()
    reader = translator(_chosen_feed({each.label: each for each in timetable.site.feeds}, feed), timetable, site)
    now = None if at is None else instant_of(flags.parsed("--at", at, parse_moment), timetable.site.zone)
    for path in captures:
        try:
            reading = reader.read(read_bytes(path), now)
        except BadMessage as why:
            raise BadInput(InputProblem(f"{why}.", str(path))) from None
        if set(reading.outcomes) == {"broken"}:
            first = next(iter(reading.problems))
            raise BadInput(InputProblem(f"no entry in it can be read as {reader.feed.format}: {first}.", str(path)))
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


def _chosen_feed(feeds: dict[str, "Feed"], name: str | None) -> "Feed":
    from stationmaster.model.infrastructure.feeds import Feed

    if name is None and len(feeds) == 1:
        return next(iter(feeds.values()))
    if name in feeds or name in _NEED_NO_SETTINGS:
        return feeds.get(name or "") or Feed.model_validate({"format": name})
    choices = suggest(name or "", dict.fromkeys((*feeds, *_NEED_NO_SETTINGS)))
    raise BadInput(f"--feed: the site has no feed {quoted(name)}. {choices}" if name else f"Give --feed. {choices}")
