"""One transported quantity, and its terms for a given flow and time.

Heat and every nuclide obey

    ∂t(capacity · c) + div(carrier · c u - D ∇c) = gains - losses · c - decay · capacity · c,
    D = diffusivity · I + α_T |u| I + (α_L - α_T) u uᵀ / |u|.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.discretisation.flux_operator import Discretisation, FluxOperator
from farfield.discretisation.mixed import cell_velocities
from farfield.discretisation.tpfa import centroid_distances, monotone_weights
from farfield.kernels.compiled import kernel
from farfield.physics.flow import Flow, Source
from farfield.physics.time_function import TimeFunction


@dataclass(frozen=True)
class Feed:
    """What a source brings to each of its cells: the value in `injected` water, and a `release` per second."""

    injected: TimeFunction
    release: TimeFunction


@dataclass(frozen=True, eq=False)
class Equation:
    """The coefficients and data of one nuclide, or of heat.

    Attributes:
        capacity: of each whole cell: φ R V in m³, or C V in J/K.
        carrier: 1, or the heat capacity of water.
        diffusivity: φ D_pore, or the thermal conductivity.
        dispersivity: (cells, 2) α_L and α_T, if there is any.
        held: the outer faces at which the `outside` value is held.
        outside: the boundary data of a `FluxOperator`.
        feeds: one for each source.
        floor: the value that nothing can fall under, or None if there are sinks that may lower it.
        parents: the nuclides that decay to this one, with their branching fractions.
        solubility: of its element in each cell, if there is a limit.
        published_level: in the paper's source form a source takes s · (c - this); None in the physical form.
    """

    name: str
    capacity: Floats
    carrier: float
    diffusivity: Floats
    dispersivity: Floats | None
    initial: Floats
    held: Flags
    outside: TimeFunction
    feeds: tuple[Feed, ...]
    floor: float | None
    decay: float = 0.0
    parents: tuple[tuple[str, float], ...] = ()
    solubility: Floats | None = None
    published_level: float | None = None

    @cached_property
    def signals(self) -> list[TimeFunction]:
        return [self.outside, *(signal for feed in self.feeds for signal in (feed.injected, feed.release))]

    @cached_property
    def varies(self) -> bool:
        return any(signal.varies for signal in self.signals)

    def moves_like(self, other: "Equation") -> bool:
        """Whether the two have the same fluxes for the same values."""
        return (
            self.carrier == other.carrier
            and self.dispersivity is other.dispersivity
            and np.array_equal(self.diffusivity, other.diffusivity)
            and np.array_equal(self.held, other.held)
        )


@dataclass(frozen=True, eq=False)
class Motion:
    """How equations that move alike move in one flow."""

    flow: Flow
    fluxes: FluxOperator
    tensors: Floats
    held: Flags

    @staticmethod
    def of(equation: Equation, flow: Flow, discretisation: Discretisation, thickness: float) -> "Motion":
        mesh = discretisation.stencil.mesh
        tensors = np.zeros((mesh.cell_count, 3))
        tensors[:, 0] = tensors[:, 2] = thickness * equation.diffusivity
        if equation.dispersivity is not None:
            _add_dispersion(cell_velocities(mesh, flow.flux), equation.dispersivity, tensors)
        key = equation.name if equation.dispersivity is None else None
        fluxes = discretisation.flux_operator(equation.carrier * flow.flux, tensors, equation.held, key)
        return Motion(flow, fluxes, tensors, equation.held)

    @cached_property
    def open_faces(self) -> Flags:
        """The outer faces at which the outside value matters."""
        return self.held | (self.fluxes.carried[self.fluxes.stencil.mesh.boundary_faces] < 0)

    @cached_property
    def monotone(self) -> Floats:
        """The face weights that a monotone scheme would have."""
        mesh = self.fluxes.stencil.mesh
        return monotone_weights(mesh, mesh.derived(centroid_distances), self.fluxes.carried, self.tensors, self.held)


@dataclass(frozen=True, eq=False)
class Stage:
    """An equation's terms at one instant. Those in tuples are by source, over its cells.

    Attributes:
        outside: the boundary data.
        injected: the value in the water that each source brings in.
        releases: what each source gives without water.
        gains: what each source gives in all, per second.
        sinks: the rate at which each source takes a unit value.
    """

    motion: Motion
    sources: tuple[Source, ...]
    outside: Floats
    injected: tuple[Floats, ...]
    releases: tuple[Floats, ...]
    gains: tuple[Floats, ...]
    sinks: tuple[Floats, ...]

    @staticmethod
    def of(equation: Equation, motion: Motion, sources: tuple[Source, ...], time: float, end: float) -> "Stage":
        """The terms with sources and entering water at `time`, and held values at `end`."""
        outside = equation.outside.at(time)
        if end != time and equation.outside.varies:
            outside = np.where(equation.held[:, None], equation.outside.at(end), outside)
        releases = tuple(feed.release.at(time) for feed in equation.feeds)
        injected = tuple(feed.injected.at(time) for feed in equation.feeds)
        carried = [equation.carrier * water for water in motion.flow.waters]
        if equation.published_level is None:
            sinks = tuple(np.maximum(-rate, 0) for rate in carried)
            brought = [np.maximum(rate, 0) * value for rate, value in zip(carried, injected, strict=True)]
        else:
            sinks, brought = tuple(carried), [rate * equation.published_level for rate in carried]
        return Stage(motion, sources, outside, injected, releases, tuple(map(np.add, brought, releases)), sinks)

    def by_cell(self, by_source: tuple[Floats, ...] | list[Floats]) -> Floats:
        """Add up arrays over each source's cells into one over all cells."""
        total = np.zeros(self.motion.fluxes.stencil.mesh.cell_count)
        for source, values in zip(self.sources, by_source, strict=True):
            total[source.cells] += values
        return total

    def lets_in(self, sign: int, level: float) -> Flags:
        """The outer faces whose outside value matters and lies above `level`; below it, if `sign` is -1."""
        beyond = sign * (self.outside - level) > 0
        return (beyond[:, 0] | beyond[:, 1]) & self.motion.open_faces

    @cached_property
    def feeding_faces(self) -> Flags:
        """The outer faces through which a nuclide can come in."""
        return self.lets_in(1, 0.0)

    @cached_property
    def inflow(self) -> Floats | None:
        """What enters each cell per second whatever its value, or None if nothing does."""
        if not (self.outside.any() or any(gain.any() for gain in self.gains)):
            return None
        rates = self.by_cell(self.gains)
        self.motion.fluxes.add_inflow(rates, self.outside)
        return rates


@kernel
def _add_dispersion(velocities: Floats, dispersivity: Floats, tensors: Floats) -> None:
    for cell in range(len(tensors)):
        x, y, along, across = velocities[cell, 0], velocities[cell, 1], dispersivity[cell, 0], dispersivity[cell, 1]
        speed = math.sqrt(x * x + y * y)
        excess = (along - across) / max(speed, 1e-150)
        tensors[cell, 0] += across * speed + excess * x * x
        tensors[cell, 1] += excess * x * y
        tensors[cell, 2] += across * speed + excess * y * y
