"""YAML in which every scalar stays text, since YAML would make `NO` false, `010` eight and `12:30` 750."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from stationmaster.formats.text import read_text
from stationmaster.model.errors import BadInput, InputProblem
from stationmaster.model.infrastructure.contradictions import KeyPath

_MOST_VALUES = 1_000_000  # aliases can multiply a few lines into billions
_DEEPEST = 12
_EMPTY = ("", "~", "null")
# These values spell out a key's default, so they are read as if the key were absent.
_NO_LIMIT = {
    ("off_type", "forbidden"), ("min_dwell", "none"), ("length", "unlimited"),
    ("classes", "all"), ("roles", "all"), ("via", "none"), ("routes", "none"), ("blocks", "none"),
}  # fmt: skip
_NAMED_SECTIONS = ("stations", "classes")


class YamlDocument:
    """A YAML file as plain data, with the line number of each part.

    It can also be given a program's mapping, which is then read by the same rules.
    `no_keys_message` is the error for a file that is not a mapping.
    """

    def __init__(self, source: Path | Mapping[str, Any], no_keys_message: str, keeps_empty: bool = False) -> None:
        self._file, self._keeps_empty = str(source) if isinstance(source, Path) else "", keeps_empty
        self._lines: dict[KeyPath, int] = {}
        try:
            text = read_text(source) if isinstance(source, Path) else yaml.safe_dump(source, sort_keys=False)
            root = yaml.compose(text, yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            has_tab = "\\t" in str(error.problem)
            remedy = "Indent with spaces." if has_tab else "Check indents, colons and brackets here."
            raise self._bad(f"not YAML: {error.problem}. {remedy}", mark.line + 1 if mark else 1) from None
        except (yaml.YAMLError, RecursionError) as error:
            why = "it is nested too deeply" if isinstance(error, RecursionError) else str(error).splitlines()[0]
            raise self._bad(f"not YAML: {why}. Save the file as plain text.", 1) from None
        if not isinstance(root, yaml.MappingNode):
            raise self._bad(no_keys_message, 1)
        self.data = self._plain(root, ())

    def problem(self, path: KeyPath, message: str) -> InputProblem:
        known = next(path[:length] for length in range(len(path), -1, -1) if path[:length] in self._lines)
        if not self._file:
            return InputProblem(message, "site" + "".join(f"[{part!r}]" for part in known))
        return InputProblem(message, self._file, self._lines[known])

    def _bad(self, message: str, line: int) -> BadInput:
        return BadInput(InputProblem(message, self._file, line) if self._file else f"site: {message}")

    def _plain(self, node: yaml.Node, path: KeyPath) -> Any:
        line = self._lines.setdefault(path, node.start_mark.line + 1)
        if len(path) > _DEEPEST or len(self._lines) > _MOST_VALUES:
            raise self._bad("it is nested too deeply, or its aliases repeat too much. Write it out.", line)
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*path, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, 0)
        is_absent = node.value in _EMPTY or (path[-1], node.value) in _NO_LIMIT
        return None if is_absent and not getattr(node, "style", None) else node.value

    def _mapping(self, node: yaml.MappingNode, path: KeyPath, merges: int) -> dict[str, Any]:
        data: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise self._bad("a key must be a word. Check the brackets here.", line)
            if key.value == "<<" and isinstance(value, yaml.MappingNode) and merges < 3 and not inherited:
                inherited = self._mapping(value, path, merges + 1)
                continue
            if node.flow_style and value.value == "" and key.value.split(" ")[0].isdigit() and data:
                remedy = "Write 2.5 for 2,5, and [1, 2] for a list."
                raise self._bad(f"inside braces, a comma cuts off '{key.value}'. {remedy}", line)
            if key.value in data:
                first = self._lines[(*path, key.value)]
                raise self._bad(f"'{key.value}' is given twice, here and on line {first}. Keep one.", line)
            self._lines[(*path, key.value)] = line
            data[key.value] = self._plain(value, (*path, key.value))
        if len(path) == 1 and str(path[0]).lower() in _NAMED_SECTIONS:  # `SCM:` alone is a station with no settings
            return {name: {} if value is None else value for name, value in (inherited | data).items()}
        return {name: value for name, value in (inherited | data).items() if value is not None or self._keeps_empty}
