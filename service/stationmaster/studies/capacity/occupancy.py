"""How full the timetable makes each block and track, the windows that it leaves, and when works would do least harm."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from stationmaster.model.infrastructure.resources import Resource, block_sections, open_lines
from stationmaster.model.times import DAY, HOUR, MINUTE, Instant, spoken
from stationmaster.model.timetable.run import RunKey
from stationmaster.model.timetable.weekly import Timetable
from stationmaster.studies.capacity import sheet
from stationmaster.studies.findings import Cell, Chart, Curves, Findings, Headline, HeatMap, Series, Table
from stationmaster.studies.fitting.day import StudyDay
from stationmaster.studies.fitting.service import TrainSpec, corridor
from stationmaster.studies.rounding import minutes

_Span = tuple[Instant, Instant]


@dataclass(frozen=True)
class OccupancyQuestion:
    """The settings of an occupancy study. Lengths of time are in seconds."""

    wish: TrainSpec
    bin: int
    longer_than: int
    maintenance: int


class _Asset(NamedTuple):
    """A block, track, bottleneck or whole line whose occupancy is measured."""

    name: str
    group: str  # the heat map that shows it
    parts: Sequence[Resource]


class _Harm(NamedTuple):
    """The waiting that a closure would cause if it began at `start`."""

    weighted_seconds: float
    trains: int
    start: Instant


def occupancy(timetable: Timetable, on: date, question: OccupancyQuestion) -> Findings:
    day = StudyDay(timetable, on, beyond=DAY)
    edges, places = [*range(day.start, day.end, question.bin), day.end], list(_places(day, question.wish))
    shares = {place.name: _shares(day, place, edges) for place in places}
    load = _load(day, edges)
    wholes = _whole_lines(places)
    parts: list[Table | Chart] = [_summary(day, places, edges, shares, question.longer_than)]
    for group in dict.fromkeys(place.group for place in places):
        rows = {place.name: shares[place.name] for place in places if place.group == group}
        used = {name: row for name, row in rows.items() if any(row) or group != "Tracks"}
        note = f"Left out: {len(rows) - len(used)} on which no train stands." * (len(used) < len(rows))
        parts += [HeatMap(group, [sheet.hours(day, edge) for edge in edges], used, note)] * bool(used)
    steps = [(sheet.hours(day, edge), value) for edge, value in zip(edges, [*load, load[-1]], strict=True)]
    parts += [
        Curves("Load through the day", "", "Trains on the site, on average", [Series("", steps, "steps")]),
        _windows(day, [*wholes, *places], question.longer_than),
        *_maintenance(day, wholes, places, question.maintenance),
        _grid(day, edges, shares, load),
    ]
    settings = {
        "bin_minutes": minutes(question.bin),
        "longer_than_minutes": minutes(question.longer_than),
        "maintenance_minutes": minutes(question.maintenance),
    }
    return sheet.findings(day, "occupancy", "Occupancy", settings, _headlines(day, places, edges, load), parts)


def _places(day: StudyDay, wish: TrainSpec) -> Iterator[_Asset]:
    site = day.site
    stations = corridor(site, wish) if site.blocks else ()
    groups = {ends: f"Blocks, {way[0]} to {way[-1]}" for way in (stations, stations[::-1]) for ends in pairwise(way)}
    is_whole_site = not (wish.origin or wish.goal)
    for a, b in (block.between for block in site.blocks if is_whole_site):
        groups |= {ends: groups.get(ends, "Other blocks") for ends in ((a, b), (b, a))}
    is_single = all(site.links[a][b].lines == 1 for a, b in groups)
    for (a, b), group in groups.items():
        sections = [section for line in open_lines(site, a, b) for section in block_sections(site, a, b, line)]
        if not is_single:
            yield _Asset(f"{a}-{b}", group, sections)
        elif list(groups).index((a, b)) < list(groups).index((b, a)):
            yield _Asset(f"{a}-{b}", "Blocks, both directions", sections)
    for code in dict.fromkeys([*stations, *(site.stations if is_whole_site else ())]):
        layout = site.stations[code]
        yield from (_Asset(f"{code} track {t.id}", "Tracks", [Resource("track", code, t.id)]) for t in layout.tracks)
        yield from (_Asset(f"{code} {n}", "Bottlenecks", [Resource("bottleneck", code, n)]) for n in layout.bottlenecks)


def _whole_lines(places: Sequence[_Asset]) -> list[_Asset]:
    groups = dict.fromkeys(place.group for place in places if place.group.startswith("Blocks"))
    parts = {group: [part for place in places if place.group == group for part in place.parts] for group in groups}
    return [_Asset(group.replace("Blocks", "All blocks"), group, parts[group]) for group in groups]


def _taken(day: StudyDay, parts: Iterable[Resource]) -> list[_Span]:
    """The spans in which any of these resources is taken or closed, margins included, without overlaps."""
    claims = (claim for part in parts for claim in day.state.table.between(part, day.start, day.end))
    spans: list[_Span] = []
    for start, end in sorted((max(claim.start, day.start), min(claim.free_at, day.end)) for claim in claims):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(end, spans[-1][1])
        else:
            spans.append((start, end))
    return spans


def _seconds_in_bins(spans: Iterable[_Span], edges: Sequence[Instant]) -> list[int]:
    seconds = [0] * (len(edges) - 1)
    for start, end in spans:
        for place in range(max(0, bisect_right(edges, start) - 1), min(len(seconds), bisect_left(edges, end))):
            seconds[place] += min(end, edges[place + 1]) - max(start, edges[place])
    return seconds


def _shares(day: StudyDay, place: _Asset, edges: Sequence[Instant]) -> list[float]:
    """The per cent of each bin for which the place is taken. For a block, the mean of its lines and sections."""
    seconds = _seconds_in_bins((span for part in place.parts for span in _taken(day, [part])), edges)
    return [round(100 * s / len(place.parts) / (b - a), 1) for s, (a, b) in zip(seconds, pairwise(edges), strict=True)]


def _share_of_day(day: StudyDay, place: _Asset) -> float:
    return _shares(day, place, [day.start, day.end])[0]


def _load(day: StudyDay, edges: Sequence[Instant]) -> list[float]:
    seconds = _seconds_in_bins(((t.calls[0].plan.arrival, t.calls[-1].plan.departure) for t in day.timetabled), edges)
    return [round(each / (b - a), 2) for each, (a, b) in zip(seconds, pairwise(edges), strict=True)]


def _free(day: StudyDay, place: _Asset, longer_than: int) -> list[_Span]:
    gaps = pairwise([(day.start, day.start), *_taken(day, place.parts), (day.end, day.end)])
    return [(before[1], after[0]) for before, after in gaps if after[0] - before[1] >= max(1, longer_than)]


def _summary(
    day: StudyDay, places: Sequence[_Asset], edges: Sequence[Instant], shares: dict[str, list[float]], longer_than: int
) -> Table:
    rows: list[list[Cell]] = []
    for place in sorted(places, key=lambda place: -_share_of_day(day, place)):
        peak, free = max(shares[place.name]), _free(day, place, 0)
        claims = (claim for part in place.parts for claim in day.state.table.between(part, day.start, day.end - 1))
        rows.append([
            place.name, len({claim.owner for claim in claims if not claim.barrier}), _share_of_day(day, place), peak,
            day.clock(edges[shares[place.name].index(peak)]) if peak else None,
            sum(end - start >= longer_than for start, end in free), minutes(max((b - a for a, b in free), default=0)),
        ])  # fmt: skip
    columns = {"place": "Where", "trains": "Trains", "per_cent": "Taken, %", "peak_per_cent": "At its peak, %"}
    columns |= {"peak": "Peak from", "windows": "Free windows", "longest_minutes": "Longest, min"}
    note = "A place counts as taken until another train may enter it, and while it is closed for maintenance."
    return Table("places", "The busiest places", columns, rows, note)


def _windows(day: StudyDay, places: Sequence[_Asset], longer_than: int) -> Table:
    rows: list[list[Cell]] = [
        [place.name, day.clock(start), day.clock(end), minutes(end - start)]
        for place in places
        for start, end in _free(day, place, longer_than)
    ]
    columns = {"place": "Where", "from": "From", "until": "Until", "minutes": "Minutes"}
    return Table("windows", f"Free windows of {spoken(longer_than)} or more", columns, rows)


def _maintenance(day: StudyDay, wholes: Sequence[_Asset], places: Sequence[_Asset], length: int) -> list[Table | Chart]:
    rows: list[list[Cell]] = []
    series = []
    for place in (*wholes, *places):
        harms = _harms(day, place, length)
        harm, trains, start = min(harms)
        rows.append([place.name, day.clock(start), day.clock(start + length), trains, minutes(harm)])
        if place in wholes:
            series.append(Series(place.name, [(sheet.hours(day, h.start), h.weighted_seconds / HOUR) for h in harms]))
    columns = {"place": "Where", "from": "From", "until": "Until", "trains": "Trains in the way"}
    note = (
        "The harm is their waiting until it is over, by their classes' weights. What that does to others is left out."
    )
    title = f"The least harmful time for {spoken(length)} of maintenance"
    table = Table("maintenance", title, columns | {"harm": "Harm, weighted min"}, rows, note)
    curves = Curves(f"The harm of closing the line for {spoken(length)} from each time", "", "Weighted hours", series)
    return [table, curves] if series else [table]


def _harms(day: StudyDay, place: _Asset, length: int) -> list[_Harm]:
    """The harm of each start that could be the best: just after a train leaves, or so as to end as one enters."""
    uses: dict[RunKey, list[_Span]] = defaultdict(list)
    for part in place.parts:
        for claim in day.state.table.between(part, day.start, day.end + length):
            if not claim.barrier:
                uses[day.state.train_of(claim).key].append((claim.start, claim.end))
    weights = {key: day.site.train_class(day.state.trains[key].run.train_class).weight for key in uses}
    trains = [(min(spans)[0], max(end for _, end in spans), weights[key]) for key, spans in uses.items()]
    starts = {day.start, day.end - MINUTE}
    starts.update(time for enters, leaves, _ in trains for time in (enters - length, leaves - 1, leaves))
    harms = []
    for start in sorted(time for time in starts if day.start <= time < day.end):
        met = [weight * (start + length - a) for a, b, weight in trains if a < start + length and b > start]
        harms.append(_Harm(sum(met), len(met), start))
    return harms


def _grid(day: StudyDay, edges: Sequence[Instant], shares: dict[str, list[float]], load: Sequence[float]) -> Table:
    names = [day.clock(edge) for edge in edges[:-1]]
    is_plain = len({f"{name:%H:%M}" for name in names}) == len(names)  # an hour comes twice when the clocks go back
    bins = [f"{name:%H:%M}" if is_plain else f"{name:%H:%M%z}" for name in names]
    rows: list[list[Cell]] = [[name, *values] for name, values in {"Trains on the site": load, **shares}.items()]
    columns = {"place": "Where"} | dict(zip(bins, bins, strict=True))
    return Table("heat_map", "The heat map in figures", columns, rows, "Per cent of each bin.", is_detail=True)


def _headlines(
    day: StudyDay, places: Sequence[_Asset], edges: Sequence[Instant], load: Sequence[float]
) -> list[Headline]:
    peak_from = day.clock(edges[load.index(max(load))])
    found = [Headline(f"{max(load):.1f}", f"trains on the site at the peak, from {peak_from:%H:%M}")]
    if places:
        name, share = max(((place.name, _share_of_day(day, place)) for place in places), key=lambda each: each[1])
        found.append(Headline(f"{share:.0f}%", f"of the day at {name}, the busiest place"))
    if blocks := [_share_of_day(day, place) for place in places if place.parts[0].kind == "block"]:
        found.append(Headline(f"{fmean(blocks):.0f}%", "of the day in the average block"))
    return found
