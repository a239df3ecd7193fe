"""Structured grids in VTK's legacy format, through meshio."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np

from farfield.errors import InputError
from farfield.mesh.formats.content import Content, whole
from farfield.mesh.shapes import HEXAHEDRON


def read_structured_vtk(path: Path) -> Content:
    import meshio

    # meshio prints its complaints, and leaves by SystemExit or by whatever its parser happened to raise.
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
        try:
            mesh = meshio.read(path, "vtk")
            (block,) = mesh.cells
        except (Exception, SystemExit):
            raise InputError("it cannot be read as a VTK grid; save it as an unstructured grid (.vtu)") from None
    if block.type not in ("quad", "hexahedron"):
        raise InputError("it has no quadrilaterals or hexahedra; give the mesh of the whole domain")
    arrays = {name: blocks[0].astype(float) for name, blocks in mesh.cell_data.items()}
    cells = block.data.astype(np.int64)
    content = Content(
        mesh.points.astype(float),
        np.empty((0, 4), np.int64),
        tags=whole(arrays["MaterialIDs"].ravel(), "MaterialIDs") if "MaterialIDs" in arrays else None,
        cell_arrays=arrays,
        point_arrays={name: values.astype(float) for name, values in mesh.point_data.items()},
        precision=2.0**-23 if mesh.points.dtype.itemsize == 4 else 2.0**-52,
    )
    if block.type == "quad":
        return replace(content, polygons=cells)
    return replace(content, solids=cells, shapes=np.full(len(cells), HEXAHEDRON))
