"""Field types that the site file and events share, and pydantic's complaints in plain words."""

import unicodedata
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema
from pydantic_core import ErrorDetails

from stationmaster.model.errors import quoted
from stationmaster.model.times import parse_date, parse_duration, parse_moment

LONGEST_TEXT = 200


def parse_text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"{quoted(value)} is not text. Write a word or a number")
    text = str(value).strip()
    if len(text) > LONGEST_TEXT:
        raise ValueError(f"{quoted(value)} is too long. Use at most {LONGEST_TEXT} characters")
    if not text.isprintable() and any(unicodedata.category(letter) == "Cs" for letter in text):
        raise ValueError(f"{quoted(value)} is not valid Unicode. Send UTF-8")
    return text


def parse_id(value: object) -> str:
    if text := parse_text(value):
        return text
    raise ValueError("it is empty. Give it a value, or leave the key out")


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"{quoted(value)} is not a number")
    return value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int | dict) else value


class Settings(BaseModel):
    """A part of the site file."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True, use_attribute_docstrings=True)

    def changed(self, **settings: object) -> Self:
        twin = self.model_copy(update=settings)
        for cached in vars(twin).keys() - type(self).model_fields.keys():  # worked out from the old settings
            del vars(twin)[cached]
        return twin


def written(default: str) -> Any:
    """A default that is written, validated and published as users write it."""
    return Field(default=default)


def one_or_many(item: Any) -> BeforeValidator:
    """A list of one needs no brackets."""
    return BeforeValidator(_as_list, json_schema_input_type=item | list[item])


_TEXT_SCHEMA = WithJsonSchema({"type": ["string", "integer"]})

Role = Literal["start", "end", "through", "pass"]
Text = Annotated[str, PlainValidator(parse_text), _TEXT_SCHEMA]
Id = Annotated[str, PlainValidator(parse_id), _TEXT_SCHEMA]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(ge=0.001, le=100_000)]
Price = Annotated[Number, Field(ge=0, le=1_000_000)]
Kilometres = Annotated[Number, Field(ge=0, le=10_000)]
Speed = Annotated[Number, Field(ge=1, le=100_000)]
Ids = Annotated[tuple[Id, ...], one_or_many(Id)]
Day = Annotated[date, PlainValidator(parse_date), WithJsonSchema({"type": "string", "format": "date"})]
Moment = Annotated[
    datetime,
    PlainValidator(parse_moment),
    WithJsonSchema({"type": "string", "description": "ISO 8601; the site's local time if it has no offset"}),
]
Seconds = Annotated[
    int,
    BeforeValidator(parse_duration),
    WithJsonSchema({"type": ["string", "number"], "description": "'90 s', '3 min' or '2 h'; a bare number is minutes"}),
]

_EXPECTED = {
    "bool": "write true or false",
    "dict": "write keys and values here",
    "model": "write keys and values here",
    "finite": "write a number",
    "float": "write a number, with no unit",
    "int": "write a whole number",
    "tuple": "write a list, like [a, b]",
}


def plain_words(error: ErrorDetails) -> str:
    """One of pydantic's errors, with the key that it concerns and what to write instead."""
    key = next((str(part) for part in reversed(error["loc"]) if isinstance(part, str) and part != "[key]"), "")
    about = f"{key}: " if key else ""
    if error["type"] == "missing":
        return f"'{key}' is missing or incomplete. Add it."
    if error["type"] == "value_error":
        said = str(error["ctx"]["error"])
        return f"{about}{said}{'' if said.endswith(('.', '?')) else '.'}"
    remedy = _EXPECTED.get(error["type"].split("_")[0]) or error["msg"].replace("Input", "it").replace("Tuple", "it")
    return f"{about}{quoted(error['input'])} will not do: {remedy.removesuffix(' after validation')}."
