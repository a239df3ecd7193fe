"""Where a case's fractures lie: their shapes, and the mesh and the geometry that have their cells."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import filterfalse

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case.data.shapes import Shapes, read_shapes
from farfield.case.problems import CaseError, Findings, blaming
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolve.mesh import (
    build_mesh,
    check_box,
    extent_of,
    faces_in_file,
    faces_of_file,
    length_scale,
    mesh_key,
    stated_dimension,
)
from farfield.case.schema.fractures import Fracture
from farfield.case.schema.top import Tables
from farfield.case.suggest import match, pick
from farfield.errors import InputError
from farfield.mesh import search
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.features import Features, is_shape_name, shape_name
from farfield.mesh.fractured import FracturedMesh, fractured_rock, network_alone
from farfield.mesh.geometry import AnyMesh
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh


def fractured_mesh(tables: Tables, features: Features, inputs: Inputs, findings: Findings) -> FracturedMesh:
    """The mesh with a region for each fracture. Without materials it has no rock."""
    places = {name: table.model_dump(include={"on", "shapes", "file"}) for name, table in tables.fractures.items()}
    with_rock = bool(tables.materials) or not findings.sound("materials")
    key = repr((mesh_key(tables.mesh, features), places, with_rock, inputs.refinement_key))
    mesh, warnings = inputs.once("fractures", key, lambda: _build(tables, features, inputs, with_rock), keep=1)
    findings.warnings += [text for text in warnings if text not in findings.warnings]
    return mesh


def _build(tables: Tables, features: Features, inputs: Inputs, with_rock: bool) -> tuple[FracturedMesh, list[str]]:
    findings = Findings()
    if tables.mesh.file and not with_rock and (alone := _read_alone(tables, inputs)):
        return network_alone(_named(alone, _chosen_cells(alone, tables, findings), {})), findings.warnings
    dimension = stated_dimension(tables.mesh) or build_mesh(tables.mesh, features, inputs).dimension
    shapes = {name: _shapes(name, table, dimension, tables, inputs) for name, table in tables.fractures.items()}
    followed = [tuple(map(tuple, shape.tolist())) for own in shapes.values() for shape in own.corners]
    host = build_mesh(tables.mesh, features._replace(fractures=followed), inputs)
    faces, arrays, first = {}, dict[str, Floats](), 0
    for name, table in tables.fractures.items():
        with findings.at("fractures", name):
            if table.shapes or table.file:
                faces[name] = _on_shapes(host, name, shapes[name], first, arrays, findings)
            else:
                faces[name] = _on_places(host, name, table, tables, inputs, findings)
        first += len(shapes[name].corners)
    if findings.mistakes:
        raise CaseError(findings.mistakes)
    notes = _notes(host, np.concatenate(list(faces.values())))
    network = FractureMesh(host.points, host.faces, file_points=host.file_points, notes=notes)
    if isinstance(host, Mesh):
        network = replace(network, file_axes=host.file_axes, vertical=host.vertical)
    network = _named(network, _once_each(faces, host.face_count, findings), arrays)
    if tables.mesh.file:
        from farfield.mesh.formats.networks import arrays_on_faces

        coarse, parents = faces_in_file(tables.mesh, inputs, host)
        parents = parents[host.faces_between(network.cells)]
        whole = FractureMesh(coarse.points, coarse.faces[parents], file_points=coarse.file_points)
        found = arrays_on_faces(inputs.path(tables.mesh.file), whole)
        in_file = {name: np.where(parents >= 0, array.T, np.nan).T for name, array in found.items()}
        network = replace(network, cell_arrays={**in_file, **network.cell_arrays})
    return (fractured_rock if with_rock else network_alone)(network, host), findings.warnings


def _notes(host: AnyMesh, used: Ints) -> tuple[str, ...]:
    """The reader's, of which that on what looks like fractures now names only those that the case leaves out."""
    from farfield.mesh.formats.content import FRACTURE_NAME, fracture_note, is_fracture_note

    kind = "lines" if host.dimension == 2 else "surfaces"
    named = {name: host.faces_between(own) for name, own in host.named_faces.items() if not is_shape_name(name)}
    unused = [name for name, faces in named.items() if (host.face_cells[np.setdiff1d(faces, used), 1] >= 0).any()]
    said = "".join(filter(is_fracture_note, host.notes))
    unused = [name for name in unused if FRACTURE_NAME.search(name) or re.search(rf"[( ]{re.escape(name)}[,)]", said)]
    return (*filterfalse(is_fracture_note, host.notes), *[fracture_note(kind, unused)] * bool(unused))


def _read_alone(tables: Tables, inputs: Inputs) -> FractureMesh | None:
    from farfield.mesh.formats.networks import read_network

    network = read_network(inputs.path(tables.mesh.file or ""), length_scale(tables.mesh))
    for _ in range(tables.mesh.refine + len(inputs.refinements) if network else 0):
        network = network and network.refined()
    return network


def _chosen_cells(network: FractureMesh, tables: Tables, findings: Findings) -> dict[str, Ints]:
    """Those of each fracture, in a file that has nothing else."""
    chosen, regions = {}, {"all": np.arange(network.cell_count), **network.regions}
    for name, table in tables.fractures.items():
        with blaming(("fractures", name)):
            if table.shapes or table.file or any(not isinstance(p, str) and p.file for p in table.on or []):
                raise InputError("the mesh has fractures and no rock, so give one of its names or a box as `on`")
            parts = [
                regions[pick(place, regions, "part of the mesh called")]
                if isinstance(place, str)
                else _in_box(network, network.cells, place.box or ())
                for place in table.on or [name]
            ]
            chosen[name] = np.unique(np.concatenate(parts))
    chosen = _once_each(chosen, network.cell_count, findings)
    if left := network.cell_count - sum(map(len, chosen.values())):
        findings.warn(("fractures",), f'{left:,} cells of the mesh belong to none and are left out; on = "all" has all')
    return chosen


def _named(network: FractureMesh, parts: Mapping[str, Ints], arrays: Mapping[str, Floats]) -> FractureMesh:
    """The cells of the `parts`, one after another, each as a region."""
    rows, ends = np.concatenate(list(parts.values())), np.cumsum([len(part) for part in parts.values()])
    return replace(
        network,
        cells=network.cells[rows],
        regions=dict(zip(parts, np.split(np.arange(len(rows)), ends[:-1]), strict=True)),
        cell_arrays={name: array[rows] for name, array in {**network.cell_arrays, **arrays}.items()},
    )


def _once_each(parts: Mapping[str, Ints], count: int, findings: Findings) -> dict[str, Ints]:
    owners, names = np.full(count, -1), list(parts)
    for number, rows in enumerate(parts.values()):
        owners[rows] = number
    for number, (name, rows) in enumerate(parts.items()):
        if (taken := owners[rows] != number).any():
            later = names[owners[rows][taken][0]]
            findings.warn(("fractures", name), f"{taken.sum():,} of its {len(rows):,} cells go to the later {later!r}")
    return {name: rows[owners[rows] == number] for number, (name, rows) in enumerate(parts.items())}


def _shapes(name: str, table: Fracture, dimension: int, tables: Tables, inputs: Inputs) -> Shapes:
    """Those that a mesher is to follow. For Gmsh, a flat box is one."""
    with blaming(("fractures", name)):
        if table.file:
            return read_shapes(inputs.path(table.file), dimension, length_scale(tables.mesh))
        if any(len(shape[0]) != dimension for shape in table.shapes or []):
            form = "points [x, y]" if dimension == 2 else "plane polygons of points [x, y, z]"
            raise InputError(f"the mesh is {dimension}D, so its shapes are {form}")
    boxes = [place.box for place in table.on or [] if not isinstance(place, str) and place.box and tables.mesh.box]
    flat = [_flat(np.reshape(box, (2, -1))) for box in boxes if len(box) == 2 * dimension]
    return Shapes([np.array(shape) for shape in table.shapes or []] + [shape for shape in flat if len(shape)], {})


def _flat(box: Floats) -> Floats:
    """The corners of a box that has no thickness along one axis; none for any other."""
    wide = np.flatnonzero(box[0] < box[1])
    if len(wide) != box.shape[1] - 1 or len(wide) == 1:
        return box if len(wide) == box.shape[1] - 1 else box[:0]
    turns = [np.where(np.arange(3) == axis, box[1], box[0]) for axis in wide]
    return np.array([box[0], turns[0], box[1], turns[1]])


def _on_shapes(
    host: AnyMesh, name: str, shapes: Shapes, first: int, arrays: dict[str, Floats], findings: Findings
) -> Ints:
    """The faces of shapes that start at the `first` of all. Their numbers are written to the `arrays`."""
    parts = [host.faces_between(host.named_faces[shape_name(first + k)]) for k in range(len(shapes.corners))]
    faces, counts = np.concatenate(parts), np.array([len(part) for part in parts])
    if not len(faces):
        raise InputError(f"no face of the mesh lies on its shapes; {extent_of(host)}")
    if not counts.all():
        place = coordinates(shapes.corners[counts.argmin()][0], 8)
        message = f"{np.sum(counts == 0):,} of its shapes, as that from {place}, are outside the mesh or too small"
        findings.warn(("fractures", name), message)
    for column, numbers in shapes.numbers.items():
        arrays.setdefault(column, np.full(host.face_count, np.nan))[faces] = np.repeat(numbers, counts)
    return np.unique(faces)


def _in_box(mesh: AnyMesh | FractureMesh, faces: Ints, box: tuple[float, ...]) -> Ints:
    check_box(box, mesh.dimension)
    found = np.flatnonzero(search.in_box(mesh, mesh.points, box)[faces].all(axis=1))
    if not len(found):
        raise InputError(f"no face lies wholly in the box; give it as shapes, or move it onto faces; {extent_of(mesh)}")
    return found


def _on_places(host: AnyMesh, name: str, table: Fracture, tables: Tables, inputs: Inputs, findings: Findings) -> Ints:
    named, parts = [name for name in host.named_faces if not is_shape_name(name)], []
    for place in table.on or [name]:
        if isinstance(place, str) and (side := match(place, search.sides(host))) and not match(place, named):
            parts.append(search.side_faces(host, side))
        elif isinstance(place, str):
            kind = "line" if host.dimension == 2 else "surface"
            parts.append(host.faces_between(host.named_faces[pick(place, named, f"{kind} of the mesh called")]))
        elif place.box:
            parts.append(_in_box(host, host.faces, place.box))
            _check_box_is_a_fracture(host, name, parts[-1], findings)
        else:
            parts.append(faces_of_file(str(place.file), tables.mesh, inputs, host))
    return np.unique(np.concatenate(parts))


def _check_box_is_a_fracture(host: AnyMesh, name: str, faces: Ints, findings: Findings) -> None:
    if (enclosed := (np.isin(host.cell_faces, faces) | (host.cell_faces < 0)).all(axis=1)).any():
        raise InputError(
            f"the box holds whole cells, as at {coordinates(host.centroids[enclosed.argmax()])}, and all their faces "
            "would be fractures; make it flat, or give the zone a material"
        )
    if (pieces := search.connected_components(network_alone(FractureMesh(host.points, host.faces[faces]))).max()) > 0:
        message = f"the faces in its box make {pieces + 1:,} pieces, so the mesh does not follow it; give it as shapes"
        findings.warn(("fractures", name), message)
