"""`import gtfs` and `init`."""

import os
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from shlex import quote
from zoneinfo import ZoneInfo

from tzlocal import get_localzone_name

from stationmaster.cli.terminal import counted, fail, parsed, printable
from stationmaster.importers import spreadsheet
from stationmaster.importers.gtfs import importer
from stationmaster.model.errors import BadInput
from stationmaster.model.fields import parse_id
from stationmaster.model.infrastructure.site import known_zone
from stationmaster.model.times import parse_date


def import_gtfs(
    feed: Path, ends: Sequence[str], day: str | None, days: int, output: Path, keep_site: bool, force: bool
) -> None:
    first = None if day is None else parsed("--date", day, parse_date)
    found = importer.imported(feed, _relative(feed, output), ends, first, days)
    site_file, timetable_file = output / "site.yaml", output / importer.TIMETABLE
    files = {timetable_file: found.timetable} | ({} if keep_site else {site_file: found.draft.site.encode()})
    _write(files, force or keep_site, "--keep-site to renew only the timetable, or --force")
    print(printable(f"{counted(found.trains, 'train')}, written to {' and '.join(map(str, files))}."))
    lasts = f"The timetable holds from {found.dates[0]} to {found.dates[-1]}. For longer, give --days."
    _print_next_steps([*found.draft.notes * (not keep_site), lasts], site_file, found.dates[0])


def init(
    timetable: Path, output: Path | None, timezone: str | None, station: str | None, sheet: str | None, force: bool
) -> None:
    output = output or timetable.with_name("site.yaml")
    output = output if output.suffix.lower() in (".yaml", ".yml") else output / "site.yaml"
    zone = parsed("--timezone", timezone or get_localzone_name() or "UTC", known_zone)
    home, today = station and parsed("--station", station, parse_id), datetime.now(ZoneInfo(zone)).date()
    site, notes = spreadsheet.draft(timetable, _relative(timetable, output.parent), zone, home, sheet, today)
    _write({output: site.encode()}, force, "--force")
    print(printable(f"Written: {output}. It reads the trains from {timetable}, so go on editing them there."))
    notes += [f"The time zone is this machine's, {zone}. For another, give --timezone."] * (not timezone)
    _print_next_steps(notes, output, today)


def _relative(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()


def _write(files: Mapping[Path, bytes], may_replace: bool, remedy: str) -> None:
    """Each appears whole or not at all, since a running service may be watching it."""
    for path in (path for path in files if path.is_file() and not may_replace and path.read_bytes() != files[path]):
        raise BadInput(f"{path} exists already, and may hold your edits. Give another --output, or {remedy}.")
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            (draft := path.with_name(f".{path.name}.new")).write_bytes(content)
            draft.replace(path)
        except OSError as error:
            fail(f"Cannot write {path}: {error.strerror}.")


def _print_next_steps(notes: Sequence[str], site_file: Path, day: date) -> None:
    for note in notes:
        print(printable(f"- {note}"))
    site = printable(quote(str(site_file)))
    print(f"Next:\n  stationmaster plan {site} --date {day}\n  stationmaster run {site}")
