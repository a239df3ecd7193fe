"""Refuse a run that the machine has no room for, before any is asked for."""

import math

from farfield.errors import InputError
from farfield.inputs.limits import check_cells
from farfield.mesh.fractured import FracturedMesh
from farfield.mesh.geometry import ModelMesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.parallel.machine import machine_bytes

_MESH_ERROR = 1200  # bytes a cell, for its estimate at the end


def needed_bytes(cells: float, equations: int, scheme: str, corners: float = 0) -> float:
    """About the peak memory of a run; measured runs needed up to a third less.

    In a plane the factors grow as n log n. In space all goes with the mean `corners` of a cell: the fewer they are,
    the more cells meet at each vertex.
    """
    if corners:
        shared, each = 24_000 / corners + 1800, (600 if scheme == "upwind" else 600 + 1600 / corners)
        return 3e8 + cells * (shared + equations * each)
    levels = math.log2(max(cells, 2))
    shared, each = (
        (900 + 24 * levels, 150 + 33 * levels) if scheme == "upwind" else (1900 + 24 * levels, 300 + 85 * levels)
    )
    return 2e8 + cells * (shared + _MESH_ERROR + equations * each)


def run_bytes(mesh: ModelMesh, equations: int, scheme: str) -> float:
    rock = mesh.rock if isinstance(mesh, FracturedMesh) else mesh
    corners = float(rock.shapes.mean()) if isinstance(rock, PolyhedralMesh) else 8 * (mesh.dimension - 2)
    return needed_bytes(mesh.cell_count, equations, scheme, corners)


def check_size(cells: float, needed: float) -> None:
    check_cells(cells)
    if needed > (there := machine_bytes()):
        raise InputError(
            f"{cells:,.0f} cells with the case's equations need about {needed / 1e9:.3g} GB of memory, and this "
            f"machine has {there / 1e9:.3g} GB for it; use fewer cells or nuclides"
        )
