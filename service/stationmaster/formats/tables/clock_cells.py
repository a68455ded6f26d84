"""Parses times of day as spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

from stationmaster.model.daily import ClockTime, parse_time
from stationmaster.model.errors import quoted
from stationmaster.model.times import DAY

_NO_TIME = re.compile(
    r"[-\u2013\u2014_.:/ ]+|n/?a|nil|none|nat|nan|source|src|origin|orig|starts?|originates|originating"
    r"|destination|dest|dstn|ends?|terminates?|terminating|terminus|term"
)
_DATED = re.compile(r"(1899-12-3[01]|3[01][/.]12[/.]1899|12/3[01]/1899|1900-01-01|0?1[/.]0?1[/.]1900)[ t](.+)")
_FRACTION = re.compile(r"[0-6]?\.[0-9]{3,}|[0-9]\.?[0-9]*e-0?[1-5]")
_DOTTED = re.compile(r"([0-9]{1,2})[.h]([0-9]{2})(?:\.([0-9]{2}))?")
_DIGITS_ONLY = re.compile(r"([0-9]{1,2})([0-9]{2})")


class ClockCells:
    """Reads the time cells of one file. The file's other cells decide what an unclear one, such as 0.50, means."""

    def __init__(self, cells: Iterable[str]) -> None:
        texts = {_normalised(cell) for cell in cells}
        self._has_fractions = any(map(_FRACTION.fullmatch, texts))
        self._has_dots = any(_DOTTED.fullmatch(text) and not re.match(r"[01]\.", text) for text in texts)
        self._has_digits_alone = any(map(_DIGITS_ONLY.fullmatch, texts))
        self._has_only_dated = all(_DATED.fullmatch(text) or ":" not in text for text in texts)

    def read(self, cell: str) -> ClockTime | None:
        text = _normalised(cell)
        if _NO_TIME.fullmatch(text):
            return None
        if dated := _DATED.fullmatch(text):  # Excel writes 24:10 so; other programs put this date before every time
            seconds = _parsed(dated[2], cell).seconds
            return ClockTime(seconds + DAY * ("1900" in dated[1] and not self._has_only_dated))
        if _FRACTION.fullmatch(text) or (self._has_fractions and re.fullmatch(r"[01](\.[0-9]{1,2})?", text)):
            return ClockTime(_seconds_of(text))
        number, am_pm = re.fullmatch(r"(.*?)( ?[ap]\.?m\.?)?", text, re.DOTALL).groups("")  # type: ignore[union-attr]
        return _parsed(self._with_colons(number, bool(am_pm), cell) + am_pm, cell)

    def _with_colons(self, text: str, has_am_pm: bool, cell: str) -> str:
        is_doubtful = re.fullmatch(r"0\.[0-9]{2}", text) and not self._has_dots
        if (parts := _DOTTED.fullmatch(text) or _DIGITS_ONLY.fullmatch(text)) and not is_doubtful:
            return ":".join(filter(None, parts.groups()))
        if re.fullmatch(r"[0-9]{1,2}", text) and (has_am_pm or text == "0" or self._has_digits_alone):
            return f"{text}:00" if has_am_pm else f"00:{text:0>2}"  # a spreadsheet has made 50 of 0050
        if re.fullmatch(r"[0-9]{1,2}(\.[0-9]{1,2})?", text):
            raise ValueError(f"{quoted(cell)} could be more than one time. Write it like 07:50.")
        return text


def _normalised(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).lower().replace(",", ".")
    text = "".join(str(unicodedata.decimal(sign, sign)) for sign in text)
    return re.sub(r"(?<=[0-9]) ?(hrs?\.?|h|uhr)$|(?<=:[0-9]{2}:[0-9]{2})\.0+$", "", text.strip())


def _parsed(text: str, cell: str) -> ClockTime:
    try:
        return parse_time(text)
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not a time. Write it like 07:50, or 24:10 for after midnight.") from None


def _seconds_of(fraction: str) -> int:
    """Convert a fraction of a day to seconds. Prefer a whole minute if it is within the fraction's rounding error."""
    seconds, rounding_error = float(fraction) * DAY, DAY / 2 / 10 ** len(fraction.partition(".")[2])
    minute = 60 * round(seconds / 60)
    return minute if abs(minute - seconds) <= rounding_error else round(seconds)
