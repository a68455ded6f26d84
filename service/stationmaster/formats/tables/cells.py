"""The values in a table's cells. Each parser raises `ValueError` with what to write instead."""

import re
from datetime import date
from typing import cast, get_args

from stationmaster.model.errors import quoted, suggest
from stationmaster.model.fields import Role, parse_text
from stationmaster.model.times import parse_date

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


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
    """Parse an id. In a column with gaps, pandas and some spreadsheets save the id 4 as `4.0`."""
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


def parse_train(text: str) -> str:
    if re.fullmatch(r"[0-9][.,][0-9]+E\+[0-9]+", text, re.IGNORECASE):
        raise ValueError(f"{quoted(text)} is what a spreadsheet makes of an id like 1E05. Format the column as text.")
    return parse_reference(text)


def parse_written_date(text: str) -> date:
    """Parse a date like 2026-12-23, 23 Dec 2026 or 23.12.2026. Refuse one like 03/04/2026, which has two meanings."""
    words = re.split(r"[\s./,-]+", re.sub(r"[ T]00:00(:00)?$", "", text))
    if len(words) == 3 and all(word.isascii() and word.isalnum() for word in words):
        named = [word for word in words if word[:3].lower() in _MONTHS]
        if named:
            day, year = (word for word in words if word is not named[0])
            month = _MONTHS.index(named[0][:3].lower()) + 1
            words = [year.rjust(4, "0").replace("00", "20", len(year) == 2), str(month), day]
        elif len(words[2]) == 4 and words[0].isdigit() and words[1].isdigit():
            first, second = int(words[0]), int(words[1])
            if "." not in text and first != second and max(first, second) <= 12:
                raise ValueError(f"{quoted(text)} could have the day or the month first. Write it like 2026-12-23.")
            words = [words[2], *(words[:2] if second > 12 else words[1::-1])]
    try:
        return parse_date("-".join(word.zfill(2) for word in words))
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a date. Write it like 2026-12-23.") from None
