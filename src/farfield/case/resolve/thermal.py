"""A material's thermal properties: those of the saturated rock, or of its solid."""

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case.problems import CaseError, Key
from farfield.case.resolve.rock import Rock
from farfield.case.resolve.scene import Scene
from farfield.case.schema.materials import Material


def fill_heat(scene: Scene, rock: Rock, material: Material, cells: Ints, key: Key) -> None:
    """Solid and water count by their volumes."""
    for name in ("thermal_conductivity", "heat_capacity"):
        bulk, solid = getattr(material, name), getattr(material, f"solid_{name}")
        if not scene.heated:
            if bulk or solid or material.thermal_dispersivity:
                scene.findings.warn((), "thermal properties are not used without initial.temperature")
        elif bulk:
            getattr(rock, name)[cells] = scene.at_centroids(bulk, cells, (*key, name))
        elif solid:
            water, share = (
                _water(scene, material, cells, key),
                scene.at_centroids(solid, cells, (*key, f"solid_{name}")),
            )
            if solid.si_unit != "J/kg/K":
                share = share * (1 - water)
            elif material.bulk_density:
                share = share * scene.at_centroids(material.bulk_density, cells, (*key, "bulk_density"))
            else:
                raise CaseError([((*key, "solid_heat_capacity"), "one per kg needs bulk_density")])
            getattr(rock, name)[cells] = share + water * getattr(scene.tables.fluid, name).number
        else:
            message = f"this key, or solid_{name}, is needed, because initial.temperature is given"
            scene.findings.mistakes.append(((*key, name), message))


def _water(scene: Scene, material: Material, cells: Ints, key: Key) -> Floats:
    """The share of the rock that is water, with that in a matrix."""
    flowing = scene.at_centroids(material.porosity, cells, (*key, "porosity"))
    if not material.matrix:
        return flowing
    return np.asarray(
        flowing + (1 - flowing) * scene.at_centroids(material.matrix.porosity, cells, (*key, "matrix", "porosity"))
    )
