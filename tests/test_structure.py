"""Rules of the source's layout that the linters do not know."""

import ast
import re
from collections import Counter

from tests.needs import ROOT

TREES = {
    str(path.relative_to(ROOT)): ast.parse(path.read_text())
    for package in ("rtppp", "streams")
    for path in (ROOT / package).rglob("*.py")
}


def importers_of(*prefixes):
    def imported(node):
        if isinstance(node, ast.ImportFrom):
            return [f"{node.module}.{alias.name}" for alias in node.names]
        return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []

    return {
        path
        for path, tree in TREES.items()
        if any(name.startswith(prefixes) for node in ast.walk(tree) for name in imported(node))
    }


def test_no_two_classes_share_a_name():
    names = Counter(node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_numba_is_fenced():
    fence = {f"streams/kernel_{part}.py" for part in ("compiler", "dispatch", "entry", "linker", "loader")}
    fence |= {path for path in TREES if path.endswith("_lowering.py")}
    assert importers_of("numba", "llvmlite") == fence


def test_paho_is_fenced():
    fence = {"rtppp/outputs/mqtt/paho_internals.py"}
    assert importers_of("paho") == fence
    prying = {
        path
        for path in importers_of("aiomqtt", "rtppp.outputs.mqtt")
        for node in ast.walk(TREES[path])
        if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr) and node.attr != "_replace"
        if ast.unparse(node.value) != "self"
    }
    assert prying == fence
