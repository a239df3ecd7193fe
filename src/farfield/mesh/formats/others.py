"""Further formats, through meshio. Gmsh, VTU and Triangle have readers of their own, because it loses parts of them."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from farfield.errors import InputError
from farfield.mesh.formats.content import Content, damaged, solid, whole

FORMATS = {".vtk": "vtk", ".inp": "abaqus", ".mesh": "medit"}
_CORNERS = {"triangle": [0, 1, 2, 2], "quad": [0, 1, 2, 3]}
_TAGS = ("MaterialIDs", "medit:ref")


def _parsed(path: Path) -> Any:
    import meshio

    # meshio prints its complaints, and leaves by SystemExit or by whatever its parser happened to raise.
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
        try:
            return meshio.read(path, FORMATS[path.suffix.lower()])
        except (Exception, SystemExit):
            raise damaged(f"it cannot be read as {FORMATS[path.suffix.lower()]}") from None


def read_other(path: Path) -> Content:
    mesh = _parsed(path)
    kinds = [block.type.rstrip("0123456789") for block in mesh.cells]
    for block, kind in zip(mesh.cells, kinds, strict=True):
        if block.dim == 3:
            raise solid(f"{kind} cells")
        if block.dim == 2 and kind not in _CORNERS:
            raise InputError(f"it has {kind} cells; save it with triangles or quadrilaterals")
    flat = [k for k, kind in enumerate(kinds) if kind in _CORNERS]
    if not flat:
        raise InputError("it has no triangles or quadrilaterals; give the mesh of the whole domain")
    polygons = np.vstack([mesh.cells[k].data[:, _CORNERS[kinds[k]]] for k in flat]).astype(np.int64)
    if not 0 <= polygons.min() <= polygons.max() < len(mesh.points):
        raise damaged("an element uses a node that is not there")
    starts = dict(zip(flat, np.cumsum([0, *(len(mesh.cells[k]) for k in flat)]), strict=False))
    regions, lines = {}, {}
    for name, sets in mesh.cell_sets.items():
        parts = {k: np.asarray(part, dtype=np.int64) for k, part in enumerate(sets) if part is not None and len(part)}
        if cells := [part + starts[k] for k, part in parts.items() if k in starts]:
            regions[name] = np.concatenate(cells)
        if edges := [mesh.cells[k].data[part, :2] for k, part in parts.items() if kinds[k] == "line"]:
            lines[name] = np.vstack(edges).astype(np.int64)
    arrays = {name: np.concatenate([blocks[k] for k in flat]).astype(float) for name, blocks in mesh.cell_data.items()}
    return Content(
        np.pad(mesh.points.astype(float), ((0, 0), (0, 3 - mesh.points.shape[1]))),
        polygons,
        regions=regions,
        lines=lines,
        tags=next((whole(arrays[name].ravel(), name) for name in _TAGS if name in arrays), None),
        cell_arrays=arrays,
        point_arrays={name: values.astype(float) for name, values in mesh.point_data.items()},
        precision=2.0**-23 if mesh.points.dtype.itemsize == 4 else 2.0**-52,
        curved=any(mesh.cells[k].type != kinds[k] for k in flat),
    )
