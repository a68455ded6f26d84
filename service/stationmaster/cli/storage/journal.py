"""The `journal` command."""

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from stationmaster.cli import flags
from stationmaster.cli.terminal import print_json, print_table
from stationmaster.model.times import NEVER, instant_of, iso, parse_moment

if TYPE_CHECKING:
    from stationmaster.formats.storage.journal_record import JournalLine


def journal(
    site: flags.SiteIdArgument,
    train: Annotated[str | None, typer.Option(metavar="NUMBER", help="Only about this train.")] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Only what they sent, and what came of it.")] = None,
    since: Annotated[str | None, typer.Option(metavar="ISO")] = None,
    until: Annotated[str | None, typer.Option(metavar="ISO")] = None,
    last: Annotated[int, typer.Option(min=0, metavar="N", help="How many lines; 0 for all.")] = 200,
    redis: flags.RedisOption = None,
    data: flags.DataOption = flags.DATA_FOLDER,
    as_json: flags.JsonOption = False,
    entries: Annotated[
        bool, typer.Option("--entries", help="Print each commit whole, as JSON, with its events as they came.")
    ] = False,
) -> None:
    """Show who changed what, and why each train got its track."""
    from redis.asyncio import Redis

    from stationmaster.cli.storage.connection import with_store
    from stationmaster.runtime.cluster import backups
    from stationmaster.runtime.redis.archive import Archive
    from stationmaster.runtime.redis.store import Keys, refuse_if_foreign

    name, known_zone = flags.site_id_and_zone(site)
    start = None if since is None else flags.parsed("--since", since, parse_moment)
    end = None if until is None else flags.parsed("--until", until, parse_moment)

    def is_wanted(line: "JournalLine") -> bool:
        return train in (None, line.train) and (by or "").casefold() in line.by.casefold()

    async def work(store: Redis) -> None:
        await backups.stored_sites(store, [name])
        meta: Any = await store.hmget(Keys.of(name).meta, ["format", "timezone"])
        found_format, timezone = ((value or b"").decode() for value in meta)
        refuse_if_foreign(name, found_format, "")
        zone, lines = known_zone or ZoneInfo(timezone or "UTC"), deque["JournalLine"]()
        commits = deque[dict[str, Any]]()
        earliest, latest = instant_of(start, zone) if start else 0, instant_of(end, zone) if end else NEVER
        async for record in Archive(store, Keys.of(name).journal).backwards():
            if record.at < earliest or len(commits if entries else lines) >= last > 0:
                break
            if record.at > latest or not (wanted := list(filter(is_wanted, record.lines(zone, train)))):
                continue
            if entries:
                commits.appendleft(record.entry())
            else:
                lines.extendleft(reversed(wanted))
        for commit in commits:
            print_json(commit)
        if not entries:
            _print_journal(list(lines)[-last:], zone, as_json)

    with_store(redis, data, work)


def _print_journal(shown: Sequence["JournalLine"], zone: ZoneInfo, as_json: bool) -> None:
    if as_json:
        for line in shown:
            print_json(line._asdict() | {"at": iso(line.at, zone)})
    else:
        rows = [
            [iso(each.at, zone)[:19].replace("T", " "), str(each.version), each.kind, each.by, each.train, each.text]
            for each in shown
        ]
        print_table([f"Time ({zone.key})", "Version", "What", "By", "Train", "Detail"], rows)
