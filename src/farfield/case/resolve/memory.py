"""Refuse a run that the machine has no room for, before any is asked for."""

import ctypes
import math
from contextlib import suppress
from pathlib import Path

import psutil

from farfield.errors import InputError
from farfield.limits import check_cells


def needed_bytes(cells: float, equations: int, scheme: str) -> float:
    """About the peak memory of a run. The factors grow as n log n; measured runs needed about a fifth less."""
    levels = math.log2(max(cells, 2))
    shared, each = (
        (900 + 24 * levels, 150 + 33 * levels) if scheme == "upwind" else (1900 + 24 * levels, 300 + 85 * levels)
    )
    return 2e8 + cells * (shared + equations * each)


def machine_bytes() -> int:
    """The machine's memory, or the container's if that is less."""
    sizes = [int(psutil.virtual_memory().total)]
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path(limit).read_text()))
    return min(sizes)


def check_size(cells: float, equations: int, scheme: str) -> None:
    check_cells(cells)
    needed, there = needed_bytes(cells, equations, scheme), machine_bytes()
    if needed > there:
        raise InputError(
            f"{cells:,.0f} cells with {equations} equations need about {needed / 1e9:.3g} GB of memory, and this "
            f"machine has {there / 1e9:.3g} GB; use fewer cells or nuclides"
        )


def return_freed_memory() -> None:
    """Give the heap that set-up has freed back to the system, where the C library can: the factors cannot use it."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
