"""The rock's properties in each cell, as the materials and the fractures write them."""

from dataclasses import dataclass, field

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.case.resolve.scene import Scene
from farfield.linalg.tensors import identity
from farfield.physics.time_function import TimeFunction


@dataclass(eq=False)
class Property:
    """One that may vary in time. Its `values` are those of time 0."""

    values: Floats
    patches: list[tuple[Ints, TimeFunction]] = field(default_factory=list)

    def set(self, cells: Ints, function: TimeFunction) -> None:
        self.values[cells] = function.at(0.0)
        if function.varies or self.patches:
            self.patches.append((cells, function))

    def copy(self) -> "Property":
        return Property(self.values.copy(), list(self.patches))

    def function(self) -> TimeFunction:
        """As it has been set so far."""
        return TimeFunction.patched(self.values.copy(), list(self.patches))


@dataclass(frozen=True, eq=False)
class Rock:
    """Arrays over the cells, in SI units; those in dictionaries are by nuclide, or by element.

    Attributes:
        normal_conductivity: across each cell of a fracture.
        water_porosity: φ; `porosity` is what each nuclide can reach of it.
        capacity_factor: φ R.
        diffusivity: φ D.
        isotherm: as `sorption.py` has it, but for 1 m³ of rock.
        unlisted: φ R of the unlisted descendants in each material at time 0, by its number, where that is known.
    """

    material: Ints
    conductivity: Property
    normal_conductivity: Property
    specific_storage: Floats
    dispersivity: Floats
    water_porosity: Floats
    porosity: dict[str, Floats]
    capacity_factor: dict[str, Property]
    diffusivity: dict[str, Property]
    solubility: dict[str, Property]
    isotherm: dict[str, Property]
    thermal_conductivity: Floats
    thermal_dispersivity: Floats
    heat_capacity: Floats
    unlisted: dict[int, dict[str, Floats]]

    @staticmethod
    def blank(scene: Scene) -> "Rock":
        count, names, dimension = scene.mesh.cell_count, scene.chain.names, scene.mesh.dimension
        return Rock(
            material=np.full(count, -1),
            conductivity=Property(np.tile(identity(dimension), (count, 1))),
            normal_conductivity=Property(np.ones(count)),
            specific_storage=np.zeros(count),
            dispersivity=np.zeros((count, dimension)),
            water_porosity=np.ones(count),
            porosity={name: np.ones(count) for name in names},
            capacity_factor={name: Property(np.ones(count)) for name in names},
            diffusivity={name: Property(np.zeros(count)) for name in names},
            solubility={},
            isotherm={},
            thermal_conductivity=np.zeros(count),
            thermal_dispersivity=np.zeros((count, dimension)),
            heat_capacity=np.ones(count),
            unlisted={},
        )

    def descendant_capacity_factor(self, name: str, cells: Ints) -> Floats:
        """φ R of an unlisted descendant in the `cells`; NaN where it is not known."""
        factors = np.full(len(self.material), np.nan)
        for number, known in self.unlisted.items():
            factors[self.material == number] = known.get(name, np.nan)
        return factors[cells]


def element_of(scene: Scene, name: str) -> str:
    """A solute with no element is its own."""
    return scene.chain.nuclides[name].element or name
