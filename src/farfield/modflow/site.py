"""A model as farfield takes it: a mesh, its sources, and a balanced flow for each time step."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats, Ints, ranges
from farfield.mesh.geometry import VOLUMES
from farfield.modflow.balance import balanced, residuals
from farfield.modflow.cells import saturated, saturated_cells
from farfield.modflow.faces import FaceFluxes
from farfield.modflow.grid import read_grid
from farfield.modflow.output import Step, read_steps
from farfield.modflow.plan import divided
from farfield.modflow.simulation import read_simulation

_SPECIFIED = ("wel", "rch")  # packages whose rates are data,
_FIRM = 1e-6  # and how readily they change beside the others


class Package(NamedTuple):
    """A stress package of some `kind`. A node in which it gives and takes at once comes twice: it takes in the second.

    Attributes:
        giving: the nodes that come first; `taking` are the others.
        cells: those of all of them, each with its node's number among them in `entries`.
    """

    kind: str
    giving: Ints
    taking: Ints
    cells: Ints
    entries: Ints


class Field(NamedTuple):
    """One flow: the head in each cell, the flux through each face, and what each package gives each of its cells."""

    heads: Floats
    flux: Floats
    rates: dict[str, Floats]


class StoredWater(NamedTuple):
    """In each cell: the saturated volume after the `first` step; and the water that it has taken into storage since
    time 0, by `then`, at the `least` and at the `most`."""

    first: Floats
    then: Floats
    least: Floats
    most: Floats


class Site:
    """That of the simulation at a `path`.

    Attributes:
        ends: of its time steps.
        transient: whether the last of them has flows to or from storage.
        imbalance: the most that all its nodes together are out of balance in a step, over the most water that enters.
        unexplained: the largest share of the saturated volume that changes from a step to the next with no storage.
    """

    def __init__(self, path: Path, length: float | None, time: float | None) -> None:
        simulation = read_simulation(path, length, time)
        grid = read_grid(simulation)
        self._steps, plan, convertible = (
            read_steps(simulation, grid),
            divided(grid),
            simulation.arrays["icelltype"] != 0,
        )
        self._cells = cells = saturated_cells(grid, plan, convertible, self._steps)
        self._joining = cells.kept[grid.connections].all(axis=1)
        self._connections = grid.connections[self._joining]
        self._fluxes, self._last = FaceFluxes(cells, plan, self._connections), dict[int, Field]()
        self.files, self.ends = simulation.inputs, [step.end for step in self._steps]
        self.transient, self.node_count = bool(self._steps[-1].uptake.any()), int(cells.kept.sum())
        self.packages = {
            name: self._package(name, simulation.packages.get(name, "")) for name in self._steps[0].packages
        }
        missing, entering = np.max([self._imbalance(step) for step in self._steps], axis=0)
        self.imbalance = float(missing / max(entering, missing, 1e-300))
        own, layers = cells.above[cells.nodes], cells.nodes // len(grid.polygons) + 1
        arrays = {name: values[own] for name, values in simulation.arrays.items()}
        arrays |= {"layer": layers.astype(float), "modflow_cell": (own + 1).astype(float), VOLUMES: cells.volumes}
        regions = {f"layer_{layer}": np.flatnonzero(layers == layer) for layer in np.unique(layers)}
        self.mesh = cells.mesh.with_names(regions=regions, tags=grid.idomain.ravel()[own], cell_arrays=arrays)
        stored, least, most, before, self.unexplained = *np.zeros((3, len(own))), None, 0.0
        for step, duration in zip(self._steps, np.diff([0.0, *self.ends]), strict=True):
            stored = stored + duration * self._by_cell(step.uptake)
            least, most = np.minimum(least, stored), np.maximum(most, stored)
            volumes = (
                np.where(cells.kept, saturated(grid, convertible, step) / (cells.thickness + 1e-300), 1)[cells.nodes]
                * cells.volumes
            )
            if before is None:
                first = volumes, stored
            elif not step.uptake.any():
                self.unexplained = max(self.unexplained, np.abs(volumes - before).sum() / cells.volumes.sum())
            before = volumes
        self.stored = StoredWater(*first, least, most)

    @property
    def storing(self) -> Flags:
        return self.stored.most > self.stored.least

    def _by_cell(self, by_node: Floats) -> Floats:
        return np.asarray((by_node * self._cells.kept)[self._cells.nodes] * self._cells.shares)

    def _gross(self, step: Step, name: str) -> tuple[Floats, Floats]:
        """What a package gives each node, and what it takes. That of a dry node goes to the first wet one under it."""
        (nodes, rates), count = step.packages[name], len(self._cells.kept)
        wet = self._cells.below[nodes]
        given, taken = (np.bincount(wet + 1, clip(rates, 0), count + 1)[1:] for clip in (np.maximum, np.minimum))
        return np.asarray(given, float), np.asarray(taken, float)

    def _package(self, name: str, kind: str) -> Package:
        used, twice = np.zeros((2, len(self._cells.kept)), bool)
        for given, taken in (self._gross(step, name) for step in self._steps):
            used, twice = used | (given > taken), twice | ((given > 0) & (taken < 0))
        giving, taking = np.flatnonzero(used), np.flatnonzero(twice)
        first, after = (
            np.searchsorted(self._cells.nodes, np.append(giving, taking), side) for side in ("left", "right")
        )
        return Package(
            kind, giving, taking, ranges(first, after - first), np.repeat(np.arange(len(first)), after - first)
        )

    def _exchanges(self, step: Step) -> list[tuple[Ints, Floats]]:
        """The nodes of each package and what it gives them; and then those of storage."""
        found = []
        for name, package in self.packages.items():
            given, taken = self._gross(step, name)
            apart, taken[package.taking] = taken[package.taking], 0.0
            found.append((np.append(package.giving, package.taking), np.append((given + taken)[package.giving], apart)))
        storing = np.flatnonzero(step.uptake * self._cells.kept)
        return [*found, (storing, -step.uptake[storing])]

    def _imbalance(self, step: Step) -> tuple[float, float]:
        """That of all nodes together, and the water that enters."""
        nodes, rates = map(np.concatenate, zip(*self._exchanges(step), strict=True))
        gains, _ = residuals(len(self._cells.kept), self._connections, step.flows[self._joining], nodes, rates)
        return np.abs(gains).sum(), np.abs(rates).sum() / 2

    def field(self, number: int) -> Field:
        """That of one time step, balanced."""
        if (found := self._last.get(number)) is None:
            self._last = {number: (found := self._balanced(self._steps[number]))}
        return found

    def _balanced(self, step: Step) -> Field:
        cells, exchanges = self._cells, self._exchanges(step)
        nodes, rates = map(np.concatenate, zip(*exchanges, strict=True))
        sizes, firm = (
            [len(own) for own, _ in exchanges],
            [package.kind in _SPECIFIED for package in self.packages.values()],
        )
        yielding = np.repeat(np.where([*firm, False], _FIRM, 1.0), sizes)
        flows, rates = balanced(len(cells.kept), self._connections, step.flows[self._joining], nodes, rates, yielding)
        flux = self._fluxes.of(flows, self._by_cell(np.asarray(np.bincount(nodes, rates, len(cells.kept)), float)))
        parts = zip(self.packages.items(), np.split(rates, np.cumsum(sizes)), strict=False)
        by_package = {name: own[package.entries] * cells.shares[package.cells] for (name, package), own in parts}
        return Field(step.heads[cells.above[cells.nodes]], flux, by_package)
