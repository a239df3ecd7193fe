"""The source keeps its layers, and no imports go round in a circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

SOURCE = Path(__file__).parent.parent / "src"
MODULES = {
    ".".join(p.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): p for p in SOURCE.rglob("*.py")
}
LAYERS = [
    "cli",
    "ensemble",
    "verification",
    "adjoint",
    "operators",
    "runner",
    "adaptation",
    "results",
    "examples",
    "case",
]
LAYERS += [
    "simulation",
    "paths",
    "diagnostics",
    "integration",
    "physics",
    "modflow",
    "discretisation",
    "linalg",
    "mesh",
    "kernels",
    "inputs",
    "parallel",
    "nuclides",
]


def imported(path):
    """Every module of the package that a file imports, also within functions and for type checking."""
    nodes = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
    pairs = [(f"{node.module}.{alias.name}", node.module) for node in nodes for alias in node.names]
    return {whole if whole in MODULES else module for whole, module in pairs} & MODULES.keys()


IMPORTS = {name: imported(path) for name, path in MODULES.items() if name != "farfield"}


def test_each_layer_imports_only_from_those_below():
    pairs = [(own.split(".")[1], other.split(".")[1]) for own in IMPORTS for other in IMPORTS[own] - {"farfield"}]
    assert {(a, b) for a, b in pairs if {a, b} <= set(LAYERS) and LAYERS.index(b) < LAYERS.index(a)} == set()


@pytest.mark.parametrize("depth", [2, 3, 4])
def test_no_modules_or_folders_import_each_other_in_a_circle(depth):
    sorter = TopologicalSorter()
    for name, others in IMPORTS.items():
        own, *parts = (".".join(each.split(".")[:depth]) for each in (name, *others))
        sorter.add(own, *(part for part in parts if part != own))
    assert len(list(sorter.static_order())) >= len(LAYERS)  # a circle raises CycleError, which names it
