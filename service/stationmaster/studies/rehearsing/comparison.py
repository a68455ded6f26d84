"""Plays every variant through the same trouble, and sets the results side by side."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, time
from itertools import product
from statistics import fmean
from typing import NamedTuple

from stationmaster.model.infrastructure.site import Site
from stationmaster.model.times import Instant, local
from stationmaster.studies.findings import Cell, Curves, Findings, Headline, Point, Series, Table, Workers
from stationmaster.studies.rehearsing.playing import PlayedDays, SearchPace, play
from stationmaster.studies.rehearsing.trouble import Trouble
from stationmaster.studies.rehearsing.variants import Variant
from stationmaster.studies.rounding import minutes, per_cent


class TroubleSource(NamedTuple):
    """The trouble to play, and where it came from."""

    troubles: Mapping[int | None, Trouble]  # by seed; recorded trouble has none
    settings: Mapping[str, Cell]
    rejected: Sequence[tuple[Instant, str]] = ()  # before any variant was played


class _Score(NamedTuple):
    """The figures of one variant, over one seed or several."""

    changes_last_hour: float | None
    changed_last_15_min: float | None
    flip_flops: float | None
    off_booked: float | None
    tracks_away: float | None
    waiting: float
    longest_wait: float
    cost: float
    stranded: int
    rejected: int


class _Result(NamedTuple):
    """One variant, with what came of each seed."""

    variant: Variant
    played: Mapping[int | None, PlayedDays]
    score: _Score


_HEADINGS = (
    "Changes in the last hour", "Changed in the last 15 min", "Flip-flops", "Off the booked track", "Places away",
    "Waiting, min", "Longest wait, min", "Cost", "Stranded", "Rejected",
)  # fmt: skip
_FIGURES = dict(zip(_Score._fields, _HEADINGS, strict=True))


def compare_variants(
    site: Site, variants: Sequence[Variant], source: TroubleSource, pace: SearchPace, work: Workers
) -> Findings:
    """`site` is as its file has it."""
    jobs = list(product(variants, source.troubles.values()))
    done = iter(work("Rehearsing", lambda job: play(job[0].timetable, job[1], pace, site), jobs))
    results = []
    for variant in variants:
        played = {seed: next(done) for seed in source.troubles}
        results.append(_Result(variant, played, _score([*played.values()], len(source.rejected))))
    first, length = next(iter(source.troubles.values())).days
    sample = next(iter(results[0].played.values()))
    settings = {"date": first.isoformat(), "days": length, "trains": sample.trains, **source.settings}
    if any(variant.policy == "optimise" for variant in variants):
        settings |= {"steps": pace.steps, "search_every_minutes": minutes(pace.every)}
    parts: list[Table | Curves] = [_summary(results), *_chart(results), _by_class(results)]
    parts += [_by_seed(results)] * (len(source.troubles) > 1)
    parts += [_stranded(results), _rejected(results, source)]
    subject = f"{site.name or site.id}, {first:%a %Y-%m-%d}"
    start = datetime.combine(first, time(), site.zone)
    return Findings("rehearse", "Steadiness and cost", subject, start, settings, [*_headlines(results)], parts)


def _score(played: Sequence[PlayedDays], rejected_before: int = 0) -> _Score:
    stops, totals = [stop for each in played for stop in each.stops], [each.cost.totals for each in played]
    moved = [stop.places_away for stop in stops if stop.places_away]
    return _Score(
        per_cent(sum(stop.changes for stop in stops), len(stops)),
        per_cent(sum(stop.changed_late for stop in stops), len(stops)),
        per_cent(sum(stop.flip_flop for stop in stops), len(stops)),
        per_cent(len(moved), len(stops)),
        round(fmean(moved), 1) if moved else None,
        round(fmean(each.waiting for each in totals), 1),
        round(float(max(each.longest_wait for each in totals)), 1),
        round(fmean(each.cost for each in totals), 1),
        sum(len(each.stranded) for each in played),
        sum(len(each.rejected) for each in played) + rejected_before,
    )


def _headlines(results: Sequence[_Result]) -> Iterator[Headline]:
    if stranding := sum(bool(each.score.stranded) for each in results):
        yield Headline(f"{stranding} of {len(results)}", "variants left trains stranded")
    cheapest = min(results, key=lambda each: each.score.cost)
    yield Headline(f"{cheapest.score.cost:,.0f}", f"is the least cost: {cheapest.variant.name}")
    steadiest = min(results, key=lambda each: (each.score.changes_last_hour or 0, each.score.cost))
    if (changes := steadiest.score.changes_last_hour) is not None:
        yield Headline(f"{changes:g}", f"is the fewest changes in the last hour: {steadiest.variant.name}")


def _naming_columns(results: Sequence[_Result]) -> dict[str, str]:
    return {"policy": "Policy", **{key: key for key in results[0].variant.settings}}


def _naming_cells(result: _Result) -> list[Cell]:
    return [result.variant.policy, *result.variant.settings.values()]


def _summary(results: Sequence[_Result]) -> Table:
    note = "Changes, flip-flops and stops off the booked track are for each 100 stops."
    note += " Cost is at the site file's own prices." * bool(results[0].variant.settings)
    if len(results[0].played) > 1:
        note += " Waiting and cost are means over the seeds. Stranded trains and rejected events are totals."
    rows = [[*_naming_cells(each), *each.score] for each in results]
    return Table("variants", "Each variant, on the same trouble", _naming_columns(results) | _FIGURES, rows, note)


def _chart(results: Sequence[_Result]) -> Iterator[Curves]:
    """One line for each policy. It follows the first setting that varies; any other setting makes more lines."""
    varied = [key for key in results[0].variant.settings if len({each.variant.settings[key] for each in results}) > 1]
    lines: dict[str, list[tuple[Point, str]]] = {}
    for variant, _, score in results:
        if score.changes_last_hour is not None:
            name = ", ".join([variant.policy, *(f"{key}={variant.settings[key]}" for key in varied[1:])])
            label = variant.settings[varied[0]] if varied else ""
            lines.setdefault(name, []).append(((score.changes_last_hour, score.cost), label))
    series = [
        Series(name, [point for point, _ in dots], "dots", labels=[label for _, label in dots])
        for name, dots in lines.items()
    ]
    note = "Lower is cheaper, and further left is steadier."
    note += f" Each dot is marked with its {varied[0]}." if varied else ""
    if series:
        yield Curves(
            "Steadiness against cost", "Track changes in the last hour, for each 100 stops", "Cost", series, note
        )


def _by_class(results: Sequence[_Result]) -> Table:
    site = results[0].variant.timetable.site
    names = {name for each in results for played in each.played.values() for name in played.cost.waiting_by_class}
    classes = sorted(names, key=lambda name: (site.train_class(name).priority, name))
    rows = []
    for result in results:
        waits = [played.cost.waiting_by_class for played in result.played.values()]
        rows.append(
            [*_naming_cells(result), *(round(fmean(each.get(name, 0) for each in waits), 1) for name in classes)]
        )
    columns = _naming_columns(results) | {f"waiting_{name}": name for name in classes}
    return Table("classes", "Waiting by class, min", columns, rows)


def _by_seed(results: Sequence[_Result]) -> Table:
    rows = [[*_naming_cells(each), seed, *_score([days])] for each in results for seed, days in each.played.items()]
    return Table("seeds", "Each seed", _naming_columns(results) | {"seed": "Seed"} | _FIGURES, rows, is_detail=True)


def _stranded(results: Sequence[_Result]) -> Table:
    columns = {"seed": "Seed", "train": "Train", "date": "Date", "run": "Run", "reason": "Why"}
    rows = [
        [*_naming_cells(each), seed, *key, why]
        for each in results
        for seed, played in each.played.items()
        for key, why in played.stranded
    ]
    note = "Each counts as waiting until 12 h after the last train was due to leave." * bool(rows)
    return Table("stranded", "Stranded trains", _naming_columns(results) | columns, rows, note)


def _rejected(results: Sequence[_Result], source: TroubleSource) -> Table:
    zone, naming = results[0].variant.timetable.site.zone, _naming_columns(results)
    rows: list[list[Cell]] = [[*["all"] * len(naming), None, local(at, zone), why] for at, why in source.rejected]
    for each in results:
        for seed, played in each.played.items():
            rows += [[*_naming_cells(each), seed, local(at, zone), why] for at, why in played.rejected]
    return Table("rejected", "Rejected events", naming | {"seed": "Seed", "at": "At", "reason": "Why"}, rows)
