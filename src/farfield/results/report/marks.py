"""What is marked on a map: boundaries, waste and sources as the run took them, and wells and probes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.mesh.mesh import Mesh
from farfield.results.report.axes import Axis, points
from farfield.results.wording.phrases import Summary

_MOST_EDGES = 20_000  # of one outline; a speckled region has more


class Mark(NamedTuple):
    """A named place, and where its label belongs. A boundary or a region has an `outline`, as an SVG path."""

    kind: str
    name: str
    x: float
    y: float
    outline: str = ""


def find_marks(summary: Summary, mesh: Mesh, x: Axis, y: Axis) -> Iterator[Mark]:
    case, drawn = summary["resolved_case"], np.column_stack([x.place(mesh.points[:, 0]), y.place(mesh.points[:, 1])])
    for kind, key in (("waste", "waste"), ("source", "sources")):
        for name, entry in case.get(key, {}).items():
            if "at" in entry:
                yield Mark("well", name, float(x.place(entry["at"][0])), float(y.place(entry["at"][1])))
            elif len(edges := _rim(mesh, mesh.regions[f"{kind}:{name}"])) <= _MOST_EDGES:
                chains = [drawn[chain] for chain in _chains(edges)]
                low, high = max(chains, key=len).min(axis=0), max(chains, key=len).max(axis=0)
                yield Mark(kind, name, float(low[0] + high[0]) / 2, float(high[1]), _path(chains))
    for name, (at_x, at_y) in case.get("probes", {}).items():
        yield Mark("probe", name, float(x.place(at_x)), float(y.place(at_y)))
    for name, edges in mesh.lines.items():
        if 0 < len(edges) <= _MOST_EDGES:
            chains = [drawn[chain] for chain in _chains(edges)]
            longest = max(chains, key=len)
            middle = (longest[len(longest) // 2] + longest[(len(longest) - 1) // 2]) / 2
            yield Mark("boundary", name, float(middle[0]), float(middle[1]), _path(chains))


def _rim(mesh: Mesh, cells: Ints) -> Ints:
    """The edges around some cells, each with them on its left."""
    inside = np.zeros(mesh.cell_count + 1, bool)
    inside[cells] = True
    return np.asarray(mesh.cells[cells][:, [[1, 2], [2, 0], [0, 1]]][~inside[mesh.neighbours[cells]]])


def _chains(edges: Ints) -> Iterator[list[int]]:
    """Directed edges joined end to end: the open chains first, and then the loops."""
    following = defaultdict(list)
    for start, end in edges.tolist():
        following[start].append(end)
    for start in [*np.setdiff1d(*edges.T).tolist(), *following]:
        while following[start]:
            chain = [start]
            while following[chain[-1]]:
                chain.append(following[chain[-1]].pop())
            yield chain


def _path(chains: list[Floats]) -> str:
    """The chains, without the points at which they go straight on."""
    parts = []
    for chain in chains:
        steps = np.diff(chain, axis=0) @ np.array([1, 1j])
        corners = chain[np.r_[True, np.abs(np.angle(steps[1:] / steps[:-1])) > 1e-6, True]]
        parts.append("M" + points(*corners.T))
    return "".join(parts)
