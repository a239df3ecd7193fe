"""Darcy flow:  div u = s,   u = f - K μ0/μ (∇h + (ρ/ρ0 - 1) e_z),   with h the fresh-water head and e_z up."""

import secrets
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.constants import YEAR
from farfield.discretisation.flux_operator import net_outflow
from farfield.errors import RunError
from farfield.mesh.control_volumes import coordinates
from farfield.mesh.geometry import Geometry, ModelMesh
from farfield.mesh.search import connected_components
from farfield.physics.fluid import Fluid
from farfield.physics.given_flow import GivenFlow
from farfield.physics.leakage import Leakage, River
from farfield.physics.storage import Storage
from farfield.physics.time_function import Events, TimeFunction

_QUADRATURE_ERROR = 1e-3  # of the gross rate: the imbalance that a closed domain forgives


@dataclass(frozen=True, eq=False)
class Source:
    """A well or a distributed source: its cells, each cell's share, and the water it gives them in m³/s.

    Attributes:
        river: if it is one, it has no `water` of its own.
        reinjects: the number of the source whose pumped water it injects.
    """

    name: str
    cells: Ints
    shares: Floats
    water: TimeFunction
    river: River | None = None
    reinjects: int | None = None

    @property
    def time_functions(self) -> list[TimeFunction]:
        return [self.water, *([self.river.head, self.river.conductance] if self.river else [])]

    def may_have(self, sign: int) -> bool:
        """Whether it can inject water, or pump it if the `sign` is -1."""
        if self.river:
            return sign < 0 or not self.river.outflow_only
        return self.water.varies or bool((sign * self.water.at(0.0) > 0).any())


@dataclass(frozen=True, eq=False)
class Flow:
    """A flow field.

    Attributes:
        head: as the `DarcySolver` gives it, in m.
        flux: out of each face's owner, in m³/s.
        source_rates: the water that enters each of the problem's `source_cells`, in m³/s.
        version: two flows with the same number are equal. Operators and factors are reused by it. Each process counts
            from a start of its own, since flows travel between them.
        mobility: the factor on each cell's conductivity, if this flow has been solved for.
    """

    head: Floats
    flux: Floats
    source_rates: Floats
    version: int = field(default_factory=count(secrets.randbits(62)).__next__)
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
        conductivity_changes: both of those at any time, if one varies.
        cell_centred: whether the heads are those of cells even in a slab. They must be if water `leaks`.
        given: the flow itself, if another model has computed it.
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
    conductivity_changes: tuple[TimeFunction, TimeFunction | None] | None = None
    leakage: Leakage | None = None
    storage: Storage | None = None
    cell_centred: bool = False
    given: GivenFlow | None = None

    def conductivities(self, time: float) -> tuple[Floats, Floats | None]:
        if not self.conductivity_changes:
            return self.conductivity, self.normal_conductivity
        along, across = self.conductivity_changes
        return along.at(time), across.at(time) if across else None

    @cached_property
    def leaks(self) -> bool:
        """Whether any water enters or leaves at a rate that depends on the head."""
        return bool(self.leakage or self.storage or any(source.river for source in self.sources))

    @property
    def has_outer_head(self) -> Flags:
        """The boundary faces whose flux depends on the head: those that are held at one, and those that leak."""
        return self.dirichlet | self.leakage.faces if self.leakage else self.dirichlet

    @property
    def reinjects(self) -> bool:
        return any(source.reinjects is not None for source in self.sources)

    @cached_property
    def storing(self) -> Flags:
        """The cells that can take water into storage."""
        if self.given:
            return self.given.storing
        return self.storage.capacity > 0 if self.storage else np.zeros(self.mesh.cell_count, bool)

    @cached_property
    def stores(self) -> bool:
        return bool(self.storing.any())

    def uptake(self, flow: Flow) -> Floats:
        """The water that each cell takes into storage, in m³/s: what its fluxes and its sources leave in it."""
        return np.asarray((self.by_cell(flow.source_rates) - net_outflow(self.mesh.graph, flow.flux)) * self.storing)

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
        leaking = (self.leakage.conductance, self.leakage.outflow_only) if self.leakage else ()
        functions = self.head, self.inflow, self.forcing, *leaking, *(self.conductivity_changes or ())
        return [*(f for f in functions if f), *(f for source in self.sources for f in source.time_functions)]

    @cached_property
    def varies(self) -> bool:
        """Whether its data change with time."""
        return any(function.varies for function in self.time_functions) or bool(self.given and self.given.changes)

    @property
    def events(self) -> Events:
        given = [self.given.events] if self.given else []
        return Events.union([*(function.events for function in self.time_functions), *given])

    @cached_property
    def steady(self) -> bool:
        relaxes = self.storage is not None and self.storage.initial_head is not None
        return not (self.varies or self.fluid.drivers or relaxes or (self.given and self.stores))

    @property
    def follows_its_data(self) -> bool:
        """Whether the flow is linear in time wherever its data are. If not, its own error must choose its steps."""
        return self.steady or not (self.leaks or self.conductivity_changes)

    @cached_property
    def closed(self) -> Flags:
        """Which connected components have nothing that sets the level of their heads."""
        piece = self.mesh.derived(connected_components)
        cells = [
            self.mesh.boundary_cells[self.has_outer_head],
            np.flatnonzero(self.storing),
            *(s.cells for s in self.sources if s.river),
        ]
        return np.asarray(np.bincount(piece[np.concatenate(cells)], minlength=piece.max() + 1) == 0)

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
