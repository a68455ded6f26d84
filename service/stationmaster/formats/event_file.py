"""A file of events: one JSON object a line, a JSON list, objects spread over lines, or a table."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from stationmaster.formats.tables.headers import Columns
from stationmaster.formats.tables.table import InputTable
from stationmaster.formats.text import read_text
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.events.kinds import Event
from stationmaster.model.events.parsing import EVENT_KEYS, Unreadable, parse_event
from stationmaster.model.published import NotApplied, Plan, Receipt

_TABLES = (".csv", ".tsv", ".xlsx", ".xls")
_BETWEEN_EVENTS = re.compile(r"(?:[\s,\[\]\ufeff\u200b]|(?:#|//).*)*+")
_NEXT_EVENT = re.compile(r"^[ \t]*\{|\Z", re.MULTILINE)


class EventLine(NamedTuple):
    """An event from a file, with its line number and its text."""

    line: int
    text: str
    event: Event


def read_events(path: Path) -> list[EventLine]:
    events, problems = [], list[InputProblem]()
    for line, text in _rows(path, problems) if path.suffix.lower() in _TABLES else _objects(read_text(path)):
        try:
            events.append(EventLine(line, text, parse_event(text)))
        except Unreadable as error:
            remedy = " Write one event on each line." if str(error).startswith("Not JSON") else ""
            problems.append(InputProblem(f"{error}{remedy}", str(path), line))
    if problems:
        raise BadInput(*sorted(problems, key=lambda problem: problem.line or 0))
    return events


def note_not_applied(plan: Plan, path: object, lines: Sequence[EventLine], receipts: Sequence[Receipt]) -> list[str]:
    """Lists in the plan the events of a file that were not applied, if there are any. Returns a message for each."""
    pairs = zip(lines, receipts, strict=True)
    if found := [NotApplied(**receipt, line=line.line) for line, receipt in pairs if receipt["status"] != "applied"]:
        plan["not_applied"] = found
    return [str(InputProblem(f"{each['status']}: {each['detail']}", str(path), each["line"])) for each in found]


def _objects(text: str) -> Iterator[tuple[int, str]]:
    """Split the text into JSON objects. Unreadable text is given unchanged, up to the line of the next event."""
    decoder, line, start, end = json.JSONDecoder(), 1, 0, 0
    while (gap := _BETWEEN_EVENTS.match(text, end)) and gap.end() < len(text):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        try:
            end = decoder.raw_decode(text, start)[1] if text[start] == "{" else 0
        except (ValueError, RecursionError):
            end = 0
        if not end and (onward := _NEXT_EVENT.search(text, start + 1)):
            end = onward.start()
        yield line, text[start:end].strip()


def _rows(path: Path, problems: list[InputProblem]) -> Iterator[tuple[int, str]]:
    table = InputTable(path, Columns(sorted(EVENT_KEYS - {"calls"}), ["type"]))
    for line, cells in table:
        fields: dict[str, object] = dict(cells)
        fields |= {"block": re.split(r"\s*[,;]\s*", cells["block"])} if "block" in cells else {}
        fields |= {"delay": re.sub(r",(?=[0-9]{1,2}$)", ".", cells["delay"])} if "delay" in cells else {}
        yield line, json.dumps(fields)
    problems += table.problems
