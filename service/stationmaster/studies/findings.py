"""What a study has found, as plain data: it is printed, saved and drawn from this alone."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from statistics import fmean
from typing import Literal, NamedTuple, Protocol, TypeVar

from stationmaster.model.times import MINUTE

Cell = str | int | float | datetime | None
Point = tuple[float, float]
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Workers(Protocol):
    """Does a job for each item, on whatever cores there are, and keeps the order."""

    def __call__(self, what: str, job: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]: ...


@dataclass(frozen=True)
class Table:
    name: str  # its key in JSON, and part of its CSV file's name
    title: str
    columns: Mapping[str, str]  # each key, with its heading
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    is_detail: bool = False  # not for the terminal, and folded away in the report


class Series(NamedTuple):
    name: str
    points: Sequence[Point]
    style: Literal["line", "dots", "dashes", "steps"] = "line"
    spread: Sequence[Point] = ()  # the lowest and the highest value at each point


@dataclass(frozen=True)
class Curves:
    """An axis with no label is the time of day, in hours from the findings' start."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    note: str = ""


@dataclass(frozen=True)
class Bars:
    title: str
    unit: str
    labels: Sequence[str]
    series: Mapping[str, Sequence[float]]
    note: str = ""


@dataclass(frozen=True)
class HeatMap:
    title: str
    edges: Sequence[float]  # of the bins, in hours
    rows: Mapping[str, Sequence[float]]  # per cent
    note: str = ""


class Trace(NamedTuple):
    name: str
    kind: Literal["timetabled", "added", "closed"]
    points: Sequence[Point]  # hours and kilometres; of a closure, two opposite corners


@dataclass(frozen=True)
class MasterChart:
    title: str
    stations: Sequence[tuple[str, float]]
    traces: Sequence[Trace]
    added: str  # what the added trains are
    note: str = ""


@dataclass(frozen=True)
class Map:
    title: str
    network: Sequence[tuple[Point, Point]]  # longitude and latitude
    routes: Sequence[Series]
    places: Mapping[str, Point]
    note: str = ""


Chart = Curves | Bars | HeatMap | MasterChart | Map


class Headline(NamedTuple):
    figure: str
    caption: str


@dataclass(frozen=True)
class Findings:
    study: str
    title: str
    subject: str
    start: datetime  # midnight, from which days and the charts' hours are counted
    settings: Mapping[str, Cell]
    headlines: Sequence[Headline]
    parts: Sequence[Table | Chart]
    more: Mapping[str, object] = field(default_factory=dict)  # only for JSON

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table)]


def minutes(seconds: float) -> float:
    return round(seconds / MINUTE, 1)


def mean_minutes(seconds: Iterable[float]) -> float | None:
    values = list(seconds)
    return minutes(fmean(values)) if values else None


def per_cent(part: float, whole: float) -> float | None:
    return round(100 * part / whole, 1) if whole else None
