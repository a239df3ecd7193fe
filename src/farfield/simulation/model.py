"""A case resolved into plain arrays in SI units and moles: all that a simulation sees."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.mesh.mesh import Mesh
from farfield.nuclides.chain import Chain
from farfield.physics.dose import Receptor
from farfield.physics.equation import Equation
from farfield.physics.flow import FlowProblem
from farfield.physics.fluid import HEAT
from farfield.physics.solubility import Element
from farfield.physics.time_function import Events
from farfield.physics.waste import Waste

Scheme = Literal["second-order", "upwind"]


class Probe(NamedTuple):
    name: str
    point: tuple[float, float]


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
        section: whether y is elevation.
        material: the number in `materials` of each cell's material.
        boundary: the number in `boundaries` of each outer face's boundary; one past the last if it has none.
        porosities: that which each nuclide can reach.
        equations: heat, if it is solved, and the nuclides in the order of the `chain`.
    """

    mesh: Mesh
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
    scheme: Scheme

    @property
    def heated(self) -> bool:
        return HEAT in self.equations

    @cached_property
    def volumes(self) -> Floats:
        return self.mesh.areas * self.flow.thickness

    @cached_property
    def medium(self) -> Floats:
        """Numbers that differ by 1 or more between materials, and across a thousandfold jump within one."""
        conductivity = self.flow.conductivity
        return 1000.0 * self.material + np.log10(conductivity[:, 0] + conductivity[:, 2]) / 3

    @cached_property
    def events(self) -> Events:
        signals = [*self.flow.signals, *(s for equation in self.equations.values() for s in equation.signals)]
        return Events.union([*(signal.events for signal in signals), *(waste.events for waste in self.wastes)])
