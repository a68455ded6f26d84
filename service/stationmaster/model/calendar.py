"""The dates on which a train runs, and days of the week as people write them."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise, product

from stationmaster.model.errors import quoted

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
EVERY_DAY = frozenset(range(7))
_GROUPS = {
    **dict.fromkeys(("daily", "all", "alldays", "everyday"), EVERY_DAY),
    **dict.fromkeys(("weekday", "weekdays"), frozenset(range(5))),
    **dict.fromkeys(("weekend", "weekends"), frozenset((5, 6))),
}
_WEEKS = ("mtwtfss", 0), ("smtwtfs", -1)  # from Monday, and from Sunday


@dataclass(frozen=True, slots=True)
class Calendar:
    """The dates on which a train runs."""

    weekdays: frozenset[int] = EVERY_DAY  # Monday is 0
    first: date = date.min
    last: date = date.max
    without: frozenset[date] = frozenset()
    also: frozenset[date] = frozenset()

    def __contains__(self, day: date) -> bool:
        is_usual = self.first <= day <= self.last and day.weekday() in self.weekdays
        return day in self.also or (is_usual and day not in self.without)

    @property
    def last_named(self) -> date:
        """The last date that it names. After that, every week is the same."""
        return max(self.first, date.min if self.last == date.max else self.last, *self.without, *self.also)

    def meets(self, other: "Calendar") -> bool:
        first, last = max(self.first, other.first), min(self.last, other.last)
        span = min((last - first).days + 1, 7 * (1 + len(self.without) + len(other.without)))
        days = (*self.also, *other.also, *(first + timedelta(offset) for offset in range(span)))
        return any(day in self and day in other for day in days)


@lru_cache(maxsize=1024)
def parse_days(text: str) -> frozenset[int]:
    plain = re.sub(r"\b(all|every) (days?)\b", r"\1\2", text.lower().strip())
    usual, *exceptions = re.split(r"\b(?:except|exc|ex|but not|but|not)\b\.?", plain, maxsplit=1)
    days = _pattern(plain) or (_listed(usual, text) if usual.strip() or not exceptions else EVERY_DAY)
    if days := days - _listed(exceptions[0], text) if exceptions else days:
        return days
    raise _no_days(text)


def _pattern(text: str) -> frozenset[int] | None:
    """Reads days that are written with one sign for each day of the week, like 1010000."""
    signs = re.sub(r"[\s,]", "", text)
    if re.fullmatch(r"[01]{7}|[yn]{7}", signs):
        return frozenset(day for day, sign in enumerate(signs) if sign in "1y")
    readings = {
        frozenset((day + shift) % 7 for day, sign in enumerate(signs) if sign.isalpha())
        for week, shift in _WEEKS
        if re.fullmatch("".join(f"[{letter}._-]" for letter in week), signs)
    }
    return readings.pop() if len(readings) == 1 else None


def _listed(words: str, text: str) -> frozenset[int]:
    joined = re.sub(r"\s*(?:[-\u2013]|\bto\b)\s*", "-", re.sub(r"\b(?:and|on|only)\b", " ", words))
    items = [item for item in re.split(r"[\s,;/&+|():]+", joined) if item]
    # `T` and `S` each stand for two days. They are read if only one choice puts the list in order.
    names = [name for item in items if item not in _GROUPS for name in item.split("-")]
    if not items or len(names) > 14:
        raise _no_days(text)
    readings = list(product(*(_weekdays(name, text) for name in names)))
    if len(readings) > 1:
        orders = ((r, [(day - shift) % 7 for day in r]) for r in readings for _, shift in _WEEKS)
        readings = list({reading for reading, order in orders if all(a < b for a, b in pairwise(order))})
    if len(readings) != 1:
        raise ValueError(f"{quoted(text)} could mean different days. Write Tu or Th, and Sa or Su.")
    days, numbers = set[int](), iter(readings[0])
    for item in items:
        ends = [] if item in _GROUPS else [next(numbers) for _ in item.split("-")]
        days.update(_GROUPS.get(item) or (_span(*ends) if len(ends) == 2 else ends))
    return frozenset(days)


def _span(start: int, end: int) -> list[int]:
    return [(start + offset) % 7 for offset in range((end - start) % 7 + 1)]


def _weekdays(word: str, text: str) -> list[int]:
    if word.isdigit():
        raise ValueError(f"{quoted(text)} does not say which day is which. Write 'Mon Wed', or all seven like 1010000.")
    word = word.removesuffix(".")
    if days := [number for number, name in enumerate(WEEKDAYS) if word and f"{name}s".startswith(word)]:
        return days
    raise _no_days(text)


def _no_days(text: str) -> ValueError:
    return ValueError(f"{quoted(text)} does not name days. Write 'daily', or days like 'Mon Wed' or 'Mon-Fri'.")
