"""Refuse a run that the machine has no room for, before any is asked for."""

import math

from farfield.errors import InputError
from farfield.limits import check_cells
from farfield.machine import machine_bytes

_MESH_ERROR = 1200  # bytes a cell, for its estimate at the end


def needed_bytes(cells: float, equations: int, scheme: str) -> float:
    """About the peak memory of a run. The factors grow as n log n; measured runs needed about a fifth less."""
    levels = math.log2(max(cells, 2))
    shared, each = (
        (900 + 24 * levels, 150 + 33 * levels) if scheme == "upwind" else (1900 + 24 * levels, 300 + 85 * levels)
    )
    return 2e8 + cells * (shared + _MESH_ERROR + equations * each)


def check_size(cells: float, equations: int, scheme: str) -> None:
    check_cells(cells)
    needed, there = needed_bytes(cells, equations, scheme), machine_bytes()
    if needed > there:
        raise InputError(
            f"{cells:,.0f} cells with {equations} equations need about {needed / 1e9:.3g} GB of memory, and this "
            f"machine has {there / 1e9:.3g} GB for it; use fewer cells or nuclides"
        )
