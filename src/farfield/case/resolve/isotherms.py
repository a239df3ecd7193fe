"""The isotherms of Langmuir and of Freundlich that a material gives its elements."""

from collections.abc import Mapping

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case.problems import CaseError, Key
from farfield.case.resolve.nuclides import find_nuclide
from farfield.case.resolve.rock import Property, Rock, element_of
from farfield.case.resolve.scene import Scene
from farfield.case.schema.keys import EVERY, PerNuclide
from farfield.case.schema.materials import Material, Pores
from farfield.case.values import Value
from farfield.physics.sorption import LINEAR
from farfield.physics.time_function import TimeFunction


def by_element(scene: Scene, values: PerNuclide | None, key: Key) -> dict[str, Value]:
    """Each nuclide's value of a key that an element's isotopes share."""
    for typed in values or {}:
        name = find_nuclide(typed, scene.chain.names) if typed != EVERY else None
        if name and element_of(scene, name).lower() != typed.lower() and scene.chain.nuclides[name].element:
            what = "solubility" if key[-1] == "solubility" else "an isotherm"
            raise CaseError([(key, f"{what} belongs to an element, not to {typed}; write {element_of(scene, name)}")])
    return scene.by_nuclide(values, key)


def fill_isotherms(
    scene: Scene, rock: Rock, table: Material | Pores, cells: Ints, key: Key, kd: Mapping[str, TimeFunction],
    density: Floats,
) -> None:  # fmt: skip
    law, at = table.freundlich, (*key, "freundlich")
    capacities = by_element(scene, table.sorption_capacity, (*key, "sorption_capacity"))
    exponents = by_element(scene, law.exponent if law else None, (*at, "exponent"))
    references = by_element(scene, law.concentration if law else None, (*at, "concentration"))

    def in_moles(values: Mapping[str, Value], name: str, key: Key, default: float) -> TimeFunction:
        if name not in values:
            return TimeFunction.constant(np.full(len(cells), default))
        factor = scene.in_moles(values[name], name, key) if values[name].si_unit else 1.0
        return scene.over_time(values[name], cells, key).times(factor)

    def columns(kd: Floats, capacity: Floats, exponent: Floats, reference: Floats) -> Floats:
        return np.column_stack([density * kd, kd / capacity, exponent, reference])

    for name in (name for name in scene.chain.names if name in capacities or name in exponents):
        element = element_of(scene, name)
        if name in capacities and name in exponents:
            raise CaseError([(at, f"{element} also has a sorption_capacity; give it one isotherm")])
        if name in exponents and name not in references:
            raise CaseError([((*at, "concentration"), f"there is none for {element}")])
        isotopes = [kd.get(other) for other in scene.chain.names if element_of(scene, other) == element]
        if any(other is not isotopes[0] for other in isotopes):
            raise CaseError(
                [((*key, "kd"), f"the isotopes of {element} share an isotherm; give one value for {element}")]
            )
        if name in kd and (kd[name].varies or kd[name].at(0.0).any()):
            parts = (
                in_moles(capacities, name, (*key, "sorption_capacity"), np.inf),
                in_moles(exponents, name, (*at, "exponent"), 1.0),
                in_moles(references, name, (*at, "concentration"), 1.0),
            )
            isotherm = rock.isotherm.setdefault(element, Property(np.tile(LINEAR, (scene.mesh.cell_count, 1))))
            isotherm.set(cells, TimeFunction.combined(columns, kd[name], *parts))
