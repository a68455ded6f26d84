"""Each kind of chart, as SVG to go inside a page."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from html import escape
from itertools import cycle
from math import cos, radians
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from stationmaster.studies.findings import Bars, Chart, Curves, HeatMap, Map, MasterChart, Point, Series

_WIDTH = 11  # inches
_INK, _FAINT, _RULE = "#17202b", "#566273", "#e1e6ec"
_COLOURS = ("#1659b8", "#d9730d", "#0b7a70", "#a83a80", "#7a4bc2", "#66645a")
_HEAT = LinearSegmentedColormap.from_list("heat", ["#f7f9fb", "#fde3a7", "#f29b45", "#cf3b25", "#6b0f24"])
_DASHES = ("-", (0, (6, 1.5)), (0, (2, 1.2)), "-.")  # so that colour is never the only difference
_CORNERS = ((5, 5), (5, -12), (-5, 5), (-5, -12))  # where each line has its labels, so that near ones can be read
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # the browser sets the text, so it can be in any script
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica Neue", "Arial", "DejaVu Sans"],
    "font.size": 9.5,
    "text.color": _INK,
    "axes.labelcolor": _FAINT,
    "axes.edgecolor": "#bac3cf",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": _RULE,
    "xtick.color": _FAINT,
    "ytick.color": _FAINT,
    "legend.frameon": False,
}
_LONGEST_LABEL = 40
_LABELS_AN_INCH = 7


def svg(chart: Chart, number: int) -> str:
    """Draw a chart. `number` keeps its ids apart from those of the page's other charts."""
    with mpl.rc_context({**_STYLE, "svg.hashsalt": str(number)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # the browser has the fonts
        axes, drawing = Figure(layout="constrained").subplots(), io.StringIO()
        figure = axes.get_figure(root=True)
        assert figure
        figure.set_size_inches(_WIDTH, _draw(axes, chart))
        figure.savefig(drawing, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = re.sub(r'<g id="[\w.]+_\d+"', "<g", drawing.getvalue()[drawing.getvalue().index("<svg") :])
    names = [escape(trace.name) for trace in chart.traces] if isinstance(chart, MasterChart) else []
    return re.sub(r'<g id="trace-(\d+)">', lambda m: f'<g class="trace"><title>{names[int(m[1])]}</title>', text)


def _draw(axes: Axes, chart: Chart) -> float:
    """Draw the chart on the axes, and return the height in inches that it needs."""
    match chart:
        case Curves():
            return _curves(axes, chart)
        case Bars():
            return _bars(axes, chart)
        case HeatMap():
            return _heat_map(axes, chart)
        case MasterChart():
            return _master_chart(axes, chart)
        case Map():
            return _map(axes, chart)


def _curves(axes: Axes, chart: Curves) -> float:
    named = {}
    for series, colour, dashes, corner in zip(chart.series, cycle(_COLOURS), cycle(_DASHES), cycle(_CORNERS)):
        x, y = _unzipped(series.points)
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1.7}
        if series.style == "dashes":
            style = {"color": _FAINT, "linestyle": ":"}
        drawstyle = "steps-post" if series.style == "steps" else "default"
        (named[series.name],) = axes.plot(x, y, marker="o" * (series.style == "dots"), drawstyle=drawstyle, **style)
        _label_points(axes, series, colour, corner)
        if series.spread:
            axes.fill_between(x, *_unzipped(series.spread), color=colour, alpha=0.15, linewidth=0)
        if series.style == "steps":
            axes.fill_between(x, y, step="post", color=colour, alpha=0.15, linewidth=0)
    axes.set_xmargin(0.02 if chart.x_label else 0)
    if chart.y_label:
        axes.set_ylim(bottom=0, top=1.04 * max(1, axes.get_ylim()[1]))
    for axis, label in ((axes.xaxis, chart.x_label), (axes.yaxis, chart.y_label)):
        axis.set_label_text(label)
        if label:
            axis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10], integer=True, min_n_ticks=3))
        else:
            _as_clock(axis)
    axes.grid()
    _legend(axes, named)
    return 3.8


def _label_points(axes: Axes, series: Series, colour: str, corner: Point) -> None:
    """Points that coincide share one label."""
    labels: dict[Point, list[str]] = {}
    for point, label in zip(series.points, series.labels, strict=False):
        labels.setdefault(point, []).append(label)
    for point, texts in labels.items():
        align = "left" if corner[0] > 0 else "right"
        axes.annotate(_label(", ".join(texts)), point, corner, textcoords="offset points", color=colour, ha=align)


def _bars(axes: Axes, chart: Bars) -> float:
    thickness, named = 0.76 / len(chart.series), {}
    for (place, (name, values)), colour in zip(enumerate(chart.series.items()), cycle(_COLOURS)):
        rows = [row + (place + 0.5) * thickness - 0.38 for row in range(len(values))]
        named[name] = axes.barh(rows, values, thickness * 0.92, color=colour, hatch="//" * place, edgecolor="white")
        axes.bar_label(named[name], [f"{value:,.1f}".removesuffix(".0") for value in values], padding=4)
    _name_rows(axes, range(len(chart.labels)), chart.labels)
    axes.set(xlabel=chart.unit, ylim=(len(chart.labels) - 0.5, -0.5), xmargin=0.08)
    axes.grid(axis="x")
    _legend(axes, named)
    return 1 + len(chart.labels) * (0.12 + 0.2 * len(chart.series))


def _heat_map(axes: Axes, chart: HeatMap) -> float:
    rows, height = list(chart.rows.values()), 0.8 + 0.19 * len(chart.rows)
    most = min(100, 10 * (int(max(map(max, rows))) // 10 + 1))
    mesh = axes.pcolormesh(chart.edges, range(len(rows) + 1), rows, cmap=_HEAT, vmin=0, vmax=most, rasterized=True)
    _name_rows(axes, [row + 0.5 for row in range(len(rows))], list(chart.rows))
    axes.invert_yaxis()
    _as_clock(axes.xaxis)
    assert axes.figure
    axes.figure.colorbar(mesh, label="Taken, %", pad=0.012, aspect=5 * min(height, 4), shrink=min(1, 4 / height))
    return max(1.5, height)


def _master_chart(axes: Axes, chart: MasterChart) -> float:
    named: dict[str, Any] = {}
    is_sparse = sum(trace.kind == "added" for trace in chart.traces) <= 12
    for number, (_, kind, points) in enumerate(chart.traces):
        (x, y), gid = _unzipped(points), f"trace-{number}"
        if kind == "closed":
            box = Rectangle(points[0], x[1] - x[0], y[1] - y[0], fc="#f6d9d7", ec="#b8241c", lw=0, hatch="////")
            box.set_gid(gid)
            named["Closed"] = axes.add_patch(box)
        elif kind == "added":
            (named[chart.added],) = axes.plot(x, y, color=_COLOURS[1], lw=2 if is_sparse else 0.8, gid=gid)
        else:
            (named["Timetabled"],) = axes.plot(x, y, color=_INK, lw=0.7 if is_sparse else 1.2, gid=gid)
    length, height = chart.stations[-1][1] or 1, min(8, 3 + 0.16 * len(chart.stations))
    labelled = list(_spaced(chart.stations, length / (height - 1) / _LABELS_AN_INCH))
    _name_rows(axes, [km for _, km in labelled], [code for code, _ in labelled])
    axes.set_yticks([km for _, km in chart.stations], minor=True)
    ends = (trace.points[-1][0] for trace in chart.traces if trace.kind == "added")
    axes.set(xlim=(0, max([24, *ends])), ylim=(1.01 * length, -0.01 * length))
    _as_clock(axes.xaxis)
    axes.grid(which="both")
    _legend(axes, named)
    return height


def _map(axes: Axes, chart: Map) -> float:
    axes.add_collection(LineCollection(chart.network, color="#c5ccd6", linewidth=0.6, rasterized=True), autolim=False)
    named = {}
    for (place, route), colour in zip(enumerate(chart.routes), cycle(_COLOURS)):
        # Each worse route is wider and lies under the better ones, so it shows where they share a line too.
        (named[route.name],) = axes.plot(*_unzipped(route.points), color=colour, lw=1.6 + 1.8 * place, zorder=9 - place)
    for name, point in chart.places.items():
        axes.plot(*point, "o", color=_INK, zorder=10)
        axes.annotate(_label(name), point, (8, 4), textcoords="offset points", weight="bold", zorder=10)
    axes.set_aspect(1 / max(0.1, cos(radians(chart.routes[0].points[0][1]))), adjustable="datalim")
    axes.set_axis_off()
    _legend(axes, named)
    return 7


def _unzipped(points: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
    return [x for x, _ in points], [y for _, y in points]


def _spaced(stations: Sequence[tuple[str, float]], gap: float) -> Iterator[tuple[str, float]]:
    """The stations to label: both ends, and those between whose names have room."""
    last = -gap
    for code, km in stations[:-1]:
        if last + gap <= km <= stations[-1][1] - gap:
            last = km
            yield code, km
    yield stations[-1]


def _label(text: str) -> str:
    text = " ".join(re.sub(r"[\x00-\x1f]", " ", text).split())
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"


def _name_rows(axes: Axes, places: Sequence[float], names: Sequence[str]) -> None:
    axes.set_yticks(places, [_label(name) for name in names], color=_INK)
    axes.tick_params(axis="y", which="both", length=0)


def _legend(axes: Axes, named: dict[str, Any]) -> None:
    if named := {_label(name): artist for name, artist in named.items() if name}:
        axes.legend(named.values(), named, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.2)


def _as_clock(axis: Axis) -> None:
    def clock(hours: float, _: object) -> str:
        days, minutes = divmod(round(hours * 60), 24 * 60)
        text = f"{minutes // 60:02}:{minutes % 60:02}" + f" {days:+}d" * bool(days)
        return "24:00" if (days, minutes) == (1, 0) else text

    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(MultipleLocator(next((s for s in (0.25, 0.5, 1, 2, 3, 6) if high - low <= 13 * s), 12)))
    axis.set_major_formatter(FuncFormatter(clock))
