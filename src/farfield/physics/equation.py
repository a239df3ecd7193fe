"""The advection-dispersion equation of one species: a nuclide, or heat. Each obeys

∂t(capacity · c) + div(advection_coefficient · c u - D ∇c) = gains - sinks · c - decay · capacity · c.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.physics.time_function import TimeFunction


@dataclass(frozen=True)
class SourceTerm:
    """What a source brings to each of its cells: the value in `injected` water, and a `release` per second.

    Or else it gives and takes whatever keeps them at the `held` value.
    """

    injected: TimeFunction
    release: TimeFunction
    held: TimeFunction | None = None

    @property
    def time_functions(self) -> list[TimeFunction]:
        return [self.injected, self.release, *([self.held] if self.held else [])]


@dataclass(frozen=True, eq=False)
class Equation:
    """The coefficients and data of one nuclide, or of heat.

    Attributes:
        capacity: of each whole control volume: φ R V in m³, or C V in J/K. Those of the matrix follow the cells, here
            and in `initial` and `solubility`.
        advection_coefficient: 1, or the heat capacity of water.
        diffusivity: φ D_pore, or the thermal conductivity.
        dispersivity: α_L and α_T of each cell, if there is any; in space α_T is horizontal, and then vertical.
        dirichlet: the boundary faces with a Dirichlet condition.
        boundary_data: the boundary data of a `FluxOperator`.
        sources: one for each source.
        non_negative: true of a concentration. A temperature has sinks that may lower it without limit.
        parents: the nuclides that decay to this one, with their branching fractions.
        solubility: of its element in each cell, if there is a limit.
        paper_source_reference: in the paper's source form a source takes s · (c - this); else None.
        matrix_transmissibilities: on the outer side of each of the matrix's volumes, if the model has any.
        isotherm: of its element, as `sorption.py` has it, if sorption is not linear. The `capacity` has Kd alone.
        changes: by the name of the attribute, the coefficients that vary in time. The attribute is that of time 0.
    """

    name: str
    capacity: Floats
    advection_coefficient: float
    diffusivity: Floats
    dispersivity: Floats | None
    initial: Floats
    dirichlet: Flags
    boundary_data: TimeFunction
    sources: tuple[SourceTerm, ...]
    non_negative: bool
    decay: float = 0.0
    parents: tuple[tuple[str, float], ...] = ()
    solubility: Floats | None = None
    paper_source_reference: float | None = None
    matrix_transmissibilities: Floats | None = None
    isotherm: Floats | None = None
    changes: Mapping[str, TimeFunction] = field(default_factory=dict)

    def function(self, name: str) -> TimeFunction:
        """One of its coefficients, at any time."""
        return self.changes.get(name) or TimeFunction.constant(getattr(self, name))

    def with_functions(self, **functions: TimeFunction | None) -> "Equation":
        """With other coefficients, which may vary in time."""
        first: dict[str, Any] = {name: function.at(0.0) for name, function in functions.items() if function}
        changes = {name: f for name, f in {**self.changes, **functions}.items() if f and f.varies}
        return replace(self, **first, changes=changes)

    @cached_property
    def feeds(self) -> list[TimeFunction]:
        """The data of its boundaries and its sources."""
        return [self.boundary_data, *(function for source in self.sources for function in source.time_functions)]

    @cached_property
    def time_functions(self) -> list[TimeFunction]:
        return [*self.feeds, *self.changes.values()]

    @cached_property
    def changing_diffusion(self) -> list[TimeFunction]:
        """The coefficients of its operator that vary in time."""
        return [self.changes[name] for name in ("diffusivity", "matrix_transmissibilities") if name in self.changes]

    @cached_property
    def varies(self) -> bool:
        return any(function.varies for function in self.time_functions)

    def shares_operator_with(self, other: "Equation") -> bool:
        """Whether the two have the same advection-dispersion operator."""
        return self is other or (
            not (self.changing_diffusion or other.changing_diffusion)
            and self.advection_coefficient == other.advection_coefficient
            and np.array_equal(self.dispersivity, other.dispersivity)  # type: ignore[arg-type]
            and np.array_equal(self.diffusivity, other.diffusivity)
            and np.array_equal(self.dirichlet, other.dirichlet)
            and np.array_equal(self.matrix_transmissibilities, other.matrix_transmissibilities)  # type: ignore[arg-type]
        )
