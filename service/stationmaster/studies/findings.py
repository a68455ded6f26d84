"""What a study has found, as plain data: it is printed, saved and drawn from this alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple, Protocol, TypeVar

Cell = str | int | float | datetime | None
Point = tuple[float, float]
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Workers(Protocol):
    """Does a job for each item, on whatever cores there are, and keeps the order."""

    def __call__(self, what: str, job: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]: ...


@dataclass(frozen=True)
class Table:
    """A table of results."""

    name: str  # its key in JSON, and part of its CSV file's name
    title: str
    columns: Mapping[str, str]  # each key, with its heading
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    is_detail: bool = False  # not for the terminal, and folded away in the report


class Series(NamedTuple):
    """One named line in a chart or on a map."""

    name: str
    points: Sequence[Point]
    style: Literal["line", "dots", "dashes", "steps"] = "line"
    spread: Sequence[Point] = ()  # the lowest and the highest value at each point
    labels: Sequence[str] = ()  # written beside each point


@dataclass(frozen=True)
class Curves:
    """A line chart. An axis with no label is the time of day, in hours from the findings' start."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    note: str = ""


@dataclass(frozen=True)
class Bars:
    """A bar chart, with one bar of each series for each label."""

    title: str
    unit: str
    labels: Sequence[str]
    series: Mapping[str, Sequence[float]]
    note: str = ""


@dataclass(frozen=True)
class HeatMap:
    """A chart of how full each place is through the day."""

    title: str
    edges: Sequence[float]  # of the bins, in hours
    rows: Mapping[str, Sequence[float]]  # per cent
    note: str = ""


class Trace(NamedTuple):
    """A train's line, or a closure's box, in a master chart."""

    name: str
    kind: Literal["timetabled", "added", "closed"]
    points: Sequence[Point]  # hours and kilometres; of a closure, two opposite corners


@dataclass(frozen=True)
class MasterChart:
    """A time-distance diagram of the trains on a line."""

    title: str
    stations: Sequence[tuple[str, float]]
    traces: Sequence[Trace]
    added: str  # what the added trains are
    note: str = ""


@dataclass(frozen=True)
class Map:
    """A map of routes over the links of a network."""

    title: str
    network: Sequence[tuple[Point, Point]]  # longitude and latitude
    routes: Sequence[Series]
    places: Mapping[str, Point]
    note: str = ""


Chart = Curves | Bars | HeatMap | MasterChart | Map


class Headline(NamedTuple):
    """A main result: one figure and the words that follow it."""

    figure: str
    caption: str


@dataclass(frozen=True)
class Findings:
    """The whole result of a study: its settings, headlines, tables and charts."""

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
