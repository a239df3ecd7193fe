"""What is read off a family of species, or off the flow, at each end of its own steps."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats, Ints
from farfield.diagnostics.budget import Budget, sums_by_group
from farfield.diagnostics.exposure import Exposures
from farfield.diagnostics.probes import Probes
from farfield.integration.chain import ChainSolver, ChainStep, Snapshot
from farfield.integration.integrated_fluxes import Exchange
from farfield.integration.tableau import Tableau
from farfield.kernels.compiled import kernel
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
        inventory: in each of the model's `stores`, and then in each of the `wastes`.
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
        self.stores = slice(self.inventory.start, self.inventory.start + len(model.stores))
        self.wastes, self.count = slice(self.stores.stop, self.inventory.stop), self.inside.stop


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
        self.branches, self._instant = chain.supplies.branches, chain.supplies.instant_releases(0.0)
        self._names, equations = chain.names, [model.equations[name] for name in chain.names]
        self._decays = np.array([equation.decay for equation in equations])
        self._nuclides = np.array([equation.non_negative for equation in equations])
        self._bounded = [row for row, equation in enumerate(equations) if not model.has_supply(equation)]
        self._no_bounds = np.where(self._nuclides, 0.0, -np.inf), np.full(len(equations), np.inf)
        self._limits: tuple[Retention | None, Floats, Floats] = None, np.empty(0), np.empty(0)
        self._dosed_outlets = np.array([-1 if r.kind == "probe" else model.outlet_of(r) for r in model.receptors], int)
        self._domain: Domain | None = None

    def _move_to(self, domain: Domain) -> None:
        self._domain, self._outlets = domain, self._budget.outlets_on(domain)
        self._probe_cells, self._exposures = self._probes.cells_on(domain), Exposures(self._model, domain, self._names)

    def read(self, snapshot: Snapshot, before: Floats | None = None) -> Floats:
        """The table of a snapshot, with the totals over time of the table `before`."""
        model, at, state, exchange = self._model, self._columns, snapshot.state, snapshot.exchange
        if snapshot.domain is not self._domain:
            self._move_to(snapshot.domain)
        table, totals = np.zeros((len(state.values), at.count)) if before is None else before.copy(), state.totals
        table[:, at.stores] = sums_by_group(state.amounts, snapshot.domain.model.store, len(model.stores))
        table[:, at.wastes], table[:, at.total] = snapshot.releases.remaining, totals
        table[:, at.maximum], table[:, at.highest] = state.maxima, state.highest
        losses = self._decays * totals, self.branches
        table[:, at.rates] = self._budget.of_species(self._outlets, exchange, snapshot.releases.rate, *losses)[0]
        table[:, at.probes] = probes = self._at_probes(snapshot) if model.probes else np.empty((len(table), 0))
        if model.receptors:
            table[:, at.receptors] = self._exposures.read(exchange, probes, state.transport_flow.source_rates).T
        return table

    def at_start(self, snapshot: Snapshot) -> Floats:
        """The table at time 0, when waste still holds what it is about to release at once."""
        table, at = self.read(snapshot), self._columns
        table[:, at.wastes] += self._instant
        return table

    def after_jump(self, before: Floats, snapshot: Snapshot, released: Floats) -> Floats:
        table, cumulative = self.read(snapshot, before), self._columns.cumulative
        table[:, cumulative.start + len(self._model.boundaries) : cumulative.stop - 2] += released
        return table

    def after_step(self, before: Floats, step: ChainStep, duration: float) -> Floats:
        at, table, moved = self._columns, self.read(step.end, before), [batch.fluxes for batch in step.batches]
        exchange, outlets = Exchange.stacked([part.exchange for part in moved]), self._budget.outlets
        decayed = stacked([np.add.reduce(part.decayed, 1) for part in moved])
        amounts, gross = self._budget.of_species(
            self._outlets, exchange, step.end.releases.amount, decayed, self.branches
        )
        _accumulate(amounts, gross, duration, before, at.cumulative.start, at.total, at.error_rate, at.exchanged, table)
        if self._model.timing.steps:
            table[:, at.inside.stop - outlets :] = -amounts[:, :outlets] / duration
            if self._model.probes:
                inside = self._probes.read(
                    step.stage_values(0), self._probe_cells, np.zeros(len(table)), self._no_bounds[1]
                )
                table[:, at.inside.start : at.inside.stop - outlets] = inside
        elif any(batch.limited for batch in step.batches):
            columns = at.rates.start, len(self._model.boundaries), outlets, at.receptors.start
            means, rows = (1 / duration) * amounts, self._nuclides
            if step.start.factored_decay:  # the trapezoidal rule does not hold for an exponential
                rows = rows & (duration * np.array(step.start.factored_decay) <= thresholds.ROW_DECAY)
            _match_discharges(means, before, rows, self._dosed_outlets, *columns, table)
        return table

    def _at_probes(self, snapshot: Snapshot) -> Floats:
        """The values at the probes: under the solubility, and in the data's range if a maximum principle holds."""
        state, (lowest, highest) = snapshot.state, self._no_bounds
        if rows := self._bounded:
            least, most = np.hstack([terms.data_range for terms in snapshot.terms])
            lowest, highest = lowest.copy(), highest.copy()
            lowest[rows] = np.where(self._nuclides, 0.0, np.minimum(state.lowest, least))[rows]
            highest[rows] = np.maximum(state.highest, most)[rows]
        values = self._probes.read(state.values, self._probe_cells, lowest, highest)
        if state.retention.equilibria:
            isotopes, solubility = self._solubilities(state.retention, snapshot.domain)
            values /= np.maximum(np.einsum("ij,jp->ip", isotopes, values) / solubility, 1)
        return values

    def _solubilities(self, retention: Retention, domain: Domain) -> tuple[Floats, Floats]:
        """Which species are each one's isotopes, and their highest solubility around each probe."""
        if self._limits[0] is not retention:
            count = len(self._names)
            isotopes, limits = np.zeros((count, count)), np.ones((count, len(self._model.probes)))
            for rows, equilibrium in retention.equilibria.values():
                isotopes[np.ix_(rows, rows)] = 1
                limits[rows] = self._probes.largest(domain.extend(equilibrium.solubility)) + 1e-300
            self._limits = retention, isotopes, limits
        return self._limits[1:]


@kernel
def _accumulate(
    amounts: Floats, gross: Floats, duration: float, before: Floats, cumulative: int, total: int, error_rate: int,
    exchanged: int, table: Floats,
) -> None:  # fmt: skip
    """Add a step's `amounts` to the totals over time, and find its error. The integers are `Columns`."""
    for row in range(len(table)):
        net = 0.0
        for term in range(amounts.shape[1]):
            table[row, cumulative + term] += amounts[row, term]
            net += amounts[row, term]
        table[row, error_rate] = (table[row, total] - before[row, total] - net) / duration
        table[row, exchanged] += gross[row]


@kernel
def _match_discharges(
    means: Floats, before: Floats, nuclides: Flags, dosed_outlets: Ints, rates: int, boundaries: int,
    outlets: int, receptors: int, table: Floats,
) -> None:  # fmt: skip
    """Keep each nuclide's discharge at the end of a step no further from its mean than the trapezoidal rule says.

    The limiter acts once a step, so near it the rates at the stages differ even in a steady state. Elsewhere this
    changes a rate only in the second order of the step. The rates at boundaries have been capped, and are not raised.
    """
    for row in range(len(table)):
        for outlet in range(outlets if nuclides[row] else 0):
            mean, end = -means[row, outlet], -table[row, rates + outlet]
            if mean > 0 and end > 0:
                trapezoidal = 2 * mean + before[row, rates + outlet]
                matched = min(max(end, min(mean, trapezoidal)), max(mean, trapezoidal))
                matched = min(matched, end) if outlet < boundaries else matched
                table[row, rates + outlet] = -matched
                for receptor in range(len(dosed_outlets)):
                    if dosed_outlets[receptor] == outlet:
                        table[row, receptors + receptor] *= matched / end
