"""The versions of a site that are compared: each policy, with each combination of the settings to try."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from stationmaster.formats.site.loading import load, site_file_in, timetable_file_of
from stationmaster.formats.site.site_file import site_document
from stationmaster.model.errors import BadInput, quoted, suggest
from stationmaster.model.timetable.weekly import Timetable

_MOST_VARIANTS = 200
_THE_SAME_DAYS = "every variant must have the same trains and days."
_FIXED = {
    "policy": "give the policies with --policy.",
    "tracking": "rehearse always uses 'tracking: events'.",
    "mode": "rehearse has no controller, so it is always automatic.",
    "optimiser.advisory": "rehearse has no controller, so the optimiser's advice is always taken.",
    "optimiser.search_for": "rehearse counts the optimiser's steps, not its time. Give --steps.",
    "timetable": _THE_SAME_DAYS,
    "timezone": _THE_SAME_DAYS,
}


class Variant(NamedTuple):
    """The site under one policy, with one value of each setting."""

    settings: Mapping[str, str]  # as they were written
    timetable: Timetable

    @property
    def policy(self) -> str:
        return self.timetable.site.policy

    @property
    def name(self) -> str:
        return ", ".join([self.policy, *_written(self.settings)])


def variants(site: Path, timetable: Path | None, policies: Sequence[str], settings: Sequence[str]) -> list[Variant]:
    """Each of `settings` is like `costs.change=5,10`."""
    choices: dict[str, dict[str, Any]] = {}
    for text in settings:
        key, values = _choices(text)
        choices.setdefault(key, {}).update(values)
    if (count := len(policies) * prod(map(len, choices.values()))) > _MOST_VARIANTS:
        raise BadInput(f"That makes {count} variants. Give at most {_MOST_VARIANTS}.")
    # Loaded as it is first, so that any further fault is a setting's.
    as_written = [load(site, timetable, policy).site for policy in policies]
    data, timetable = site_document(site_file_in(site)).data, timetable or timetable_file_of(site, as_written[0])
    found = []
    for policy, texts in product(policies, product(*choices.values())):
        chosen, changed = dict(zip(choices, texts, strict=True)), deepcopy(data)
        try:
            for key, text in chosen.items():
                _set(changed, key.split("."), choices[key][text])
            found.append(Variant(chosen, load(changed, timetable, policy)))
        except BadInput as error:
            flags = " ".join(f"--set {each}" for each in _written(chosen))
            raise BadInput(*(f"{flags}: {each if each.line else each.message}" for each in error.problems)) from None
    return found


def _written(settings: Mapping[str, str]) -> list[str]:
    return [f"{key}={value}" for key, value in settings.items()]


def _choices(text: str) -> tuple[str, dict[str, Any]]:
    """The key, and each value under its text. They are read as YAML, so one may be a list in brackets."""
    key, _, listed = (part.strip() for part in text.partition("="))
    source = f"[{listed}]"
    try:
        root: Any = yaml.compose(source, yaml.BaseLoader)
        texts = [source[node.start_mark.index : node.end_mark.index] for node in root.value]
        values = dict(zip(texts, yaml.load(source, yaml.BaseLoader), strict=True))
    except (yaml.YAMLError, RecursionError, ValueError):
        values = {}
    if not values or not all(key.split(".")):
        raise BadInput(f"--set: {quoted(text)} will not do. Write a key and its values, like costs.change=5,10.")
    if key in _FIXED:
        raise BadInput(f"--set {key}: {_FIXED[key]}")
    return key, values


def _set(data: Any, path: Sequence[str], value: object) -> None:
    for depth, part in enumerate(path):
        place: Any = part
        above = ".".join(path[:depth])
        if isinstance(data, list):
            names = [_item_name(item, number, above) for number, item in enumerate(data, 1)]
            if part not in names:
                raise BadInput(f"{above} has no {quoted(part)}. {suggest(part, names)}")
            place = names.index(part)
            if isinstance(data[place], str) and above.endswith(".tracks"):  # a track written as its id alone
                data[place] = {"id": part}
        elif not isinstance(data, dict):
            raise BadInput(f"{above} is one value, and has no {quoted(part)} inside it.")
        elif above in ("stations", "classes") and part not in data:  # or a slip would add one, and change nothing
            raise BadInput(f"{above} has no {quoted(part)}. {suggest(part, data)}")
        if depth == len(path) - 1:
            data[place] = value
        else:
            data = data[place] if isinstance(data, list) else data.setdefault(place, {})


def _item_name(item: Any, number: int, key: str) -> str:
    """A track goes by its id, and an item of any other list by its position."""
    if not key.endswith(".tracks"):
        return str(number)
    return str(item.get("id") if isinstance(item, dict) else item)
