"""Reads a site file. Every scalar stays text, since YAML would make `NO` false, `010` eight and `12:30` 750."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from stationmaster.formats.text import read_text
from stationmaster.model.contradictions import KeyPath, contradictions
from stationmaster.model.errors import BadInput, Problem, quoted, suggest
from stationmaster.model.fields import plain_words
from stationmaster.model.site import Site

_MOST_VALUES = 1_000_000  # aliases can multiply a few lines into billions
_DEEPEST = 12
_EMPTY = ("", "~", "null")
# For those who like to write a default out.
_NO_LIMIT = {
    ("off_type", "forbidden"), ("min_dwell", "none"), ("length", "unlimited"),
    ("classes", "all"), ("roles", "all"), ("via", "none"), ("routes", "none"), ("blocks", "none"),
}  # fmt: skip
_NAMED_SECTIONS = (("stations",), ("classes",))


def read_site(path: Path) -> Site:
    document = _Document(path)
    try:
        site = Site.model_validate(document.data)
    except ValidationError as error:
        raise BadInput(*(document.problem(each["loc"], _explain(each)) for each in _root_causes(error))) from None
    if problems := [document.problem(*contradiction) for contradiction in contradictions(site)]:
        raise BadInput(*problems)
    return site


class _Document:
    """Plain data, and the line on which each part of it stands."""

    def __init__(self, path: Path) -> None:
        self._file = str(path)
        self._lines: dict[KeyPath, int] = {}
        try:
            root = yaml.compose(read_text(path), yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            remedy = (
                "Indent with spaces." if "\\t" in str(error.problem) else "Check indents, colons and brackets here."
            )
            raise self._bad(f"not YAML: {error.problem}. {remedy}", mark.line + 1 if mark else 1) from None
        except (yaml.YAMLError, RecursionError) as error:
            why = "it is nested too deeply" if isinstance(error, RecursionError) else str(error).splitlines()[0]
            raise self._bad(f"not YAML: {why}. Save the file as plain text.", 1) from None
        if not isinstance(root, yaml.MappingNode):
            raise self._bad("this is not a site file. It needs the keys id, timezone, timetable and stations.", 1)
        self.data = self._plain(root, ())

    def problem(self, path: KeyPath, message: str) -> Problem:
        known = next(path[:length] for length in range(len(path), -1, -1) if path[:length] in self._lines)
        return Problem(message, self._file, self._lines[known])

    def _bad(self, message: str, line: int) -> BadInput:
        return BadInput(Problem(message, self._file, line))

    def _plain(self, node: yaml.Node, path: KeyPath) -> Any:
        line = self._lines.setdefault(path, node.start_mark.line + 1)
        if len(path) > _DEEPEST or len(self._lines) > _MOST_VALUES:
            raise self._bad("it is nested too deeply, or its aliases repeat too much. Write it out.", line)
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*path, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, 0)
        is_absent = node.value in _EMPTY or (path[-1], node.value) in _NO_LIMIT
        return None if is_absent and not getattr(node, "style", None) else node.value

    def _mapping(self, node: yaml.MappingNode, path: KeyPath, merges: int) -> dict[str, Any]:
        data: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise self._bad("a key must be a word. Check the brackets here.", line)
            if key.value == "<<" and isinstance(value, yaml.MappingNode) and merges < 3 and not inherited:
                inherited = self._mapping(value, path, merges + 1)
                continue
            if key.value in data:
                first = self._lines[(*path, key.value)]
                raise self._bad(f"'{key.value}' is given twice, here and on line {first}. Keep one.", line)
            self._lines[(*path, key.value)] = line
            data[key.value] = self._plain(value, (*path, key.value))
        if path in _NAMED_SECTIONS:  # `SCM:` alone is a station with nothing more to say
            return {name: {} if value is None else value for name, value in (inherited | data).items()}
        return {name: value for name, value in (inherited | data).items() if value is not None}


def _root_causes(error: ValidationError) -> list[ErrorDetails]:
    """A misspelt key is also a missing one, and a station at fault leaves too few; say each thing once."""
    errors = error.errors()
    misspelt = {each["loc"][:-1] for each in errors if each["type"] == "extra_forbidden"}
    return [
        each
        for each in errors
        if not (each["type"] == "missing" and each["loc"][:-1] in misspelt)
        and not (each["type"] == "too_short" and len(errors) > 1)
    ]


def _explain(error: ErrorDetails) -> str:
    if error["type"] == "extra_forbidden":
        key = str(error["loc"][-1])
        return f"{quoted(key)} is not a key here. {suggest(key, _keys_at(error['loc'][:-1]))}"
    if error["loc"] == ("policy",):
        return f"policy: {quoted(error['input'])} is not available. Use fcfs, priority or optimise."
    return plain_words(error)


def _keys_at(path: KeyPath) -> list[str]:
    model: type[BaseModel] = Site
    parts = iter(path)
    for part in parts:
        annotation = model.model_fields[str(part)].annotation
        model = next(_models_in(annotation))
        if annotation not in (model, model | None):
            next(parts)  # the name or the position within a collection
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
