"""Solubility limits and nonlinear sorption within a step.

For a given precipitate capacity P / S, each isotope's step is linear and conserves mass. That capacity is predicted
for each stage. If a chosen step then misses the limit with the right cells saturated, it is solved again about the
amounts that it found, with the same factors. Otherwise Newton's method on the element as a whole corrects it, and an
active set method solves the complementarity problem of each Newton step. The secant of an isotherm is such a capacity
too, and Newton's method takes its tangent.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats, Ints
from farfield.discretisation.flux_operator import net_outflow
from farfield.integration.batch import Batch, Precipitate
from farfield.integration.held_cells import PENALTY, held_cells
from farfield.integration.integrated_fluxes import IntegratedFluxes, Stage
from farfield.integration.linear_system import LinearSystem, StepFailed
from farfield.integration.operators import TransportOperator
from farfield.integration.scheme import Scheme
from farfield.integration.state import State
from farfield.integration.tableau import Tableau
from farfield.kernels.compiled import kernel
from farfield.linalg.componentwise import Accuracy
from farfield.linalg.ilu import Ordering
from farfield.parallel.tasks import Tasks
from farfield.physics.model import Model
from farfield.physics.retention import Retention
from farfield.physics.solubility import Element, Equilibrium
from farfield.physics.sorption import excess_capacities

_NEWTON = Accuracy(thresholds.SOLVER_TOLERANCE, thresholds.SOLVER_TOLERANCE * thresholds.FAINT)
_MAX_SWITCHES = 2000
_MAX_RELEASES = 3  # MPFA is not monotone, so a cell on the verge could enter and leave the active set for ever


Precipitates = dict[Element, list[Precipitate] | None]
"""By element, its isotopes' precipitate at each stage; None if there is none."""


class Precipitation:
    """The precipitates of the `elements`, whose isotopes have the given rows in a group's state."""

    def __init__(
        self, model: Model, elements: Mapping[Element, Sequence[int]], ordering: Ordering, tasks: Tasks
    ) -> None:
        self._elements, scheme = elements, Scheme.of(model)
        self._tableau, self.systems = scheme.tableau, {element: LinearSystem(ordering, tasks) for element in elements}
        adaptive = thresholds.NEWTON_TOLERANCE * model.timing.tolerance
        self._adaptive = scheme.adaptive
        self._tolerance = adaptive if scheme.adaptive else thresholds.SOLVER_TOLERANCE

    def predict(self, state: State, duration: float, retentions: Sequence[Retention]) -> Precipitates:
        offsets, lagged = [node * duration for node in self._tableau.nodes], state.precipitate_capacity
        rates = np.array(state.factored_decay or [0.0] * len(state.amounts))
        return {
            element: _predict(
                [each.equilibria[element][1] for each in (state.retention, *retentions)],
                state,
                rows,
                rates,
                offsets,
                lagged.get(element.name),
            )
            for element, rows in self._elements.items()
        }

    def in_batch(self, batch: Batch, precipitates: Precipitates) -> list[Precipitate] | None:
        """The `precipitates` in the rows of one batch; None if it has none."""
        found, first = None, batch.rows.start
        for element, stages in precipitates.items():
            for isotope, row in enumerate(self._elements[element]):
                if stages and first <= row < batch.rows.stop:
                    found = found or [
                        Precipitate(*np.zeros((2, len(batch.equations), len(stages[0].capacity)))) for _ in stages
                    ]
                    for into, stage in zip(found, stages, strict=True):
                        into.capacity[row - first], into.offset[row - first] = stage.capacity, stage.offset[isotope]
        return found

    def corrected(
        self,
        element: Element,
        used: list[Precipitate] | None,
        isotopes: Sequence[tuple[IntegratedFluxes, int]],
        duration: float,
        retentions: Sequence[Retention],
        predicted: bool,
    ) -> list[Precipitate] | None:
        """A better precipitate than was `used`, which may be the `predicted` one; None if the step meets the limit.

        The `isotopes` are rows of batches' steps.
        """
        equilibria, numbers = [each.equilibria[element][1] for each in retentions], range(len(retentions))
        amounts = np.array([[step.stages[k].amounts[row] for step, row in isotopes] for k in numbers])
        extras = list(map(Equilibrium.extra_capacity, equilibria, amounts))
        if used is None and all(extra is None for extra in extras):
            return None
        values = np.array([[step.stages[k].values[row] for step, row in isotopes] for k in numbers])
        if all(
            _is_converged(
                values[k],
                amounts[k],
                equilibria[k].capacities + (0.0 if extra is None else extra),
                self._tolerance,
                thresholds.FAINT,
            )
            for k, extra in enumerate(extras)
        ):
            return None
        if predicted and self._adaptive and used and equilibria[0].isotherm is None:
            solids = [extra for extra in extras if extra is not None and _same_cells(extra, used[0].capacity)]
            if len(solids) == len(extras):
                return _with_capacity(used[0].capacity, equilibria, solids, list(amounts))
        commonest, row = isotopes[values[-1].max(axis=1).argmax()]
        self.systems[element].forget()  # the commonest isotope, and so the operator, may have changed
        stages = list(map(Stage, commonest.terms, values, amounts))
        held = next((cells for own, _, cells, _ in held_cells(commonest.terms[-1]) if own == row), np.empty(0, int))
        return _newton_update(
            element, equilibria, stages, held, self._tableau, duration, self.systems[element], self._tolerance
        )


def _predict(
    equilibria: Sequence[Equilibrium], state: State, rows: Sequence[int], rates: Floats, offsets: Sequence[float],
    lagged: Floats | None,
) -> list[Precipitate] | None:  # fmt: skip
    """The isotopes' precipitate, so far into a step, if their amounts keep their slopes; None if there is none yet.

    The `lagged` capacity is kept if it is near, so that the matrix does not change. The `equilibria` are those of the
    start and of the stages, and the `rates` are the state's `factored_decay`.
    """
    amounts = state.amounts.take(rows, axis=0)
    if equilibria[0].extra_capacity(amounts) is None:
        return None
    slopes, rates = state.amount_slopes.take(rows, axis=0), rates.take(rows)[:, None]
    ahead = [np.maximum(amounts + offset * slopes, 0) * np.exp(-offset * rates) for offset in offsets]
    solids = [
        np.zeros(amounts.shape[1]) if s is None else s for s in map(Equilibrium.extra_capacity, equilibria[1:], ahead)
    ]
    own, factor = equilibria[-1].capacities[0], _tangent_factor(equilibria[-1])
    last, lag = factor * solids[-1], max(thresholds.PRECIPITATE_LAG, math.sqrt(factor))
    if lagged is None or (np.maximum(lagged, last) + own > lag * (np.minimum(lagged, last) + own)).any():
        lagged = last
    return _with_capacity(lagged, equilibria[1:], solids, ahead)


def _is_plain(equilibrium: Equilibrium) -> bool:
    """Whether it is a solubility limit of a single isotope, whose value in a saturated cell is that limit."""
    return len(equilibrium.capacities) == 1 and equilibrium.isotherm is None


def _tangent_factor(equilibrium: Equilibrium) -> float:
    """The multiple of P / S in the matrix. Where the amount does not change the value, the tangent is infinite."""
    return thresholds.SATURATED_CAPACITY if _is_plain(equilibrium) else 1.0


def _same_cells(first: Floats, second: Floats) -> bool:
    return np.array_equal(first > 0, second > 0)


def _with_capacity(
    capacity: Floats, equilibria: Sequence[Equilibrium], extras: Sequence[Floats], amounts: Sequence[Floats]
) -> list[Precipitate]:
    """Each stage's precipitate as one `capacity` for all, and the offset that is right at its own `amounts`."""
    return [
        Precipitate(capacity, (extra - capacity) / (each.capacities + extra) * at)
        for each, extra, at in zip(equilibria, extras, amounts, strict=True)
    ]


@kernel
def _is_converged(values: Floats, amounts: Floats, capacities: Floats, tolerance: float, faint: float) -> bool:
    """Whether the isotopes moved with the concentrations that their amounts give, at their whole `capacities`."""
    off = 0
    for row in range(len(values)):
        largest = 0.0
        for i in range(values.shape[1]):
            largest = max(largest, abs(amounts[row, i] / capacities[row, i]))
        for i in range(values.shape[1]):
            true = amounts[row, i] / capacities[row, i]
            off += not abs(values[row, i] - true) <= tolerance * (abs(true) + faint * largest)
    return off == 0


def _newton_update(
    element: Element,
    equilibria: Sequence[Equilibrium],
    stages: Sequence[Stage],
    held: Ints,
    tableau: Tableau,
    duration: float,
    solver: LinearSystem,
    tolerance: float,
) -> list[Precipitate]:
    """The precipitate at each stage after one Newton step, in which all isotopes move with the stage's operator."""
    gamma_dt = tableau.gamma * duration
    decays, nothing = np.array([isotope.decay for isotope in element.isotopes]), np.zeros(len(equilibria[0].solubility))
    extras, targets, changes = [], [], list[Floats]()
    for equilibrium, (terms, values, amounts, _) in zip(equilibria, stages, strict=True):
        capacities, solubility, total = equilibrium.capacities, equilibrium.solubility, values.sum(axis=0)
        solid = (amounts - capacities * values).sum(axis=0)
        fractions = np.maximum(values, 0) + 1e-300
        fractions /= fractions.sum(axis=0)
        capacity, fading = (fractions * capacities).sum(axis=0), 1 + gamma_dt * (decays @ fractions)
        saturated = solid > 1e-12 * capacity * solubility
        if equilibrium.isotherm is not None:  # the tangent is laid where the isotherm meets the amounts
            dissolved = np.maximum(equilibrium.dissolved(amounts).sum(axis=0), 0)
            dissolved[held] = total[held]
            secant, tangent = excess_capacities(equilibrium.isotherm, dissolved)
            solid, capacity = solid - secant * dissolved - tangent * (total - dissolved), capacity + tangent
            saturated = dissolved > (1 - 1e-12) * solubility
        shift, rhs = (
            capacity * fading + gamma_dt * terms.cell_sinks,
            fading * solid + tableau.explicit_part(nothing, changes),
        )
        if len(held):
            shift[held], saturated[held] = (
                PENALTY * np.abs(terms.operator.fluxes.diagonal(shift, gamma_dt)[held]),
                False,
            )
        change, faded = _solve_active_set(
            terms.operator,
            gamma_dt,
            shift,
            rhs,
            solubility - total,
            tolerance * solubility,
            saturated,
            solver,
            element.name,
        )
        changes.append(capacity * change + faded / fading - solid)
        targets.append(amounts + fractions * changes[-1])
        sorbed = equilibrium.sorbed_capacity(targets[-1])
        extras.append(faded / fading / solubility + (0.0 if sorbed is None else sorbed))
    if _is_plain(equilibria[0]):  # the step is then exact, so the stages can share a matrix
        return _with_capacity(thresholds.SATURATED_CAPACITY * extras[-1], equilibria, extras, targets)
    return [Precipitate(extra, np.zeros(target.shape)) for extra, target in zip(extras, targets, strict=True)]


def _solve_active_set(
    operator: TransportOperator, gamma_dt: float, shift: Floats, rhs: Floats,
    room: Floats, margin: Floats, saturated: Flags, solver: LinearSystem, name: str,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Solve  matrix · δ + P = rhs,  δ ≤ room,  P ≥ 0,  with one of the two an equality, to within the `margin`."""
    fluxes, saturated = operator.fluxes, saturated | (room < -margin)
    scale, releases = np.abs(fluxes.diagonal(shift, gamma_dt)), np.zeros(len(room), np.int8)
    change = np.zeros(len(room))
    for _ in range(_MAX_SWITCHES):
        penalty = PENALTY * scale * saturated
        solver.prepare(operator, gamma_dt, shift + penalty)
        held = np.where(saturated, room, 0)
        change = solver.solve(np.where(saturated, penalty * held, rhs), _NEWTON, np.where(saturated, held, change))
        moved = net_outflow(fluxes.graph, fluxes.fluxes(change[None])[0])
        solid = np.where(saturated, rhs - shift * change - gamma_dt * moved, 0.0)
        empty, over = solid < 0, ~saturated & (change - room > margin / 2) & (releases < _MAX_RELEASES)
        if not (empty.any() or over.any()):
            return change, solid
        releases += empty
        saturated = (saturated & ~empty) | over
    raise StepFailed(f"the precipitate of {name} does not converge")
