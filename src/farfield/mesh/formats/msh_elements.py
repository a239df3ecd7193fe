"""The nodes and elements of Gmsh formats 2.2 and 4.1."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import split_numbers
from farfield.mesh.formats.content import damaged, members
from farfield.mesh.formats.msh_sections import Format, Numbers, split_count, split_line

# The number of nodes of each Gmsh element type, by its dimension and its number of corners.
_NODES = {
    (0, 1): {15: 1},
    (1, 2): {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    (2, 3): {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    (2, 4): {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    (3, 4): {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    (3, 5): {7: 5, 14: 14, 19: 13, 118: 30},
    (3, 6): {6: 6, 13: 18, 18: 15, 90: 40},
    (3, 8): {5: 8, 12: 27, 17: 20, 92: 64, 93: 125},
}
_SHAPES = {kind: (*shape, count) for shape, kinds in _NODES.items() for kind, count in kinds.items()}

Groups = dict[tuple[int, int], list[int]]  # the physical tags of each (dimension, entity)


@dataclass(frozen=True)
class Block:
    """Elements of one shape, with the file's numbers for them and for their corner nodes."""

    dimension: int
    numbers: Ints
    corners: Ints
    curved: bool
    groups: dict[int, Ints]  # the rows in each physical group


def _shape(kind: int, element: int) -> tuple[int, int, int]:
    if kind not in _SHAPES:
        raise InputError(
            f"element {element} is of Gmsh type {kind}, which is not read; "
            "mesh with elements of the first or the second order"
        )
    return _SHAPES[kind]


def read_nodes(body: bytes, form: Format) -> tuple[Ints, Floats]:
    """The number and coordinates of each node."""
    if form.version == 2:
        count, body = split_count(body)
        numbers = Numbers("Nodes", body, form)
        nodes = numbers.rows(count, 3)
        numbers.finish()
        return nodes
    numbers = Numbers("Nodes", body, form)
    tags: list[Ints] = [np.empty(0, np.int64)]
    points: list[Floats] = [np.empty((0, 3))]
    for _ in range(numbers.sizes(4)[0]):
        dimension, _, parametric = numbers.ints(3).tolist()
        width = 3 + (dimension % 4 if parametric else 0)
        tags.append(numbers.sizes(numbers.size()))
        points.append(numbers.floats(len(tags[-1]) * width).reshape(-1, width)[:, :3])
    numbers.finish()
    return np.concatenate(tags), np.concatenate(points)


def read_entities(body: bytes, form: Format, partitioned: bool) -> Groups:
    """The groups of each entity in format 4.1. A tag's sign is only an orientation."""
    numbers, groups = Numbers("Entities", body, form), {}
    if partitioned:
        numbers.size()
        numbers.ints(2 * numbers.size())  # ghost entities
    for dimension, count in enumerate(numbers.sizes(4).tolist()):
        for _ in range(count):
            entity, parent_dimension = int(numbers.ints(1)[0]), dimension
            if partitioned:
                parent_dimension = int(numbers.ints(2)[0])
                numbers.ints(numbers.size())
            numbers.floats(6 if dimension else 3)
            tags = np.abs(numbers.ints(numbers.size())).tolist()
            groups[dimension, entity] = tags if parent_dimension == dimension else []
            if dimension:
                numbers.ints(numbers.size())
    return groups


def read_elements(body: bytes, form: Format, groups: Groups) -> list[Block]:
    if form.version == 2:
        count, body = split_count(body)
        limits.check_cells(count)
        return list(_blocks_2(Numbers("Elements", body, form).remaining_ints(), count, form.binary))
    if not form.binary and len(header := split_numbers(split_line(body[:200])[0])) > 1:
        limits.check_cells(header[1])
    return list(_blocks_4(Numbers("Elements", body, form), groups))


def _blocks_4(numbers: Numbers, groups: Groups) -> Iterator[Block]:
    blocks, total, _, _ = numbers.sizes(4).tolist()
    limits.check_cells(total)
    for _ in range(blocks):
        dimension, entity, kind = numbers.ints(3).tolist()
        if (count := numbers.size()) == 0:
            continue
        first = numbers.sizes(1)
        own, corners, nodes = _shape(kind, int(first[0]))
        rows = np.concatenate([first, numbers.sizes(count * (1 + nodes) - 1)]).reshape(count, -1)
        belongs: dict[int, Ints] = {tag: np.arange(count) for tag in groups.get((dimension, entity), [])}
        yield Block(own, rows[:, 0], rows[:, 1 : 1 + corners], nodes > corners, belongs)
    numbers.finish()


def _blocks_2(words: Ints, total: int, binary: bool) -> Iterator[Block]:
    """Text has `number type tag-count tags nodes`; binary has `type count tag-count`, then such rows."""
    while total > 0 and len(words) >= 4:
        head = words[:4].tolist()
        kind, count, tags, element = head if binary else (head[1], 1, head[2], head[0])
        own, corners, nodes = _shape(kind, element)
        width = 1 + tags + nodes
        length = 3 + count * width if binary else 2 + width
        if tags < 0 or count < 1 or length > len(words):
            break
        run = _leading_run(words, length, slice(0 if binary else 1, 3))
        rows = run[:, 3:].reshape(-1, width) if binary else np.delete(run, [1, 2], axis=1)
        belongs = members(np.abs(rows[:, 1])) if tags else {}
        yield Block(own, rows[:, 0], rows[:, 1 + tags : 1 + tags + corners], nodes > corners, belongs)
        words, total = words[run.size :], total - len(rows)
    if total != 0 or len(words):
        raise damaged("$Elements does not hold what its count says")


def _leading_run(words: Ints, length: int, key: slice) -> Ints:
    """The first records of `length` words that agree in the columns `key`, found by doubling."""
    records = words[: len(words) // length * length].reshape(-1, length)
    count = 1
    while count < len(records):
        differs = np.any(records[count : 2 * count + 16, key] != records[0, key], axis=1)
        if differs.any():
            return records[: count + int(differs.argmax())]
        count += len(differs)
    return records
