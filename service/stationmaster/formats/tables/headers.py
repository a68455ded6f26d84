"""Finds a table's columns by the headings that people give them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from stationmaster.model.errors import near_miss, quoted

IGNORE = "ignore"


@dataclass(frozen=True)
class Columns:
    """The columns that a kind of table has, and the headings that may stand for each.

    Other columns are ignored, unless one looks like a misspelling of a column that is missing.
    """

    names: Sequence[str]
    required: Sequence[str]
    aliases: Mapping[str, str] = field(default_factory=dict)  # other headings, comma-separated, the best first
    renamed: Mapping[str, str] = field(default_factory=dict)  # the user's own headings: each to a name or `IGNORE`

    @cached_property
    def _meanings(self) -> dict[str, tuple[int, str]]:
        """For each known heading, its rank and the column that it means. The lowest rank is preferred."""
        meanings: dict[str, tuple[int, str]] = {}
        for name, listed in self.aliases.items():
            meanings |= {_normalised(alias): (rank, name) for rank, alias in enumerate(listed.split(","), 1)}
        meanings |= {_normalised(name): (0, name) for name in self.names}
        return meanings | {_normalised(heading): (-1, name) for heading, name in self.renamed.items()}

    def count_known(self, cells: Sequence[str]) -> int:
        return len({meaning[1] for cell in cells if (meaning := self._meanings.get(_normalised(cell)))})

    def find(self, header: Sequence[str]) -> tuple[dict[str, int], list[str], list[str]]:
        """Return each column's index in the header, the header's faults, and notes on the choices made."""
        indexes, ranks, faults, notes = dict[str, int](), dict[str, int](), [], []
        meanings = [self._meanings.get(_normalised(cell)) for cell in header]
        for rank, name, index in sorted((*each, i) for i, each in enumerate(meanings) if each and each[1] != IGNORE):
            if name not in indexes:
                indexes[name], ranks[name] = index, rank
            elif rank == ranks[name]:
                faults.append(f"the column '{name}' is there twice. Keep one.")
            elif ranks[name] >= 0:
                notes.append(f"'{name}' is read from {quoted(header[indexes[name]])}, not {quoted(header[index])}.")
        for index, cell in enumerate(header):
            missing = (name for name in self.names if name not in indexes)
            if not meanings[index] and (meant := near_miss(re.sub(r"[\s-]+", "_", cell), missing)):
                indexes[meant] = index  # so that its cells are checked too
                faults.append(f"{quoted(cell)} is not a column. Did you mean '{meant}'?")
        example = ",".join(name for name in self.names if name in (*self.required, "arrival", "departure"))
        for name in (name for name in self.required if name not in indexes):
            faults.append(f"there is no '{name}' column. Begin with a header such as: {example}")
        return indexes, faults, notes


def _normalised(heading: str) -> str:
    """Remove a heading's case, spaces and punctuation, and a hint like (hh:mm)."""
    return re.sub(r"""\((?:hh?[:.]?mm|hrs|m|km|24 ?h)\.?\)|[\s_.:/*"'()\ufeff-]""", "", heading.casefold())
