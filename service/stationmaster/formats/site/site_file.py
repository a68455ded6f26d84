"""Reads a site file."""

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from stationmaster.formats.yaml_file import YamlDocument
from stationmaster.model.errors import BadInput, InputProblem, near_miss, quoted, suggest
from stationmaster.model.fields import plain_words
from stationmaster.model.infrastructure.contradictions import KeyPath, contradictions
from stationmaster.model.infrastructure.site import Site

_MOST_PASSES = 20  # each pass of validation reaches at least one level deeper


def read_site(source: Path | Mapping[str, Any]) -> Site:
    document = site_document(source)
    return validated(document.data, document.problem)


def site_document(source: Path | Mapping[str, Any]) -> YamlDocument:
    return YamlDocument(source, "this is not a site file. It needs the keys id, timezone and stations.")


def validated(data: dict[str, Any], problem: Callable[[KeyPath, str], InputProblem]) -> Site:
    """Build a site from plain data. Each faulty value is removed and the rest tried again, to find all faults at once.

    `data` is corrected in place where a key or a value is only spelt another way.
    """
    problems, set_aside = list[InputProblem](), list[KeyPath]()
    for _ in range(_MOST_PASSES):
        try:
            site = Site.model_validate(data)
        except ValidationError as error:
            is_stuck = False
            for each in _root_causes(error):
                if _correct_spelling(data, each):
                    continue
                if not any(each["loc"][: len(path)] == path for path in set_aside):
                    problems.append(problem(each["loc"], _explain(each)))
                set_aside.append(each["loc"])
                is_stuck |= not _set_aside(data, each)
            if is_stuck:
                break
        else:
            # A default that stands in for a faulty value must not be blamed for anything.
            doubtful = [path[:-1] if len(path) > 1 else () for path in set_aside]
            for path, text in contradictions(site):
                if not any(path[: len(prefix)] == prefix for prefix in doubtful):
                    problems.append(problem(path, text))
            if not problems:
                return site
            break
    raise BadInput(*sorted(problems, key=lambda each: each.line or 0))


def _parent(data: Any, path: KeyPath) -> dict[Any, Any] | None:
    """Return the mapping that holds the last key of the path."""
    for part in path[:-1]:
        if isinstance(data, list) and isinstance(part, int):
            data = data[part]
        elif isinstance(data, dict) and not isinstance(part, int):  # a list of one may be written without brackets
            data = data.get(part)
    return data if isinstance(data, dict) and path and path[-1] in data else None


def _correct_spelling(data: dict[str, Any], error: ErrorDetails) -> bool:
    """Correct a key or a word in the wrong case, or a decimal comma. Return whether anything was corrected."""
    if (parent := _parent(data, error["loc"])) is None:
        return False
    key, value = error["loc"][-1], error["input"]
    usual = re.sub(r"[\s-]+", "_", str(key).strip().lower())
    if error["type"] == "extra_forbidden" and usual in _keys_at(error["loc"][:-1]) and usual not in parent:
        parent[usual] = parent.pop(key)
    elif error["type"] == "literal_error" and isinstance(value, str) and f"'{value.lower()}'" in error["msg"]:
        parent[key] = value.lower()
    elif isinstance(value, str) and re.fullmatch(r"-?[0-9]+,[0-9]{1,2}( ?[a-z]+)?", value):
        parent[key] = value.replace(",", ".")
    else:
        return False
    return True


def _set_aside(data: dict[str, Any], error: ErrorDetails) -> bool:
    if (parent := _parent(data, error["loc"])) is None:
        return False
    value = parent.pop(key := str(error["loc"][-1]))
    if error["type"] == "extra_forbidden" and (meant := near_miss(key, _keys_at(error["loc"][:-1]), 0.7)):
        parent.setdefault(meant, value)
    return not isinstance(value, dict | list) or error["type"] == "extra_forbidden"


def _root_causes(error: ValidationError) -> list[ErrorDetails]:
    """Drop errors that follow from others: a misspelt key is also missing, and a faulty station leaves too few."""
    errors = error.errors()
    misspelt = {each["loc"][:-1] for each in errors if each["type"] == "extra_forbidden"}
    causes = [each for each in errors if each["type"] != "missing" or each["loc"][:-1] not in misspelt]
    return [each for each in causes if each["type"] != "too_short" or len(errors) == 1]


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
