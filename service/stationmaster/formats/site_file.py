"""Reads a site file."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from stationmaster.formats.yaml_file import Document
from stationmaster.model.contradictions import KeyPath, contradictions
from stationmaster.model.errors import BadInput, Problem, quoted, suggest
from stationmaster.model.fields import plain_words
from stationmaster.model.site import Site


def read_site(path: Path) -> Site:
    document = site_document(path)
    return validated(document.data, document.problem)


def site_document(path: Path) -> Document:
    return Document(path, "this is not a site file. It needs the keys id, timezone, timetable and stations.")


def validated(data: object, problem: Callable[[KeyPath, str], Problem]) -> Site:
    try:
        site = Site.model_validate(data)
    except ValidationError as error:
        raise BadInput(*(problem(each["loc"], _explain(each)) for each in _root_causes(error))) from None
    if problems := [problem(*contradiction) for contradiction in contradictions(site)]:
        raise BadInput(*problems)
    return site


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
