"""A case resolved into plain arrays in SI units and moles: all that a simulation sees."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.discretisation.flux_operator import NEUMANN
from farfield.linalg import tensors
from farfield.mesh.control_volumes import ControlVolumes
from farfield.mesh.geometry import Geometry, ModelMesh
from farfield.nuclides.chain import Chain
from farfield.physics.dose import Receptor
from farfield.physics.equation import Equation
from farfield.physics.flow import FlowProblem
from farfield.physics.fluid import HEAT
from farfield.physics.matrix import Matrix
from farfield.physics.particles import Particles
from farfield.physics.solubility import Element
from farfield.physics.time_function import Events
from farfield.physics.waste import Waste

SchemeName = Literal["second-order", "upwind"]


class Bore(NamedTuple):
    """That of the well with the number `source`. Its head is the discrete one plus `resistance` times its rate."""

    source: int
    resistance: float


class Probe(NamedTuple):
    name: str
    point: tuple[float, ...]
    bore: Bore | None = None


@dataclass(frozen=True)
class Timing:
    """The `outputs` are sorted and hold 0 and the end. Without `steps`, the `tolerance` chooses them."""

    outputs: tuple[float, ...]
    steps: int | None
    tolerance: float

    @property
    def end(self) -> float:
        return self.outputs[-1]


@dataclass(frozen=True, eq=False)
class Model:
    """Everything that defines a run.

    Attributes:
        section: whether the last coordinate is elevation, as it is in all but a plan.
        materials: those of the rock, and then the `fractures`.
        material: the number in `materials` of each cell's material.
        boundary: the number in `boundaries` of each boundary face's boundary; one past the last if it has none.
        porosities: that which each nuclide can reach.
        equations: heat, if it is solved, and the nuclides in the order of the `chain`.
        stated_units: that of the concentration of each solute that the case gives by mass.
    """

    geometry: Geometry
    section: bool
    materials: tuple[str, ...]
    material: Ints
    boundaries: tuple[str, ...]
    boundary: Ints
    flow: FlowProblem
    chain: Chain
    porosities: dict[str, Floats]
    equations: dict[str, Equation]
    elements: tuple[Element, ...]
    wastes: tuple[Waste, ...]
    probes: tuple[Probe, ...]
    receptors: tuple[Receptor, ...]
    timing: Timing
    scheme: SchemeName
    stated_units: dict[str, str] = field(default_factory=dict)
    matrix: Matrix | None = None
    fractures: tuple[str, ...] = ()
    particles: Particles | None = None

    @property
    def heated(self) -> bool:
        return HEAT in self.equations

    def amount_unit(self, name: str) -> str:
        """What a nuclide's amounts count: moles, or the kilograms of a solute that has no molar mass."""
        return "kg" if name in self.stated_units and self.chain.nuclides[name].molar_mass is None else "mol"

    @property
    def mesh(self) -> ModelMesh:
        return self.geometry.mesh

    @property
    def control_volumes(self) -> ControlVolumes:
        return self.geometry.control_volumes

    @cached_property
    def hosts(self) -> Ints:
        """The cell of each control volume of the equations: the cells themselves, and then the matrix."""
        cells = np.arange(self.mesh.cell_count)
        return np.append(cells, self.matrix.hosts) if self.matrix else cells

    def place(self, volume: int) -> str:
        """That of one of those, for a message."""
        return self.control_volumes.place(int(self.hosts[volume]))

    @cached_property
    def stores(self) -> list[str]:
        """The parts of the rock, as the inventory names them."""
        matrices = self.matrix.names if self.matrix else ()
        kinds = ["fracture" if name in self.fractures else "material" for name in self.materials]
        return [*map("{}:{}".format, kinds, self.materials), *(f"matrix:{name}" for name in matrices)]

    @cached_property
    def store(self) -> Ints:
        """The number in `stores` of each control volume's."""
        return np.append(self.material, len(self.materials) + self.matrix.owners) if self.matrix else self.material

    @cached_property
    def reconstruction_zones(self) -> Floats:
        """Numbers that differ by 1 or more between materials, and across a thousandfold jump within one.

        A solution has a kink there, so no gradient is fitted across.
        """
        decades = np.log10(tensors.trace(self.flow.conductivity)) / 3
        return np.asarray(decades + (np.ptp(decades) + 2) * self.material)

    @cached_property
    def representatives(self) -> dict[str, str]:
        """For each equation, the first that shares its operator."""
        return {
            name: next(other for other in self.equations if equation.shares_operator_with(self.equations[other]))
            for name, equation in self.equations.items()
        }

    @cached_property
    def initial_amounts(self) -> dict[str, Floats]:
        """What each control volume starts with, of the isotopes of the `elements`."""
        found: dict[str, Floats] = {}
        for element in self.elements:
            capacities, values = (
                np.array([getattr(i, part) for i in element.isotopes]) for part in ("capacity", "initial")
            )
            found |= zip((i.name for i in element.isotopes), element.at(0.0, capacities).amounts(values), strict=True)
        return found

    def initial_total(self, name: str) -> float:
        equation = self.equations[name]
        return float(self.initial_amounts.get(name, equation.capacity * equation.initial).sum())

    def outlet_of(self, receptor: Receptor) -> int:
        """The number of a receptor's boundary or source among the boundaries and then the sources."""
        return receptor.place + len(self.boundaries) * (receptor.kind == "source")

    def has_supply(self, equation: Equation) -> bool:
        """Whether something other than water and Dirichlet boundaries can add to the species."""
        if equation.parents or equation.paper_source_reference is not None:
            return True
        if "capacity" in equation.changes or "solubility" in equation.changes:  # the rock may give back what it holds
            return True
        functions = [source.release for source in equation.sources]
        functions += [] if equation.non_negative else [equation.boundary_data.map(lambda data: data[:, NEUMANN])]
        wastes = [waste for waste in self.wastes if equation.non_negative or waste.power is not None]
        return bool(wastes) or any(function.varies or function.at(0.0).any() for function in functions)

    def events(self, names: Iterable[str]) -> Events:
        """Those of the flow's data, and of the data and the waste of the named equations."""
        names = list(names)
        functions = [function for name in names for function in self.equations[name].time_functions]
        wastes = self.wastes if set(names) - {HEAT} else ()
        return Events.union(
            [self.flow.events, *(function.events for function in functions), *(waste.events for waste in wastes)]
        )
