"""The values in a table's cells. Each parser raises `ValueError` with what to write instead."""

import re
from typing import cast, get_args

from stationmaster.model.errors import quoted, suggest
from stationmaster.model.fields import Role, parse_text


def parse_role(text: str) -> Role:
    if text.lower() not in get_args(Role):
        raise ValueError(f"{quoted(text)} is not a role. {suggest(text, get_args(Role))}")
    return cast(Role, text.lower())


def parse_length(text: str) -> float:
    # Exactly three digits after a point or a comma could be decimals or thousands.
    match = re.fullmatch(r"([0-9]{1,6}(?:[.,](?![0-9]{3}\b)[0-9]+)?(?:e\+?0?[0-4])?)\s*m?", text.lower())
    if not match:
        raise ValueError(f"{quoted(text)} is not a length. Write plain metres, like 548 or 1200.")
    return float(match[1].replace(",", "."))


def parse_reference(text: str) -> str:
    """An id in a column with gaps, which pandas and some spreadsheets save as `4.0`."""
    return parse_text(re.sub(r"^([0-9]+)\.0$", r"\1", text))


def parse_day_count(text: str) -> int:
    if match := re.fullmatch(r"([0-9]{1,2})(?:[.,]0+)?", text):
        return int(match[1])
    raise ValueError(f"{quoted(text)} is not a number of days. Write 0, 1, 2 and so on.")


def parse_kilometres(text: str) -> float:
    # A comma before exactly three digits could be decimals or thousands.
    if match := re.fullmatch(r"([0-9]{1,5}(?:(?:\.|,(?![0-9]{3}\b))[0-9]+)?)\s*(?:km)?", text.lower()):
        return float(match[1].replace(",", "."))
    raise ValueError(f"{quoted(text)} is not a distance. Write plain kilometres, like 12.5 or 1200.")


def parse_degrees(text: str) -> float:
    if re.fullmatch(r"[+-]?[0-9]{1,3}(?:[.,][0-9]+)?", text) and abs(degrees := float(text.replace(",", "."))) <= 180:
        return degrees
    raise ValueError(f"{quoted(text)} is not in degrees. Write it like 28.64 or -3.7.")
