"""Gmsh files: physical groups become regions, and lines or surfaces, and data sections become arrays."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.inputs import limits
from farfield.inputs.reading import decode
from farfield.mesh.formats.content import Content, damaged, node_positions, positions
from farfield.mesh.formats.msh_elements import Block, Groups, read_elements, read_entities, read_nodes
from farfield.mesh.formats.msh_sections import Format, Numbers, read_format, sections, split_count, split_line
from farfield.mesh.polyhedra import vertex_sets
from farfield.mesh.shapes import padded

Names = dict[tuple[int, int], str]  # by (dimension, tag)


def read_msh(data: bytes) -> Content:
    bodies = _bodies(data)
    form = read_format(bodies["MeshFormat"][0])
    names = _names(b"\n".join(bodies["PhysicalNames"]))
    blocks = read_elements(bodies["Elements"][0], form, _entity_groups(bodies, form))
    node_numbers, nodes = read_nodes(bodies["Nodes"][0], form)

    dimension = 3 if any(block.dimension == 3 for block in blocks) else 2
    joined = {d: _join([b for b in blocks if b.dimension == d], 2**d, node_numbers) for d in range(1, dimension + 1)}
    (numbers, cells, cell_groups), (face_numbers, faces, face_groups) = joined[dimension], joined[dimension - 1]
    solids = [np.full(len(block.numbers), block.corners.shape[1]) for block in blocks if block.dimension == 3]
    row = kept = np.arange(len(cells))
    if form.version == 2 and len(cell_groups) > 1:
        kept, row = _once_each(cells)
        cell_groups = {tag: np.unique(row[rows]) for tag, rows in cell_groups.items()}
    named = {tag: rows for tag, rows in cell_groups.items() if (dimension, tag) in names}
    tags, hidden = _tags(cell_groups, named, len(kept))
    named_faces = {name: faces[rows] for name, rows in _by_name(face_groups, names, dimension - 1).items()}
    content = Content(
        nodes,
        faces if solids else cells[kept],
        joined[1][1],
        regions={str(tag): cell_groups[tag] for tag in hidden} | _by_name(named, names, dimension),
        tags=tags,
        cell_arrays=_arrays(bodies["ElementData"], form, numbers, row),
        point_arrays=_arrays(bodies["NodeData"], form, node_numbers, np.arange(len(nodes))),
        face_arrays=_arrays(bodies["ElementData"], form, face_numbers, np.arange(len(faces))),
        curved=any(block.curved for block in blocks),
        notes=_empty_names(names, {dimension - 1: face_groups, dimension: cell_groups}),
    )
    if solids:
        return replace(content, solids=cells[kept], shapes=np.concatenate(solids)[kept], surfaces=named_faces)
    return replace(content, lines=named_faces)


def _bodies(data: bytes) -> dict[str, list[bytes]]:
    if data.lstrip().startswith(b"$NOD"):
        raise InputError("Gmsh format 1 is not read; open it in Gmsh and save it as 4.1 or 2.2")
    bodies = defaultdict(list)
    for name, body in sections(data):
        bodies[name].append(body)
    if "ParametricNodes" in bodies:
        raise InputError("format 2.2 with parametric nodes is not read; save with Mesh.SaveParametric = 0")
    for name in ("MeshFormat", "Nodes", "Elements"):
        if not bodies[name]:
            raise InputError(f"there is no ${name} section; mesh it in Gmsh (`gmsh -2` or `gmsh -3`) and save it again")
        if len(set(bodies[name])) > 1:
            raise InputError(f"there are several ${name} sections; open it in Gmsh and save it as one mesh")
    return bodies


def _names(body: bytes) -> Names:
    rows = re.findall(r'^[ \t]*(\d)[ \t]+(\d{1,18})[ \t]+"?(.*?)"?[ \t]*$', decode(body), re.MULTILINE)
    return {(int(dimension), int(tag)): name for dimension, tag, name in rows if name}


def _entity_groups(bodies: dict[str, list[bytes]], form: Format) -> Groups:
    groups: Groups = {}
    if form.version == 4:
        for name in ("Entities", "PartitionedEntities"):
            for body in bodies[name]:
                groups |= read_entities(body, form, partitioned=name != "Entities")
    return groups


def _join(blocks: list[Block], width: int, node_numbers: Ints) -> tuple[Ints, Ints, dict[int, Ints]]:
    """The numbers, corners and groups of all `blocks`. Tag 0 means no group."""
    parts, start = defaultdict(list), 0
    for block in blocks:
        for tag, rows in block.groups.items():
            parts[tag].append(rows + start)
        start += len(block.numbers)
    return (
        np.concatenate([np.empty(0, np.int64), *(block.numbers for block in blocks)]),
        node_positions(
            node_numbers, np.vstack([np.empty((0, width), int), *(padded(b.corners, width) for b in blocks)])
        ),
        {tag: np.concatenate(rows) for tag, rows in sorted(parts.items()) if tag != 0},
    )


def _once_each(cells: Ints) -> tuple[Ints, Ints]:
    """Format 2.2 writes a cell once for each of its groups: the first row of each, and the cell of each row."""
    ordered = vertex_sets(cells)
    order = np.lexsort(ordered.T)
    is_first = np.r_[True, np.any(np.diff(ordered[order], axis=0) != 0, axis=1)]
    first = np.empty(len(cells), np.int64)
    first[order] = order[is_first][np.cumsum(is_first) - 1]
    kept = first == np.arange(len(cells))
    return np.flatnonzero(kept), (np.cumsum(kept) - 1)[first]


def _tags(groups: dict[int, Ints], named: Collection[int], count: int) -> tuple[Ints | None, list[int]]:
    """One tag a cell, an unnamed or else its smallest group's; and the groups that this hides in part."""
    if not groups:
        return None, []
    tags = np.zeros(count, np.int64)
    for tag in sorted(groups, key=lambda tag: (tag not in named, -len(groups[tag]))):
        tags[groups[tag]] = tag
    return tags, [tag for tag, rows in groups.items() if np.any(tags[rows] != tag)]


def _by_name(groups: dict[int, Ints], names: Names, dimension: int) -> dict[str, Ints]:
    found: dict[str, Ints] = {}
    for tag, rows in groups.items():
        name = names.get((dimension, tag), str(tag))
        found[name] = np.union1d(found[name], rows) if name in found else rows
    return found


def _empty_names(names: Names, groups: dict[int, dict[int, Ints]]) -> tuple[str, ...]:
    empty = [name for (dim, tag), name in names.items() if dim in groups and tag not in groups[dim]]
    if not empty:
        return ()
    return (
        f"the file names the groups {', '.join(empty)} but puts no element in them; Gmsh drops the groups "
        "when it saves format 2.2 with Mesh.SaveAll, so save without it or as format 4.1",
    )


def _arrays(bodies: list[bytes], form: Format, numbers: Ints, row: Ints) -> dict[str, Floats]:
    """Data by the numbers of its nodes or elements; NaN where there is none. The last time step holds."""
    arrays: dict[str, Floats] = {}
    for body in bodies:
        name, tags, values = _data(body, form)
        found = positions(numbers, tags)
        if np.any(found >= 0):
            shape = (int(row.max()) + 1, values.shape[1])
            if name not in arrays or arrays[name].shape != shape:
                if 8 * (shape[0] * shape[1] + sum(a.size for a in arrays.values())) > limits.DATA_BYTES:
                    raise InputError(f"the arrays need over {limits.DATA_BYTES:,} bytes; leave some out")
                arrays[name] = np.full(shape, np.nan)
            arrays[name][row[found[found >= 0]]] = values[found >= 0]
    return {name: array[:, 0] if array.shape[1] == 1 else array for name, array in arrays.items()}


def _data(body: bytes, form: Format) -> tuple[str, Ints, Floats]:
    strings, body = _header_lines(body)
    _, body = _header_lines(body)
    integers, body = _header_lines(body)
    if not strings or len(integers) < 3:
        raise damaged("a data section has no name or no counts")
    width, count = split_count(integers[1])[0], split_count(integers[2])[0]
    if not 0 < width <= 1000:
        raise damaged(f"a data section has {width} components")
    return decode(strings[0]).strip('"'), *Numbers("Data", body, form).rows(count, width)


def _header_lines(body: bytes) -> tuple[list[bytes], bytes]:
    count, body = split_count(body)
    if count > 100:
        raise damaged(f"a data section has {count} header lines")
    lines = []
    for _ in range(count):
        line, body = split_line(body)
        lines.append(line)
    return lines, body
