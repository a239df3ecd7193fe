"""What is read off a family of species, or off the flow, at each end of its own steps."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from farfield.arrays import Floats
from farfield.diagnostics.budget import Budget, sums_by_group
from farfield.diagnostics.probes import Probes
from farfield.integration.chain import ChainSolver, ChainStep, Snapshot
from farfield.integration.integrated_fluxes import Exchange
from farfield.integration.tableau import Tableau
from farfield.kernels.long_arrays import stacked
from farfield.physics.flow import Flow
from farfield.physics.model import Model
from farfield.physics.retention import Retention
from farfield.physics.subdomain import Domain


def _slices(*widths: int) -> list[slice]:
    return [slice(end - width, end) for end, width in zip(accumulate(widths), widths, strict=True)]


class Columns:
    """Where each reading stands in the row of a species. One array is quick to interpolate in time, and to store.

    Attributes:
        rates: the budget's terms per second; `cumulative` has their totals.
        receptors: what each receptor's dose factors apply to.
        inventory: in each of the model's stores, and then in each waste.
        inside: with given steps, the probes in a step's first stage and the mean discharges over it.
        error_rate: the budget's error in the last step, per second.
        exchanged: all that has crossed the boundary, either way, or been pumped.
        maximum: the highest value now; `highest` is that so far.
    """

    def __init__(self, model: Model, budget: Budget) -> None:
        terms, probes, places = len(budget.terms), len(model.probes), len(model.stores) + len(model.wastes)
        self.total, self.error_rate, self.exchanged, self.maximum, self.highest = range(5)
        _, self.rates, self.cumulative, self.probes, self.receptors, self.inventory, self.inside = _slices(
            5, terms, terms, probes, len(model.receptors), places, probes + budget.outlets
        )
        self.count = self.inside.stop


class FlowReader:
    """Reads the flow into one row: the budget's `rates`, their `cumulative` totals, the head and the components of the
    flux at the `probes`, the water that has been `stored`, the `error_rate` and the `largest` flux."""

    def __init__(self, model: Model, budget: Budget, probes: Probes) -> None:
        self._budget, self._probes = budget, probes
        terms, at_probes = len(budget.terms), (1 + model.mesh.dimension) * len(model.probes)
        self.rates, self.cumulative, self.probes = _slices(terms, terms, at_probes)
        self._problem, self.stored, self.error_rate, self.largest = model.flow, -3, -2, -1
        self._last = -1, np.empty(0)

    def read(self, flow: Flow, before: Floats | None = None) -> Floats:
        """The row of a flow, with the totals of the row `before`."""
        if self._last[0] != flow.version:
            rates, tail = self._budget.of_water(flow), [0.0, 0.0, np.abs(flow.flux).max()]
            self._last = flow.version, np.concatenate([rates, 0 * rates, self._probes.flow(flow).ravel(), tail])
        row = self._last[1].copy()
        if before is not None:
            row[self.cumulative], row[self.stored] = before[self.cumulative], before[self.stored]
        return row

    def after_step(
        self, before: Floats, flow: Flow, stages: Sequence[Flow], tableau: Tableau, duration: float
    ) -> Floats:
        row = self.read(flow, before)
        rates = [row[self.rates] if stage.version == flow.version else self._budget.of_water(stage) for stage in stages]
        amounts = tableau.integrate(duration, rates)
        row[self.cumulative] += amounts
        stored = (
            tableau.integrate(duration, [self._problem.uptake(f).sum() for f in stages]) if self._problem.stores else 0
        )
        row[self.stored] += stored
        row[self.error_rate] = (stored - amounts.sum()) / duration
        return row


class SpeciesReader:
    """Reads the species of one chain into a table of (species, `Columns`)."""

    def __init__(self, model: Model, chain: ChainSolver, budget: Budget, probes: Probes, columns: Columns) -> None:
        self._model, self._budget, self._probes, self._columns = model, budget, probes, columns
        self._branches, self._instant = chain.supplies.branches, chain.supplies.instant_releases(0.0)
        equations = [model.equations[name] for name in chain.names]
        self._decays = np.array([equation.decay for equation in equations])
        self._nuclides = np.array([equation.non_negative for equation in equations])
        self._unbounded = np.array([model.has_supply(equation) for equation in equations])
        self._limits: tuple[Retention | None, list[tuple[list[int], Floats]]] = None, []
        self._places = [
            np.flatnonzero((model.boundary if r.kind == "boundary" else model.flow.source_numbers) == r.place)
            for r in model.receptors
        ]
        rows = [list(model.equations).index(name) for name in chain.names]  # heat comes first, and has no weight
        self._weights = [np.pad(r.weights, ((int(model.heated), 0), (0, 0)))[rows] for r in model.receptors]

    def read(self, snapshot: Snapshot, before: Floats | None = None) -> Floats:
        """The table of a snapshot, with the totals over time of the table `before`."""
        model, at, state, domain = self._model, self._columns, snapshot.state, snapshot.domain
        exchange = _extended(snapshot.exchange, domain)
        table = np.zeros((len(state.values), at.count)) if before is None else before.copy()
        by_material = sums_by_group(state.amounts, domain.model.store, len(model.stores))
        table[:, at.total] = totals = by_material.sum(axis=1)
        table[:, at.inventory] = np.hstack([by_material, snapshot.releases.remaining])
        table[:, at.maximum], table[:, at.highest] = state.maxima, state.highest
        table[:, at.rates] = self._budget.of_species(
            exchange, snapshot.releases.rate, self._decays * totals, self._branches
        )
        if model.probes:
            table[:, at.probes] = self._at_probes(snapshot)
        exposures = zip(model.receptors, self._places, self._weights, strict=True)
        for column, (receptor, places, weights) in enumerate(exposures, at.receptors.start):
            if receptor.kind == "probe":
                table[:, column] = weights[:, 0] * table[:, at.probes.start + receptor.place]
            elif receptor.kind == "boundary":
                table[:, column] = receptor.from_boundary(weights * exchange.boundary[:, places])
            else:
                water = state.transport_flow.source_rates[places]
                table[:, column] = receptor.from_well(weights * exchange.pumped[:, places], water)
        return table

    def at_start(self, snapshot: Snapshot) -> Floats:
        """The table at time 0, when waste still holds what it is about to release at once."""
        table, inventory = self.read(snapshot), self._columns.inventory
        table[:, inventory.stop - len(self._model.wastes) : inventory.stop] += self._instant
        return table

    def after_jump(self, before: Floats, snapshot: Snapshot, released: Floats) -> Floats:
        table, cumulative = self.read(snapshot, before), self._columns.cumulative
        table[:, cumulative.start + len(self._model.boundaries) : cumulative.stop - 2] += released
        return table

    def after_step(self, before: Floats, step: ChainStep, duration: float) -> Floats:
        at, table, moved = self._columns, self.read(step.end, before), [batch.fluxes for batch in step.batches]
        exchange = Exchange(
            *map(stacked, zip(*((part.boundary, part.gained, part.pumped) for part in moved), strict=True))
        )
        exchange = _extended(exchange, step.end.domain)
        decayed = stacked([part.decayed.sum(axis=1) for part in moved])
        amounts = self._budget.of_species(exchange, step.end.releases.amount, decayed, self._branches)
        table[:, at.cumulative] += amounts
        table[:, at.error_rate] = (table[:, at.total] - before[:, at.total] - amounts.sum(axis=1)) / duration
        table[:, at.exchanged] += np.abs(exchange.boundary).sum(axis=1) + np.abs(exchange.pumped).sum(axis=1)
        means = -amounts[:, : self._budget.outlets] / duration
        if not self._model.timing.steps:
            if any(batch.limited for batch in step.batches):
                self._match_discharges(table, before, means)
            return table
        table[:, at.inside.stop - self._budget.outlets :] = means
        if self._model.probes:
            inside = self._probes.read(step.stage_values(0), np.zeros(len(table)), np.full(len(table), np.inf))
            table[:, at.inside.start : at.inside.stop - self._budget.outlets] = inside
        return table

    def _match_discharges(self, table: Floats, before: Floats, means: Floats) -> None:
        """Keep each nuclide's discharge at the end of a step no further from its mean than the trapezoidal rule says.

        The limiter acts once a step, so near it the rates at the stages differ even in a steady state. Elsewhere
        this changes a rate only in the second order of the step.
        """
        at, boundaries = self._columns, len(self._model.boundaries)
        outlets = slice(at.rates.start, at.rates.start + self._budget.outlets)
        ends, trapezoidal = -table[:, outlets], 2 * means + before[:, outlets]
        matched = np.clip(ends, np.minimum(means, trapezoidal), np.maximum(means, trapezoidal))
        changes = np.where((means > 0) & (ends > 0) & self._nuclides[:, None], matched - ends, 0.0)
        np.minimum(changes[:, :boundaries], 0, out=changes[:, :boundaries])  # their rates have been capped
        table[:, outlets] -= changes
        ratios = 1 + changes / np.where(ends > 0, ends, 1.0)
        for column, receptor in enumerate(self._model.receptors, at.receptors.start):
            if receptor.kind != "probe":
                table[:, column] *= ratios[:, self._model.outlet_of(receptor)]

    def _at_probes(self, snapshot: Snapshot) -> Floats:
        """The values at the probes: under the solubility, and in the data's range if a maximum principle holds."""
        state, (least, most) = snapshot.state, np.hstack([terms.data_range for terms in snapshot.terms])
        lowest = np.where(self._nuclides, 0.0, np.where(self._unbounded, -np.inf, np.minimum(state.lowest, least)))
        values = self._probes.read(
            snapshot.domain.extend_cells(state.values),
            lowest,
            np.where(self._unbounded, np.inf, np.maximum(state.highest, most)),
        )
        for rows, solubility in self._solubilities(state.retention, snapshot.domain):
            values[rows] /= np.maximum(values[rows].sum(axis=0) / solubility, 1)
        return values

    def _solubilities(self, retention: Retention, domain: Domain) -> list[tuple[list[int], Floats]]:
        """Each element's rows, and its highest solubility around each probe. They last as long as the `retention`."""
        if self._limits[0] is not retention:
            self._limits = (
                retention,
                [
                    (rows, self._probes.largest(domain.extend_cells(equilibrium.solubility)) + 1e-300)
                    for rows, equilibrium in retention.equilibria.values()
                ],
            )
        return self._limits[1]


def _extended(exchange: Exchange, domain: Domain) -> Exchange:
    boundary, gained, pumped = exchange
    return Exchange(domain.extend_boundary(boundary), domain.extend_sources(gained), domain.extend_sources(pumped))
