"""A material's hydraulic conductivity, as a tensor in each of its cells."""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case.problems import Key, blaming
from farfield.case.resolve.scene import Scene
from farfield.case.schema.materials import Components, Material, Principal
from farfield.case.values import Value
from farfield.errors import InputError
from farfield.linalg import tensors
from farfield.mesh.control_volumes import coordinates
from farfield.physics.time_function import TimeFunction


def conductivity_of(scene: Scene, material: Material, cells: Ints, key: Key) -> TimeFunction:
    given, dimension = material.conductivity or material.permeability, scene.mesh.dimension
    key, scale = (*key, "conductivity" if material.conductivity else "permeability"), material.scale(scene.tables.fluid)

    def field(value: Value | None, factor: float = scale) -> TimeFunction:
        return (
            scene.over_time(value, cells, key).times(factor) if value else TimeFunction.constant(np.zeros(len(cells)))
        )

    def definite(*components: Floats) -> Floats:
        found = np.column_stack(components)
        if (wrong := (tensors.determinant(found[:, :3]) <= 0) | (tensors.determinant(found) <= 0)).any():
            raise InputError(
                f"the tensor is not positive definite at {coordinates(scene.mesh.centroids[cells[wrong.argmax()]])}"
                ", so water would flow towards the higher head; make the mixed components smaller"
            )
        return found

    with blaming(key):
        if isinstance(given, Principal):
            if len(given.principal) != dimension or (given.dip and dimension == 2):
                raise InputError("a 3D mesh has three principal values" if dimension == 3 else _ONLY_IN_3D)
            angles = (field(value, np.pi / 180) for value in (given.angle, given.dip))
            return TimeFunction.combined(_turned, *angles, *map(field, given.principal))
        if isinstance(given, Components):
            if (given.zz is None) != (dimension == 2) or (dimension == 2 and (given.xz or given.yz)):
                raise InputError("zz is needed, because the mesh is 3D" if dimension == 3 else _ONLY_IN_3D)
            parts = [given.xx, given.xy, given.yy, given.xz, given.yz, given.zz][: 3 * (dimension - 1)]
            return TimeFunction.combined(definite, *map(field, parts))
    return field(given).map(lambda values: np.outer(values, tensors.identity(dimension)))


_ONLY_IN_3D = "a 2D mesh has two principal values and an angle, or xx, yy and xy"


def _turned(angle: Floats, dip: Floats, *principal: Floats) -> Floats:
    """The first axis is turned from x by the `angle` and then tilted down by the `dip`; the second stays level."""
    cos, sin, first, second = np.cos(angle), np.sin(angle), principal[0], principal[1]
    along = first if len(principal) == 2 else first * np.cos(dip) ** 2 + principal[2] * np.sin(dip) ** 2
    parts = [along * cos**2 + second * sin**2, (along - second) * cos * sin, along * sin**2 + second * cos**2]
    if len(principal) == 3:
        mixed = (principal[2] - first) * np.cos(dip) * np.sin(dip)
        parts += [mixed * cos, mixed * sin, first * np.sin(dip) ** 2 + principal[2] * np.cos(dip) ** 2]
    return np.column_stack(parts)
