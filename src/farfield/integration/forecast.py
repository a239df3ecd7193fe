"""What each cell is about to hold, which tells the leading edge of a plume from a small plume of its own.

The forecast is one long backward Euler step with upwind TPFA. That is monotone, so it is free of the limiter's noise,
and it conserves mass, so a large store raises it only where the store really leaks to.
"""

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats, Ints
from farfield.integration.chain import ChainSolver
from farfield.integration.held_cells import with_penalty
from farfield.integration.linear_system import ROUGH, LinearSystem
from farfield.integration.operators import Operators
from farfield.integration.stage_solver import StageSystem
from farfield.integration.stage_terms import StageTerms
from farfield.kernels.compiled import kernel
from farfield.kernels.long_arrays import weighted_sum
from farfield.kernels.unchecked import get, put
from farfield.linalg.ilu import Ordering
from farfield.parallel.tasks import Tasks
from farfield.physics.flow import Flow
from farfield.physics.model import Model
from farfield.physics.retention import Retention


class Forecaster:
    """Forecasts the nuclides of one `chain`, with the upwind TPFA `operators`."""

    def __init__(
        self, model: Model, chain: ChainSolver, operators: Operators, ordering: Ordering, tasks: Tasks
    ) -> None:
        self._model, self._chain, self._operators = model, chain, operators
        self._systems = [LinearSystem(ordering, tasks) for _ in chain.names]
        self._terms: dict[int, StageTerms] = {}

    def release(self) -> None:
        self._terms.clear()
        for system in self._systems:
            system.release()

    def amounts(
        self, start: Floats, retention: Retention, flow: Flow, time: float, horizon: float, supplied_for: float
    ) -> Floats:
        """The amounts a `horizon` after those at `time`, if the sources go on for only `supplied_for`."""
        chain, releases = self._chain, self._chain.supplies.releases(time, supplied_for).amount
        forecast, decayed, middle = np.zeros(start.shape), list[Floats](), time + supplied_for / 2
        capacity = retention.capacity
        if retention.equilibria:
            capacity, present = capacity.copy(), start + chain.supplies.by_cell(slice(0, len(capacity)), releases)
            for isotopes, equilibrium in retention.equilibria.values():
                solid = equilibrium.extra_capacity(present[isotopes])
                capacity[isotopes] += 0.0 if solid is None else solid
        for number, batch in enumerate(chain.batches):
            if not batch.equations[0].non_negative:
                decayed.append(forecast[batch.rows])
                continue
            rows, operator = batch.rows, self._operators.in_flow(batch.equations[0].name, flow, time)
            terms = self._terms.get(number)
            if terms is None or batch.varies or terms.operator.version != operator.version:
                terms = self._terms[number] = StageTerms.of(batch.equations, operator, self._model.flow, middle, middle)
            rhs = start[rows] + chain.supplies.by_cell(rows, releases, decayed)
            if terms.inflow is not None:
                rhs = weighted_sum(1.0, rhs, supplied_for, np.maximum(terms.inflow, 0))
            shift = capacity[rows] * (1 + horizon * batch.decay)
            np.add.at(shift.T, terms.problem.source_cells, horizon * np.abs(terms.sinks)[:, None])
            if terms.held is not None:
                _, _, shift, rhs, _, _ = with_penalty(StageSystem(terms, horizon, shift, rhs, start.copy, np.empty(0)))
            for row in np.flatnonzero(rhs.any(axis=1)):
                self._systems[rows.start + row].prepare(operator, horizon, shift[row])
                values = self._systems[rows.start + row].solve(rhs[row], ROUGH)
                np.multiply(capacity[rows.start + row], values, out=forecast[rows.start + row])
            decayed.append(supplied_for * batch.decay * forecast[rows])
        return forecast

    def spread(self, amounts: Floats, retention: Retention, negligible: Floats) -> Floats:
        """Raise the nuclides' `amounts`, in place, by spreading their concentrations."""
        limits = {row: equilibrium.solubility for rows, equilibrium in retention.equilibria.values() for row in rows}
        for row, equation in enumerate(self._chain.equations):
            if equation.non_negative:
                values = amounts[row] / retention.capacity[row]
                values = np.minimum(values, limits[row]) if row in limits else values
                spread(self._model, values, negligible[row])
                np.maximum(amounts[row], values * retention.capacity[row], out=amounts[row])
        return amounts


def spread(model: Model, values: Floats, negligible: float) -> None:
    """Raise `values`, in place, so that they fall no faster within a material than a mesh resolves.

    What lies under that is the discretisation's own oscillation. The matrix is measured against its cell.
    """
    links, zones = model.control_volumes.graph.links, model.reconstruction_zones
    _spread(
        links.start, links.neighbours, zones, thresholds.STEEPEST_FALL, negligible, values, np.ones(len(zones), np.int8)
    )
    if model.matrix:
        np.maximum(values, values[model.hosts], out=values)


@kernel
def _spread(
    start: Ints, neighbours: Ints, zones: Floats, share: float, negligible: float, values: Floats, due: Ints
) -> None:
    """Raise each value to the `share` of its neighbours' in the same zone, by sweeps in alternate directions.

    A cell is `due` until its present value has been passed on.
    """
    changed, forward = True, True
    while changed:
        changed = False
        for k in range(len(due)):
            cell = k if forward else len(due) - 1 - k
            least = share * get(values, cell)
            if get(due, cell) and least > negligible:
                put(due, cell, 0)
                for link in range(get(start, cell), get(start, cell + 1)):
                    other = get(neighbours, link)
                    if other >= 0 and get(values, other) < least and abs(get(zones, other) - get(zones, cell)) < 1:
                        put(values, other, least), put(due, other, 1)
                        changed |= (other < cell) == forward
        forward = not forward
