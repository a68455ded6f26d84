"""Parses each row of a timetable by itself, and notes every cell that is wrong."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import NamedTuple, TypeVar

from stationmaster.formats.tables import cells
from stationmaster.formats.tables.clock_cells import ClockCells
from stationmaster.formats.tables.headers import IGNORE, Columns
from stationmaster.formats.tables.table import InputTable, TableRow, TableSource
from stationmaster.model.calendar import EVERY_DAY, Calendar, parse_days
from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.fields import parse_text
from stationmaster.model.infrastructure.site import SHED, Site, TimetableFormat
from stationmaster.model.timetable.run import default_role, row_faults
from stationmaster.model.timetable.weekly import WeeklyRow

COLUMNS = (
    "train", "name", "class", "days", "run", "origin_days", "station", "role", "arrival", "departure", "platform",
    "from", "to", "length", "forms", "valid_from", "valid_until", "except_on", "also_on", "trip_id", "stop_sequence",
)  # fmt: skip
_TIMES = "{0} time,{1},{1} time,scheduled {0},scheduled {0} time,sch {0},sch {1},sched {1},booked {0},{2}"
_ALIASES = {
    "train": "train no,train number,train num,train nr,train #,train id,trn no,tr no,headcode,service no,number,"
    "गाड़ी संख्या,गाड़ी सं,ट्रेन नंबर,రైలు నంబర్",
    "name": "train name,service name,गाड़ी का नाम,రైలు పేరు",
    "class": "train class,train type,type of train,type,category,train category,kind",
    "days": "days of run,running days,run days,runs on,days of operation,days of running,days of service,"
    "operating days,days of week,frequency,runs,दिन",
    "station": "station code,stn code,stn,station name,stop,location,स्टेशन",
    "arrival": _TIMES.format("arrival", "arr", "arrives,arrive,arrv,sta,आगमन,రాక"),
    "departure": _TIMES.format("departure", "dep", "departs,depart,dept,dept time,std,प्रस्थान"),
    "platform": "platform no,platform number,platform #,pf,pf no,pf #,plat,plt,booked platform,track,track no,प्लेटफार्म",
    "length": "train length,length m",
    "valid_from": "start date,from date,effective from",
    "valid_until": "valid to,valid till,end date,to date",
}
_NOTHING = re.compile(r"[-\u2013\u2014]+|n/a", re.IGNORECASE)
_Value = TypeVar("_Value")


class ParsedRow(NamedTuple):
    """One row of a timetable file, with its values parsed."""

    line_number: int
    train: str
    name: str
    train_class: str
    calendar: Calendar
    run: str | None
    origin_days: int
    trip: str | None
    call: WeeklyRow
    came_from: str | None
    going_to: str | None
    length: float
    forms: str | None


def read_rows(source: TableSource, layout: TimetableFormat, site: Site | None) -> tuple[InputTable, list[ParsedRow]]:
    """Return the table, which holds the problems found, and the rows of the trains that have no faulty row.

    With no `site`, names stay as they are written, and a row with no station gets the station ''.
    """
    for heading, name in layout.columns.items():
        if name not in (*COLUMNS, IGNORE):
            remedy = suggest(name, (IGNORE, *COLUMNS))
            raise BadInput(f"timetable_format: {quoted(heading)} cannot be '{name}'. {remedy}")
    required = ("train",) if layout.default_class else ("train", "class")
    table = InputTable(source, Columns(COLUMNS, required, _ALIASES, layout.columns), layout.sheet, layout.encoding)
    parser = _RowParser(records := list(table), table, layout, site)
    rows = [parser.parse(record) for record in records]
    faulty_trains = {record.cells.get("train") for record, row in zip(records, rows, strict=True) if row is None}
    return table, [row for row in rows if row and row.train not in faulty_trains]


class _RowParser:
    """Parses the rows of one timetable file, and adds their faults to the table's problems."""

    def __init__(self, records: list[TableRow], table: InputTable, layout: TimetableFormat, site: Site | None) -> None:
        self._table, self._default_class, self._site = table, layout.default_class, site
        self._clock = ClockCells(r.cells[name] for r in records for name in ("arrival", "departure") if name in r.cells)
        self._has_day_digits = any(re.fullmatch("[01]{7}", record.cells.get("days", "")) for record in records)
        stations = site.stations if site else {}
        names = [(station.name, code) for code, station in stations.items()]
        self._stations = _Spellings([*names, *((code, code) for code in (*stations, SHED))])
        self._classes = _Spellings((name, name) for name in (site.classes if site else ()))
        self._tracks = {code: _Spellings((t, t) for t in station.track_by_id) for code, station in stations.items()}

    def parse(self, record: TableRow) -> ParsedRow | None:
        faults, site = [], self._site

        def read(column: str, parse: Callable[[str], _Value]) -> _Value | None:
            try:
                is_dash = column not in ("train", "name", "run") and _NOTHING.fullmatch(record.cells.get(column, ""))
                return None if is_dash and column != "days" else record.read(column, parse)
            except ValueError as error:
                faults.append(str(error))
                return None

        arrival, departure = read("arrival", self._clock.read), read("departure", self._clock.read)
        if not (arrival or departure or faults):
            written = record.cells.get("train", "")
            faults.append(f"train {written} has no time. Give its arrival, its departure or both.")
        train, train_class = read("train", cells.parse_train), read("class", self._classes.find) or self._default_class
        for column, value in (("train", train), ("class", train_class)):
            if not value and not any(fault.startswith(column) for fault in faults):
                faults.append(f"'{column}' is empty. Fill it in on every row.")
        role = read("role", cells.parse_role) or default_role(bool(arrival), bool(departure), arrival == departure)
        code = read("station", self._stations.find) or (site.home if site else "")
        booked = read("platform", self._tracks.get(code, _Spellings(())).find_track)
        ends = read("from", self._stations.find), read("to", self._stations.find)
        came_from, going_to = (None if end == SHED else end for end in ends)
        calendar = Calendar(
            read("days", self._days) or EVERY_DAY,
            read("valid_from", cells.parse_written_date) or date.min,
            read("valid_until", cells.parse_written_date) or date.max,
            *(read(column, _dates) or frozenset() for column in ("except_on", "also_on")),
        )
        sequence = re.fullmatch("[0-9]{1,9}", record.cells.get("stop_sequence", ""))
        row = ParsedRow(
            record.line, train or "", read("name", parse_text) or "", train_class or "", calendar,
            read("run", parse_text), read("origin_days", cells.parse_day_count) or 0, read("trip_id", parse_text),
            WeeklyRow(code, role, arrival, departure, booked, int(sequence[0]) if sequence else None),
            came_from, going_to, read("length", cells.parse_length) or 0, read("forms", cells.parse_reference),
        )  # fmt: skip
        if row.forms and (role != "end" or going_to) and not faults:
            remedy = "Put 'forms' on an ending row."
            faults.append(f"train {train} cannot form {row.forms}: it does not end here. {remedy}")
        if calendar.last < calendar.first:
            faults.append("'valid_until' is before 'valid_from'. Correct one.")
        faults += row_faults(site, train_class, [code, came_from, going_to], booked) if site else ()
        for fault in faults:
            self._table.add_problem(record.line, fault)
        return None if faults else row

    def _days(self, text: str) -> frozenset[int]:
        has_lost_zeros = self._has_day_digits and re.fullmatch("1[01]{0,5}", text)
        return parse_days(text.zfill(7) if has_lost_zeros else text)


class _Spellings:
    """Finds a known name that is written in another case or with other leading zeros, if only one name fits."""

    def __init__(self, names: Iterable[tuple[str, str]]) -> None:
        pairs = list(names)
        self._exact: Mapping[str, str] = dict(pairs)
        self._loose: dict[str, set[str]] = {}
        for written, meant in pairs:
            self._loose.setdefault(loose_spelling(written), set()).add(meant)

    def find(self, text: str) -> str:
        meant = self._loose.get(loose_spelling(text), ())
        return self._exact.get(text) or (next(iter(meant)) if len(meant) == 1 else parse_text(text))

    def find_track(self, text: str) -> str:
        bare = re.sub(r"(?i)^(?:platform|pf)[\s.-]*(?:no[\s.]*)?(?=[0-9])", "", text)
        return found if (found := self.find(text)) in self._exact else self.find(cells.parse_reference(bare))


def loose_spelling(text: str) -> str:
    return re.sub(r"^0+(?=[0-9])|[\s_-]", "", unicodedata.normalize("NFKC", text).casefold())


def _dates(text: str) -> frozenset[date]:
    return frozenset(map(cells.parse_written_date, re.split(r"[\s,;]+", text.removesuffix(" 00:00:00"))))
