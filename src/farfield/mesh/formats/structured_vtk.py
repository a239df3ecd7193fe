"""Structured grids in VTK's legacy format, through meshio."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from farfield.errors import InputError
from farfield.mesh.formats.content import Content, solid, whole


def read_structured_vtk(path: Path) -> Content:
    import meshio

    # meshio prints its complaints, and leaves by SystemExit or by whatever its parser happened to raise.
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings(action="ignore"):
        try:
            mesh = meshio.read(path, "vtk")
            (block,) = mesh.cells
        except (Exception, SystemExit):
            raise InputError("it cannot be read as a VTK grid; save it as an unstructured grid (.vtu)") from None
    if block.dim == 3:
        raise solid(f"{block.type} cells")
    if block.type != "quad":
        raise InputError("it has no triangles or quadrilaterals; give the mesh of the whole domain")
    arrays = {name: blocks[0].astype(float) for name, blocks in mesh.cell_data.items()}
    return Content(
        mesh.points.astype(float),
        block.data.astype(np.int64),
        tags=whole(arrays["MaterialIDs"].ravel(), "MaterialIDs") if "MaterialIDs" in arrays else None,
        cell_arrays=arrays,
        point_arrays={name: values.astype(float) for name, values in mesh.point_data.items()},
        precision=2.0**-23 if mesh.points.dtype.itemsize == 4 else 2.0**-52,
    )
