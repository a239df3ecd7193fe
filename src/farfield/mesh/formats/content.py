"""What a mesh file holds, before it is mended and checked."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farfield.arrays import Floats, Ints
from farfield.errors import InputError

FILE_NODE = "_file_node"  # the point array that keeps each vertex's position in the file
FRACTURE_NAME = re.compile("frac|fault|fissur|crack|joint|dfn|kluft", re.I)
FARTHEST = 1e15
_LIKE_FRACTURES = "look like fractures, but carry no flow unless the case has them in [fractures]"


@dataclass(frozen=True, eq=False)
class Content:
    """Nodes and elements in the file's order. An element of higher order keeps its corners only.

    The cells are the `solids` if there are any, and else the `polygons`.

    Attributes:
        nodes: (nodes, 3) coordinates.
        polygons: (polygons, 4) nodes; a triangle repeats its last.
        segments: (segments, 2) nodes of every line element.
        regions: the cells of each name.
        lines: (n, 2) nodes of each name.
        tags: one a cell.
        cell_arrays: one row a cell.
        point_arrays: one row a node.
        precision: the relative rounding of the coordinates.
        curved: some elements had more nodes than corners.
        solids: (solids, 8) nodes, of which each has as many as its `shapes` says.
        surfaces: (n, 4) nodes of each name.
        face_arrays: one row for each of the `polygons` if there are solids, and else of the `segments`.
    """

    nodes: Floats
    polygons: Ints
    segments: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    regions: dict[str, Ints] = field(default_factory=dict)
    lines: dict[str, Ints] = field(default_factory=dict)
    tags: Ints | None = None
    cell_arrays: dict[str, Floats] = field(default_factory=dict)
    point_arrays: dict[str, Floats] = field(default_factory=dict)
    precision: float = 2.0**-52
    curved: bool = False
    notes: tuple[str, ...] = ()
    solids: Ints = field(default_factory=lambda: np.empty((0, 8), np.int64))
    shapes: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    surfaces: dict[str, Ints] = field(default_factory=dict)
    face_arrays: dict[str, Floats] = field(default_factory=dict)


def damaged(cause: str) -> InputError:
    return InputError(f"the file is damaged or cut off ({cause}); write it again")


def fracture_note(elements: str, names: list[str]) -> str:
    """The note on lines or surfaces that look like fractures, with the first of their names."""
    which = f" ({', '.join(names[:8])}{', ...' * (len(names) > 8)})" * bool(names)
    return f"the {elements} inside it{which} {_LIKE_FRACTURES}"


def is_fracture_note(note: str) -> bool:
    return note.endswith(_LIKE_FRACTURES)


def place(point: Floats, dimension: int = 2) -> str:
    """A location in the file's coordinates, for a message."""
    shown = point if len(point) > 2 and (point[2] != 0 or dimension > 2) else point[:2]
    return "(" + ", ".join(f"{value + 0.0:.9g}" for value in shown) + ")"


def check_coordinates(nodes: Floats) -> None:
    if not np.all(fine := np.abs(nodes) < FARTHEST):
        node = nodes[fine.all(axis=1).argmin()]
        raise InputError(f"a node lies at {place(node)}, which is no place; correct its coordinates")


def is_whole(values: NDArray[Any]) -> bool:
    return bool(np.all(np.abs(values) < 2**53) and np.all(values == np.rint(values)))


def whole(values: NDArray[Any], what: str) -> Ints:
    """Numbers that count or name things, as integers."""
    if values.dtype.kind == "f" and not is_whole(values):
        raise damaged(f"{what} is not a whole number")
    return values.astype(np.int64, copy=False)


def positions(numbers: Ints, wanted: Ints) -> Ints:
    """Where each of `wanted` stands in `numbers`, which may have gaps and any order; -1 if nowhere."""
    if len(numbers) == 0:
        return np.full(wanted.shape, -1)
    if np.all(np.diff(numbers) == 1):
        return np.where((wanted >= numbers[0]) & (wanted <= numbers[-1]), wanted - numbers[0], -1)
    order = np.argsort(numbers, kind="stable")
    found = order[np.minimum(np.searchsorted(numbers[order], wanted), len(numbers) - 1)]
    return np.where(numbers[found] == wanted, found, -1)


def node_positions(numbers: Ints, wanted: Ints) -> Ints:
    """As `positions`, for the nodes that elements name: each must be there, once."""
    ordered = np.sort(numbers)
    if len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
        raise damaged(f"two nodes have the number {twice[0]}")
    found = positions(numbers, wanted)
    if np.any(found < 0):
        raise damaged(f"an element uses node {wanted[found < 0][0]}, which is not there")
    return found


def members(labels: Ints) -> dict[int, Ints]:
    """The rows that carry each label."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, starts[1:]), strict=False))
