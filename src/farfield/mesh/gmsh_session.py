"""Gmsh, started with known options and left as it was found."""

import ctypes
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from farfield.errors import InputError

GROWTH = 0.25  # of the cell size, per unit of distance
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "General.AbortOnError": 2,  # raise
    "Mesh.Algorithm": 6,  # frontal Delaunay
    "Mesh.Algorithm3D": 1,  # Delaunay
    "Mesh.Optimize": 1,
    "Mesh.RandomSeed": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.LcIntegrationPrecision": 1e-4,
}
_GMSH_IN_USE = threading.Lock()  # Gmsh has one state for the whole process


def _import_gmsh() -> Any:
    try:
        import gmsh
    except ImportError:
        raise InputError('this mesher needs Gmsh; install it with `pip install "farfield[mesh]"`') from None
    except (OSError, AttributeError) as error:
        raise InputError(
            f"Gmsh is installed but cannot be loaded ({error}); install the system libraries that it needs "
            "(on Debian or Ubuntu: libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1)"
        ) from None
    return gmsh


@contextmanager
def _signals_kept() -> Iterator[None]:
    """Gmsh resets the action for a broken pipe as it starts. Python's C calls restore it from any thread."""
    get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGPIPE") if hasattr(signal, name)]
    actions = {number: get(number) for number in numbers}
    try:
        yield
    finally:
        for number, action in actions.items():
            if get(number) != action:
                put(number, action)


@contextmanager
def session() -> Iterator[Any]:
    """Gmsh with an empty model. If the caller uses Gmsh too, its model and options are put back."""
    gmsh = _import_gmsh()
    with _GMSH_IN_USE, _signals_kept():
        borrowed = gmsh.isInitialized()
        if not borrowed:
            gmsh.initialize([], readConfigFiles=False, interruptible=False)
        model, options = gmsh.model.getCurrent(), {name: gmsh.option.getNumber(name) for name in _OPTIONS}
        for name, value in _OPTIONS.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("farfield")
        try:
            yield gmsh
        finally:
            if borrowed:
                gmsh.model.remove()
                gmsh.model.setCurrent(model)
                for name, value in options.items():
                    gmsh.option.setNumber(name, value)
            else:
                gmsh.finalize()


def grade(gmsh: Any, sources: Mapping[float, Sequence[int]], others: Sequence[int] = ()) -> None:
    """Let the size grow steadily to 1 away from the points of each size, and keep it under the `others` fields."""
    field, sizes = gmsh.model.mesh.field, list(others)
    for size, points in sources.items():
        distance, threshold = field.add("Distance"), field.add("Threshold")
        field.setNumbers(distance, "PointsList", points)
        ramp = {"SizeMin": size, "SizeMax": 1, "DistMin": size, "DistMax": size + (1 - size) / GROWTH}
        for name, value in (ramp | {"InField": distance}).items():
            field.setNumber(threshold, name, value)
        sizes.append(threshold)
    if sizes:
        smallest = field.add("Min")
        field.setNumbers(smallest, "FieldsList", sizes)
        field.setAsBackgroundMesh(smallest)


def generate(gmsh: Any, dimension: int, what: str) -> None:
    try:
        gmsh.model.mesh.generate(dimension)
    except Exception as error:  # Gmsh raises nothing more specific
        raise InputError(f"Gmsh could not mesh {what} ({error}); simplify it, or change `size`") from None
