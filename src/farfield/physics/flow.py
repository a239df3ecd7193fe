"""Darcy flow:  div u = s,   u = f - K μ0/μ (∇h + (ρ/ρ0 - 1) e_z),   with h the fresh-water head and e_z up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from farfield import tensors
from farfield.arrays import Flags, Floats, Ints
from farfield.constants import YEAR
from farfield.discretisation.methods import cell_heads, darcy_solver
from farfield.errors import RunError
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.geometry import Geometry, ModelMesh
from farfield.mesh.search import connected_components
from farfield.physics.fluid import Fluid
from farfield.physics.time_function import TimeFunction
from farfield.tasks import SERIAL, Tasks

_QUADRATURE_ERROR = 1e-3  # of the gross rate: the imbalance that a closed domain forgives


@dataclass(frozen=True, eq=False)
class Source:
    """A well or a distributed source: its cells, each cell's share, and the water it gives them in m³/s."""

    name: str
    cells: Ints
    shares: Floats
    water: TimeFunction


@dataclass(frozen=True, eq=False)
class Flow:
    """A flow field.

    Attributes:
        head: as the `DarcySolver` gives it, in m.
        flux: out of each face's owner, in m³/s.
        source_rates: the water that enters each of the problem's `source_cells`, in m³/s.
        version: two flows with the same number are equal. Operators and factors are reused by it.
        mobility: the factor on each cell's conductivity, if this flow has been solved for.
    """

    head: Floats
    flux: Floats
    source_rates: Floats
    version: int = field(default_factory=count().__next__)
    mobility: Floats | None = None


class WaterData(NamedTuple):
    """What drives the flow from outside, at one time."""

    head: Floats
    inflow: Floats
    source_rates: Floats


@dataclass(frozen=True, eq=False)
class FlowProblem:
    """The flow equation's coefficients and data.

    Attributes:
        conductivity: each cell's tensor, in m/s.
        dirichlet: the boundary faces whose `head` is given, at one or more points each; the others have the Neumann
            `inflow`, in m³/s.
        forcing: f in each cell, in m/s.
        normal_conductivity: in each cell of a fracture, across it.
    """

    geometry: Geometry
    fluid: Fluid
    conductivity: Floats
    dirichlet: Flags
    head: TimeFunction
    inflow: TimeFunction
    sources: tuple[Source, ...]
    forcing: TimeFunction | None = None
    normal_conductivity: Floats | None = None

    @property
    def mesh(self) -> ModelMesh:
        return self.geometry.mesh

    @cached_property
    def source_cells(self) -> Ints:
        """The cells of all sources, one source after another. A cell may come more than once."""
        return np.concatenate([np.empty(0, np.int64), *(source.cells for source in self.sources)])

    @cached_property
    def source_numbers(self) -> Ints:
        """The source that each of the `source_cells` belongs to."""
        return np.repeat(np.arange(len(self.sources)), [len(source.cells) for source in self.sources])

    def by_cell(self, by_source_cell: Floats, count: int | None = None) -> Floats:
        """Add up values on the `source_cells` into an array over all cells, or over `count` control volumes."""
        return np.asarray(np.bincount(self.source_cells, by_source_cell, count or self.mesh.cell_count), float)

    @property
    def time_functions(self) -> list[TimeFunction]:
        time_functions = [self.head, self.inflow, *(source.water for source in self.sources)]
        return [*time_functions, self.forcing] if self.forcing else time_functions

    @cached_property
    def varies(self) -> bool:
        """Whether its data change with time."""
        return any(function.varies for function in self.time_functions)

    @property
    def steady(self) -> bool:
        return not (self.varies or self.fluid.drivers)

    @cached_property
    def closed(self) -> Flags:
        """Which connected components have no given head."""
        piece = self.mesh.derived(connected_components)
        return np.asarray(np.bincount(piece[self.mesh.boundary_cells[self.dirichlet]], minlength=piece.max() + 1) == 0)

    def data(self, time: float) -> WaterData:
        """The data at `time`, with the quadrature error of each closed component's sources removed."""
        rates = [self.inflow.at(time), *(source.water.at(time) for source in self.sources)]
        if self.closed.any():
            piece = self.mesh.derived(connected_components)
            places = [piece[self.mesh.boundary_cells], *(piece[source.cells] for source in self.sources)]
            where, rate = np.concatenate(places), np.concatenate(rates)
            net, gross = (np.bincount(where, part, len(self.closed)) for part in (rate, np.abs(rate)))
            excess = np.divide(net, gross, out=np.zeros(len(net)), where=self.closed & (gross > 0))
            worst = np.abs(excess).argmax()
            if abs(excess[worst]) > _QUADRATURE_ERROR:
                around = coordinates(self.mesh.centroids[np.argmax(piece == worst)])
                place = "the domain" if len(net) == 1 else f"the piece of the mesh around {around}"
                raise RunError(
                    f"{place} has no head or pressure boundary, so its water sources and inflows must "
                    f"balance, but at {time / YEAR:.6g} a they add up to {net[worst] * YEAR:.4g} m3/a; "
                    "give a boundary a head, or balance the water"
                )
            rates = [part - excess[place] * np.abs(part) for part, place in zip(rates, places, strict=True)]
        return WaterData(self.head.at(time), rates[0], np.concatenate([np.empty(0), *rates[1:]]))


class FlowSolver:
    """Solves one flow problem again and again. An unchanged problem gives back the same `Flow`."""

    def __init__(self, problem: FlowProblem, tasks: Tasks = SERIAL) -> None:
        self._problem, mesh = problem, problem.mesh
        self._component = mesh.derived(connected_components)
        # A closed component is pinned in its most conductive cell, and then shifted.
        size = tensors.trace(problem.conductivity)
        pinned = np.array([np.argmax(size * (self._component == k)) for k in np.flatnonzero(problem.closed)], int)
        self.darcy = darcy_solver(
            problem.geometry, problem.conductivity, problem.dirichlet, pinned, tasks, problem.normal_conductivity
        )
        self._last: tuple[list[Floats], Flow] | None = None

    def solve(
        self, time: float, values: Mapping[str, Floats], near: Flow | None = None, forcing_time: float | None = None
    ) -> Flow:
        """The flow for the data at `time` and the given temperature and concentrations, starting from `near`."""
        problem, mesh = self._problem, self._problem.mesh
        data, values = problem.data(time), {name: by_volume[: mesh.cell_count] for name, by_volume in values.items()}
        mobility = problem.fluid.mobility(values, mesh.cell_count)
        body_force_flux = self._body_force_flux(time if forcing_time is None else forcing_time, mobility, values)
        key = [
            data.head,
            data.inflow,
            data.source_rates,
            mobility,
            *([] if body_force_flux is None else [body_force_flux]),
        ]
        if self._last and all(map(np.array_equal, key, self._last[0])):
            return self._last[1]
        sources, guess = problem.by_cell(data.source_rates), near.head if near else self._still(data.head)
        head, flux = self.darcy.solve(mobility, guess, data.head, data.inflow, sources, body_force_flux)
        if problem.closed.any():
            volumes = problem.geometry.control_volumes.volumes
            means = np.bincount(self._component, volumes * cell_heads(mesh, head)) / np.bincount(
                self._component, volumes
            )
            head -= self.darcy.level((means * problem.closed)[self._component])
        self._last = key, Flow(head, flux, data.source_rates, mobility=mobility)
        return self._last[1]

    def _still(self, given: Floats) -> Floats:
        """One level a component, from the `given` heads, so that still water has no flux."""
        mesh, dirichlet = self._problem.mesh, self._problem.dirichlet
        level = np.zeros(len(self._problem.closed))
        level[self._component[mesh.boundary_cells[dirichlet]]] = given[dirichlet, 0]
        return self.darcy.level(level[self._component])

    def _body_force_flux(self, time: float, mobility: Floats, values: Mapping[str, Floats]) -> Floats | None:
        """The flux from buoyancy and forcing, which there would be without a head gradient."""
        problem = self._problem
        parts = [problem.forcing.at(time)] if problem.forcing else []
        excess = problem.fluid.excess_density(values)
        if excess is not None:
            parts.append(-(mobility * excess)[:, None] * problem.conductivity[:, -problem.mesh.dimension :])
        return np.sum(parts, axis=0) if parts else None
