"""Find the plane in which a file's nodes lie, and lay the model's axes in it."""

from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats
from farfield.errors import InputError
from farfield.mesh.formats.content import place

_X, _Y, _Z = np.eye(3)
_OF_LENGTH, _OF_WIDTH = 1e-4, 1e-2  # the warp that counts as rounding, against the mesh's two extents


@dataclass(frozen=True)
class Plane:
    """(nodes, 2) coordinates along the (2, 3) `axes`, in the file's unit."""

    points: Floats
    axes: Floats
    vertical: bool = False
    notes: tuple[str, ...] = ()


def flatten(nodes: Floats, precision: float) -> Plane:
    """Try the coordinate planes, then any vertical plane, then any plane."""
    if np.ptp(nodes[:, 2]) == 0:
        return Plane(nodes[:, :2], np.eye(2, 3))
    centred = nodes - nodes.mean(axis=0)
    normal, across, along = _principal_axes(centred)
    warp = min(_OF_LENGTH * np.ptp(centred @ along), _OF_WIDTH * np.ptp(centred @ across))
    rounding = 2 * precision * np.abs(nodes).max(axis=0)

    def flat(direction: Floats) -> bool:
        return bool(np.ptp(centred @ direction) <= max(warp, rounding @ np.abs(direction)))

    if flat(_Z):
        note = f"the file's z varies by only {np.ptp(nodes[:, 2]):.3g}, which is ignored"
        return Plane(nodes[:, :2], np.eye(2, 3), notes=(note,))
    for name, axis, other in (("x", _X, _Y), ("y", _Y, _X)):
        if flat(other):
            note = f"the mesh is a vertical section: x is the file's {name}, and y is elevation, the file's z"
            return Plane(np.column_stack([nodes @ axis, nodes[:, 2]]), np.array([axis, _Z]), True, (note,))
    strike = _eastward(np.append(_principal_axes(centred[:, :2])[1], 0.0))
    if flat(np.cross(strike, _Z)):
        return _oblique_section(nodes, centred, strike)
    if flat(normal):
        return _dipping(nodes, centred, normal)
    off = np.abs(centred @ normal)
    raise InputError(
        f"the mesh is a surface in 3D, not planar: the node at {place(nodes[off.argmax()])} is "
        f"{off.max():.3g} off the nearest plane; flatten it (for a map, set z to 0), or mesh the volume "
        "(in Gmsh, `gmsh -3`, with the volume in a physical group)"
    )


def _principal_axes(centred: Floats) -> Floats:
    """Unit rows, from the direction of least spread to that of most."""
    return np.asarray(np.linalg.eigh(centred.T @ centred)[1].T, dtype=np.float64)


def _eastward(direction: Floats) -> Floats:
    leading = direction[0] if abs(direction[0]) > 1e-9 else direction[1]
    return direction if leading > 0 else -direction


def _oblique_section(nodes: Floats, centred: Floats, strike: Floats) -> Plane:
    distance = centred @ strike
    first, last = place(nodes[distance.argmin(), :2]), place(nodes[distance.argmax(), :2])
    note = (
        f"the mesh is a vertical section: x is the distance from its end at {first} "
        f"towards {last}, and y is elevation, the file's z"
    )
    points = np.column_stack([distance - distance.min(), nodes[:, 2]])
    return Plane(points, np.array([strike, _Z]), True, (note,))


def _dipping(nodes: Floats, centred: Floats, normal: Floats) -> Plane:
    strike = _eastward(np.cross(_Z, normal) / np.hypot(normal[0], normal[1]))
    rise = np.cross(normal, strike)
    axes = np.array([strike, rise if rise[2] > 0 else -rise])
    points = centred @ axes.T
    least = points.min(axis=0)
    note = (
        f"the mesh dips at {np.degrees(np.arccos(min(abs(normal[2]), 1.0))):.3g} degrees: x runs along the "
        f"strike and y up the dip, in true lengths from {place(nodes.mean(axis=0) + least @ axes)}; "
        "the dip does not enter gravity"
    )
    return Plane(points - least, axes, notes=(note,))
