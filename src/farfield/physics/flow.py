"""Darcy flow:  div u = s,   u = f - K μ0/μ (∇h + (ρ/ρ0 - 1) e_y),   with h the fresh-water head."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, Ints
from farfield.constants import YEAR
from farfield.discretisation.mixed import Darcy
from farfield.errors import RunError
from farfield.mesh.mesh import Mesh
from farfield.mesh.search import pieces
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
        head: at each face's midpoint, in m.
        flux: out of each face's owner, in m³/s.
        waters: what each source gives each of its cells, in m³/s.
    """

    head: Floats
    flux: Floats
    waters: tuple[Floats, ...]


class WaterData(NamedTuple):
    """What drives the flow from outside, at one time."""

    head: Floats
    inflow: Floats
    waters: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class FlowProblem:
    """The flow equation's coefficients and data.

    Attributes:
        conductivity: (cells, 3) xx, xy, yy in m/s.
        fixed: the outer faces whose `head` is given; the others take in `inflow`, in m³/s.
        forcing: (cells, 2) f in m/s.
    """

    mesh: Mesh
    thickness: float
    fluid: Fluid
    conductivity: Floats
    fixed: Flags
    head: TimeFunction
    inflow: TimeFunction
    sources: tuple[Source, ...]
    forcing: TimeFunction | None = None

    @property
    def signals(self) -> list[TimeFunction]:
        signals = [self.head, self.inflow, *(source.water for source in self.sources)]
        return [*signals, self.forcing] if self.forcing else signals

    @cached_property
    def closed(self) -> Flags:
        """Which connected pieces have no given head."""
        piece = self.mesh.derived(pieces)
        return np.asarray(np.bincount(piece[self.mesh.boundary_cells[self.fixed]], minlength=piece.max() + 1) == 0)

    def data(self, time: float) -> WaterData:
        """The data at `time`, with the quadrature error of each closed piece's sources removed."""
        rates = [self.inflow.at(time), *(source.water.at(time) for source in self.sources)]
        if self.closed.any():
            piece = self.mesh.derived(pieces)
            places = [piece[self.mesh.boundary_cells], *(piece[source.cells] for source in self.sources)]
            where, rate = np.concatenate(places), np.concatenate(rates)
            net, gross = (np.bincount(where, part, len(self.closed)) for part in (rate, np.abs(rate)))
            excess = np.divide(net, gross, out=np.zeros(len(net)), where=self.closed & (gross > 0))
            worst = np.abs(excess).argmax()
            if abs(excess[worst]) > _QUADRATURE_ERROR:
                x, y = self.mesh.centroids[np.argmax(piece == worst)]
                place = "the domain" if len(net) == 1 else f"the piece of the mesh around ({x:.6g}, {y:.6g})"
                raise RunError(
                    f"{place} has no head or pressure boundary, so its water sources and inflows must "
                    f"balance, but at {time / YEAR:.6g} a they add up to {net[worst] * YEAR:.4g} m3/a; "
                    "give a boundary a head, or balance the water"
                )
            rates = [part - excess[place] * np.abs(part) for part, place in zip(rates, places, strict=True)]
        return WaterData(self.head.at(time), rates[0], tuple(rates[1:]))


class FlowSolver:
    """Solves one flow problem again and again. An unchanged problem gives back the same `Flow`."""

    def __init__(self, problem: FlowProblem, tasks: Tasks = SERIAL) -> None:
        self._problem, mesh = problem, problem.mesh
        self._piece = mesh.derived(pieces)
        fixed = np.zeros(mesh.face_count, bool)
        fixed[mesh.boundary_faces[problem.fixed]] = True
        # A closed piece is pinned on an inner face of its most conductive cell, and then shifted.
        for piece in np.flatnonzero(problem.closed):
            cell = np.argmax(np.where(self._piece == piece, problem.conductivity[:, 0] + problem.conductivity[:, 2], 0))
            fixed[mesh.cell_faces[cell, mesh.neighbours[cell].argmax()]] = True
        self.darcy = Darcy(mesh, problem.conductivity * problem.thickness, fixed, tasks)
        self._last: tuple[list[Floats], Flow] | None = None

    def solve(
        self, time: float, values: Mapping[str, Floats], near: Flow | None = None, forcing_time: float | None = None
    ) -> Flow:
        """The flow for the data at `time` and the given temperature and concentrations, starting from `near`."""
        problem, mesh = self._problem, self._problem.mesh
        data = problem.data(time)
        mobility = problem.fluid.mobility(values, mesh.cell_count)
        driven = self._driven(time if forcing_time is None else forcing_time, mobility, values)
        key = [data.head, data.inflow, *data.waters, mobility, *([] if driven is None else [driven])]
        if self._last and all(map(np.array_equal, key, self._last[0])):
            return self._last[1]
        sources, outflow = np.zeros(mesh.cell_count), np.zeros(mesh.face_count)
        for source, water in zip(problem.sources, data.waters, strict=True):
            sources[source.cells] += water
        outflow[mesh.boundary_faces] = -data.inflow
        head, flux = self.darcy.solve(mobility, self._guess(data.head, near), sources, outflow, driven)
        if problem.closed.any():
            means = np.bincount(self._piece, mesh.areas * cell_heads(mesh, head)) / np.bincount(self._piece, mesh.areas)
            head -= (means * problem.closed)[self._piece[mesh.face_cells[:, 0]]]
        self._last = key, Flow(head, flux, data.waters)
        return self._last[1]

    def _guess(self, given: Floats, near: Flow | None) -> Floats:
        """The given heads, and elsewhere those of `near`, or one level a piece: still water then has no flux at all."""
        mesh, fixed = self._problem.mesh, self._problem.fixed
        level = np.zeros(len(self._problem.closed))
        level[self._piece[mesh.boundary_cells[fixed]]] = given[fixed]
        head = near.head.copy() if near else level[self._piece[mesh.face_cells[:, 0]]]
        head[mesh.boundary_faces[fixed]] = given[fixed]
        return head

    def _driven(self, time: float, mobility: Floats, values: Mapping[str, Floats]) -> Floats | None:
        """The flux that there would be without a head gradient, over the whole thickness."""
        problem = self._problem
        parts = [problem.forcing.at(time)] if problem.forcing else []
        excess = problem.fluid.excess_density(values)
        if excess is not None:
            parts.append(-(mobility * excess)[:, None] * problem.conductivity[:, 1:])
        return problem.thickness * np.sum(parts, axis=0) if parts else None


def cell_heads(mesh: Mesh, head: Floats) -> Floats:
    """The head at each centroid."""
    return np.asarray(head.take(mesh.cell_faces) @ np.full(3, 1 / 3))
