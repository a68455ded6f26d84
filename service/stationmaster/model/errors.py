"""How bad input is reported."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

_MOST_CHOICES_LISTED = 12


@dataclass(frozen=True, slots=True)
class InputProblem:
    """One thing that is wrong with the input, and where it is."""

    message: str
    file: str = ""
    line: int | None = None

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part)
        return f"{place}: {self.message}" if place else self.message


class BadInput(Exception):
    """A file or an argument that cannot be used. Its text has one line for each problem."""

    def __init__(self, *problems: InputProblem | str) -> None:
        self.problems = tuple(dict.fromkeys(InputProblem(p) if isinstance(p, str) else p for p in problems))
        super().__init__("\n".join(map(str, self.problems)))


class Rejected(Exception):
    """An event that cannot be applied. Its text goes into the receipt."""


def near_miss(word: str, choices: Iterable[str], likeness: float = 0.8) -> str | None:
    by_folded = {choice.casefold(): choice for choice in choices}
    matches = get_close_matches(word[:100].casefold(), by_folded, n=1, cutoff=likeness)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that says what to write instead of an unknown word."""
    known = list(choices)
    if match := near_miss(word, known, likeness=0.7):
        return f"Did you mean '{match}'?"
    if not known:
        return "There are none."
    return f"Use one of: {', '.join(known[:_MOST_CHOICES_LISTED])}{', ...' * (len(known) > _MOST_CHOICES_LISTED)}."


def quoted(value: object) -> str:
    """A user's value inside a message, kept short and on one line."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
