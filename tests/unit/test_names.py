"""A newcomer can read the source: each class and module says what it is, and a type's name means one thing."""

import ast
import re
from collections import defaultdict

from tests.support.shared import ROOT

SOURCE = ROOT / "service" / "stationmaster"
MODULES = {str(path.relative_to(SOURCE)): ast.parse(path.read_text()) for path in SOURCE.rglob("*.py")}


def type_name(node):
    """The name of a class or an alias that this statement defines."""
    if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name) and "TypeVar(" not in ast.unparse(node):
        name = node.targets[0].id.lstrip("_")
        return name if name[:1].isupper() and not name.isupper() else None
    return node.name.lstrip("_") if isinstance(node, ast.ClassDef) else None


def test_every_module_and_class_has_a_docstring():
    nodes = ((path, node) for path, module in MODULES.items() for node in ast.walk(module))
    described = [(path, node) for path, node in nodes if isinstance(node, ast.Module | ast.ClassDef)]
    assert len(described) > len(MODULES) > 0
    assert [(path, getattr(node, "name", "")) for path, node in described if not ast.get_docstring(node)] == []


def test_no_two_types_have_one_name():
    homes = defaultdict(set)
    for path, module in MODULES.items():
        for name in filter(None, map(type_name, module.body)):
            homes[name].add(path)
    assert homes["Train"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_every_file_that_the_architecture_page_names_exists():
    named = set(re.findall(r"`([\w./-]+\.(?:py|lua|js|md)|\w+(?:/\w+)+)`", (ROOT / "docs/architecture.md").read_text()))
    paths = [path.as_posix() for folder in ("service", "docs", "tests") for path in (ROOT / folder).rglob("*")]
    assert len(named) > 40
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in paths)] == []
