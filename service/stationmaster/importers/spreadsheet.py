"""Drafts a site file for a timetable that a user already has, for the `init` command."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path

from stationmaster.formats.site.timetable_file import group_into_runs
from stationmaster.formats.site.timetable_rows import ParsedRow, loose_spelling, read_rows
from stationmaster.formats.tables.headers import IGNORE
from stationmaster.importers.sketch import SiteDraft, SiteSketch, StationSketch, draft_site
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.infrastructure.site import TimetableFormat
from stationmaster.model.times import DAY, HOUR

_DEFAULT_CLASS = "train"
_MOST_NEIGHBOURS = 6  # with more, 'from' and 'to' must be the trains' far ends
_SPEED, _AVERAGE_SPEED, _APPROACH_KM = 100, 60, 3


def draft(path: Path, relative: str, timezone: str, home: str | None, sheet: str | None, today: date) -> SiteDraft:
    table, rows = read_rows(path, TimetableFormat(default_class=_DEFAULT_CLASS, sheet=sheet), None)
    table.refuse_if_faulty()
    if not rows:
        raise BadInput(InputProblem("it has no trains. Give each a row under the header.", str(path)))
    layout: dict[str, object] = {"sheet": sheet} if sheet else {}
    notes, rows = [], _spelt_alike(rows)
    rows_at = Counter(row.call.station for row in rows)
    home = home or rows_at.most_common(1)[0][0] or "HOME"
    rows = [row._replace(call=replace(row.call, station=row.call.station or home)) for row in rows]
    stations = {code: StationSketch() for code in (home, *(row.call.station for row in rows))}
    ends = (end for row in rows for end in (row.came_from, row.going_to))
    edges = dict.fromkeys(end for end in ends if end and end not in stations)
    if len(edges) > _MOST_NEIGHBOURS or any(row.call.station in (row.came_from, row.going_to) for row in rows):
        layout["columns"] = {table.heading(column): IGNORE for column in ("from", "to") if column in table.indexes}
        why = "'from' and 'to' seem to be the trains' far ends, not this station's neighbours"
        notes.append(f"{why}, so they are ignored.")
        rows, edges = [row._replace(came_from=None, going_to=None) for row in rows], {}
    for row in (row for row in rows if row.call.booked):
        stations[row.call.station].tracks[str(row.call.booked)] = None
    classes = dict.fromkeys((row.train_class for row in rows), _SPEED)
    layout |= {"default_class": _DEFAULT_CLASS} if _DEFAULT_CLASS in classes else {}
    stations |= {code: StationSketch(is_edge=True) for code in edges}
    name = path.name.partition(".")[0] if home == "HOME" else home
    sketch = SiteSketch(path.name, name or home, timezone, relative, stations, classes, _blocks(rows), layout)
    first = min(max(today, min(row.calendar.first for row in rows)), max(row.calendar.last for row in rows))
    site, more = draft_site(sketch, path, first)
    return SiteDraft(site, notes + more)


def _spelt_alike(rows: Sequence[ParsedRow]) -> list[ParsedRow]:
    """Give one spelling to names that differ only in case or leading zeros, as the timetable's reader does."""
    spellings: dict[tuple[str, str], str] = {}

    def usual(kind: str, name: str | None) -> str:
        return spellings.setdefault((kind, loose_spelling(name)), name) if name else ""

    def respelt(row: ParsedRow) -> ParsedRow:
        came_from, going_to = usual("station", row.came_from) or None, usual("station", row.going_to) or None
        station, track = usual("station", row.call.station), usual("track", row.call.booked) or None
        row = row._replace(call=replace(row.call, station=station, booked=track))
        return row._replace(train_class=usual("class", row.train_class), came_from=came_from, going_to=going_to)

    return [respelt(row) for row in rows]


def _blocks(rows: Sequence[ParsedRow]) -> dict[tuple[str, str], float]:
    """Guess the blocks: join stations that follow each other in a run, unless another run calls between them."""
    quickest: dict[tuple[str, str], float] = {}
    apart: set[frozenset[str]] = set()
    for run in group_into_runs(rows):
        for left, reached in pairwise(row.call for row in run):
            leaves, arrives = left.departure or left.arrival, reached.arrival or reached.departure
            km = _AVERAGE_SPEED * ((arrives.seconds - leaves.seconds) % DAY) / HOUR if leaves and arrives else 0
            ends = min(left.station, reached.station), max(left.station, reached.station)
            quickest[ends] = max(0.1, min(km, quickest.get(ends, km)))
        codes = [code for code in (run[0].came_from, *(row.call.station for row in run), run[-1].going_to) if code]
        apart.update(frozenset((a, b)) for place, a in enumerate(codes) for b in codes[place + 2 :])
        for a, b in pairwise(codes):
            quickest.setdefault((min(a, b), max(a, b)), _APPROACH_KM)
    blocks, groups = {}, {code: {code} for ends in quickest for code in ends}
    for (a, b), km in sorted(quickest.items(), key=lambda each: (frozenset(each[0]) in apart, each[1])):
        if a != b and (frozenset((a, b)) not in apart or b not in groups[a]):
            blocks[a, b], joined = km, groups[a] | groups[b]
            groups |= dict.fromkeys(joined, joined)
    return blocks
