"""`init`: a site for a timetable that a user has already."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path

from stationmaster.formats.site.timetable_file import runs_in
from stationmaster.formats.site.timetable_rows import Line, loosely, read_lines
from stationmaster.formats.tables.headers import IGNORE
from stationmaster.importers.sketch import Draft, Place, Sketch, finished
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.infrastructure.site import TimetableFormat
from stationmaster.model.times import DAY, HOUR

_USUAL_CLASS = "train"
_MOST_NEIGHBOURS = 6  # with more, 'from' and 'to' must be the trains' far ends
_SPEED, _USUAL_PACE, _APPROACH_KM = 100, 60, 3


def draft(path: Path, relative: str, timezone: str, home: str | None, sheet: str | None, today: date) -> Draft:
    table, lines = read_lines(path, TimetableFormat(default_class=_USUAL_CLASS, sheet=sheet), None)
    table.refuse_if_faulty()
    if not lines:
        raise BadInput(InputProblem("it has no trains. Give each a row under the header.", str(path)))
    how: dict[str, object] = {"sheet": sheet} if sheet else {}
    notes, lines = [], _spelt_alike(lines)
    rows = Counter(line.row.station for line in lines)
    home = home or rows.most_common(1)[0][0] or "HOME"
    lines = [line._replace(row=replace(line.row, station=line.row.station or home)) for line in lines]
    stations = {code: Place() for code in (home, *(line.row.station for line in lines))}
    ends = (end for line in lines for end in (line.came_from, line.going_to))
    edges = dict.fromkeys(end for end in ends if end and end not in stations)
    if len(edges) > _MOST_NEIGHBOURS or any(line.row.station in (line.came_from, line.going_to) for line in lines):
        how["columns"] = {table.heading(column): IGNORE for column in ("from", "to") if column in table.places}
        why = "'from' and 'to' seem to be the trains' far ends, not this station's neighbours"
        notes.append(f"{why}, so they are ignored.")
        lines, edges = [line._replace(came_from=None, going_to=None) for line in lines], {}
    for line in (line for line in lines if line.row.booked):
        stations[line.row.station].tracks[str(line.row.booked)] = None
    classes = dict.fromkeys((line.train_class for line in lines), _SPEED)
    how |= {"default_class": _USUAL_CLASS} if _USUAL_CLASS in classes else {}
    stations |= {code: Place(is_edge=True) for code in edges}
    name = path.name.partition(".")[0] if home == "HOME" else home
    sketch = Sketch(path.name, name or home, timezone, relative, stations, classes, _blocks(lines), how)
    first = min(max(today, min(line.calendar.first for line in lines)), max(line.calendar.last for line in lines))
    site, more = finished(sketch, path, first)
    return Draft(site, notes + more)


def _spelt_alike(lines: Sequence[Line]) -> list[Line]:
    """Names that differ only in case or in leading zeros are one, as the timetable's reader will take them to be."""
    spellings: dict[tuple[str, str], str] = {}

    def usual(kind: str, name: str | None) -> str:
        return spellings.setdefault((kind, loosely(name)), name) if name else ""

    def respelt(line: Line) -> Line:
        came_from, going_to = usual("station", line.came_from) or None, usual("station", line.going_to) or None
        station, track = usual("station", line.row.station), usual("track", line.row.booked) or None
        line = line._replace(row=replace(line.row, station=station, booked=track))
        return line._replace(train_class=usual("class", line.train_class), came_from=came_from, going_to=going_to)

    return [respelt(line) for line in lines]


def _blocks(lines: Sequence[Line]) -> dict[tuple[str, str], float]:
    """Between stations that follow each other in some run, unless another run calls between them."""
    quickest: dict[tuple[str, str], float] = {}
    apart: set[frozenset[str]] = set()
    for run in runs_in(lines):
        for left, reached in pairwise(line.row for line in run):
            leaves, arrives = left.departure or left.arrival, reached.arrival or reached.departure
            km = _USUAL_PACE * ((arrives.seconds - leaves.seconds) % DAY) / HOUR if leaves and arrives else 0
            ends = min(left.station, reached.station), max(left.station, reached.station)
            quickest[ends] = max(0.1, min(km, quickest.get(ends, km)))
        codes = [code for code in (run[0].came_from, *(line.row.station for line in run), run[-1].going_to) if code]
        apart.update(frozenset((a, b)) for place, a in enumerate(codes) for b in codes[place + 2 :])
        for a, b in pairwise(codes):
            quickest.setdefault((min(a, b), max(a, b)), _APPROACH_KM)
    blocks, groups = {}, {code: {code} for ends in quickest for code in ends}
    for (a, b), km in sorted(quickest.items(), key=lambda each: (frozenset(each[0]) in apart, each[1])):
        if a != b and (frozenset((a, b)) not in apart or b not in groups[a]):
            blocks[a, b], joined = km, groups[a] | groups[b]
            groups |= dict.fromkeys(joined, joined)
    return blocks
