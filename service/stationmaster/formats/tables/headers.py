"""Which column of a table is which, by the names that people give them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from stationmaster.model.errors import near_miss, quoted

IGNORE = "ignore"


class Found(NamedTuple):
    places: dict[str, int]
    faults: list[str]
    notes: list[str]


@dataclass(frozen=True)
class Columns:
    """Columns of the user's own are ignored, unless one looks like a misspelling of a column that is missing."""

    names: Sequence[str]
    required: Sequence[str]
    aliases: Mapping[str, str] = field(default_factory=dict)  # for a name: others, the likeliest first, with commas
    renamed: Mapping[str, str] = field(default_factory=dict)  # by the user: a heading, and its name or `IGNORE`

    @cached_property
    def _meanings(self) -> dict[str, tuple[int, str]]:
        """Each heading's rank and name."""
        others = (
            (alias, (rank, name))
            for name, listed in self.aliases.items()
            for rank, alias in enumerate(listed.split(","), 1)
        )
        own = ((heading, (-1, name)) for heading, name in self.renamed.items())
        return {_bare(text): meaning for text, meaning in (*others, *((name, (0, name)) for name in self.names), *own)}

    def known_in(self, cells: Sequence[str]) -> int:
        return len({meaning[1] for cell in cells if (meaning := self._meanings.get(_bare(cell)))})

    def find(self, header: Sequence[str]) -> Found:
        found, ranks = Found({}, [], []), dict[str, int]()
        meanings = [
            (*meaning, place) for place, cell in enumerate(header) if (meaning := self._meanings.get(_bare(cell)))
        ]
        for rank, name, place in sorted(each for each in meanings if each[1] != IGNORE):
            if name not in found.places:
                found.places[name], ranks[name] = place, rank
            elif rank == ranks[name]:
                found.faults.append(f"the column '{name}' is there twice. Keep one.")
            elif ranks[name] >= 0:
                found.notes.append(
                    f"'{name}' is read from {quoted(header[found.places[name]])}, not {quoted(header[place])}."
                )
        for place, cell in enumerate(header):
            missing = (name for name in self.names if name not in found.places)
            if _bare(cell) not in self._meanings and (meant := near_miss(re.sub(r"[\s-]+", "_", cell), missing)):
                found.places[meant] = place  # so that its cells are checked too
                found.faults.append(f"{quoted(cell)} is not a column. Did you mean '{meant}'?")
        example = ",".join(name for name in self.names if name in (*self.required, "arrival", "departure"))
        for name in (name for name in self.required if name not in found.places):
            found.faults.append(f"there is no '{name}' column. Begin with a header such as: {example}")
        return found


def _bare(heading: str) -> str:
    """Without its case, spaces and punctuation, or a hint like (hh:mm)."""
    return re.sub(r"""\((?:hh?[:.]?mm|hrs|m|km|24 ?h)\.?\)|[\s_.:/*"'()\ufeff-]""", "", heading.casefold())
