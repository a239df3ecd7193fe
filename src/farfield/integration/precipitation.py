"""Solubility limits within a step.

For a given precipitate capacity P / S, each isotope's step is linear and conserves mass. That capacity is predicted
for each stage. If the step then misses the limit, Newton's method on the element as a whole corrects it, and an
active set method solves the complementarity problem of each Newton step.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats
from farfield.discretisation.flux_operator import net_outflow
from farfield.integration.batch import Batch, Precipitate
from farfield.integration.integrated_fluxes import IntegratedFluxes, Stage
from farfield.integration.linear_system import LinearSystem, StepFailed
from farfield.integration.operators import TransportOperator
from farfield.integration.scheme import Scheme
from farfield.integration.state import State
from farfield.integration.tableau import Tableau
from farfield.linalg.componentwise import Accuracy
from farfield.linalg.ilu import Ordering
from farfield.physics.model import Model
from farfield.physics.solubility import Element
from farfield.tasks import Tasks

_PENALTY = 1e14  # how much larger than its other terms a saturated cell's capacity is made, to hold its value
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
        self._tolerance = adaptive if scheme.adaptive else thresholds.SOLVER_TOLERANCE

    def predict(self, state: State, duration: float) -> Precipitates:
        offsets, lagged = [node * duration for node in self._tableau.nodes], state.precipitate_capacity
        return {
            element: _predict(
                element, state.amounts[rows], state.amount_slopes[rows], offsets, lagged.get(element.name)
            )
            for element, rows in self._elements.items()
        }

    def in_batch(self, batch: Batch, precipitates: Precipitates) -> list[Precipitate] | None:
        """The `precipitates` in the rows of one batch; None if it has none."""
        found, first = None, batch.rows.start
        for element, stages in precipitates.items():
            for isotope, row in enumerate(self._elements[element]):
                if stages and first <= row < batch.rows.stop:
                    found = found or [Precipitate(*np.zeros((2, *batch.capacity.shape))) for _ in stages]
                    for into, stage in zip(found, stages, strict=True):
                        into.capacity[row - first], into.offset[row - first] = stage.capacity, stage.offset[isotope]
        return found

    def corrected(
        self, element: Element, isotopes: Sequence[tuple[IntegratedFluxes, int]], duration: float
    ) -> list[Precipitate] | None:
        """A better precipitate, or None if the step meets the limit. The `isotopes` are rows of batches' steps."""
        values, amounts = (
            np.array(
                [
                    [getattr(step.stages[k], part)[row] for step, row in isotopes]
                    for k in range(len(self._tableau.nodes))
                ]
            )
            for part in ("values", "amounts")
        )
        if all(_is_converged(element, *stage, self._tolerance) for stage in zip(values, amounts, strict=True)):
            return None
        commonest = isotopes[values[-1].max(axis=1).argmax()][0]
        self.systems[element].forget()  # the commonest isotope, and so the operator, may have changed
        stages = list(map(Stage, commonest.terms, values, amounts))
        return _newton_update(element, stages, self._tableau, duration, self.systems[element], self._tolerance)


def _predict(
    element: Element, amounts: Floats, slopes: Floats, offsets: Sequence[float], lagged: Floats | None
) -> list[Precipitate] | None:
    """The isotopes' precipitate, so far into a step, if their amounts keep their slopes; None if there is none yet.

    The `lagged` capacity is kept if it is near, so that the matrix does not change.
    """
    if element.precipitate_capacity(amounts) is None:
        return None
    ahead = [np.maximum(amounts + offset * slopes, 0) for offset in offsets]
    solids = [np.zeros(amounts.shape[1]) if s is None else s for s in map(element.precipitate_capacity, ahead)]
    own, last = element.capacities, solids[-1]
    if (
        lagged is None
        or (np.maximum(lagged, last) + own[0] > thresholds.PRECIPITATE_LAG * (np.minimum(lagged, last) + own[0])).any()
    ):
        lagged = last
    return [Precipitate(lagged, (solid - lagged) / (own + solid) * at) for solid, at in zip(solids, ahead, strict=True)]


def _is_converged(element: Element, values: Floats, amounts: Floats, tolerance: float) -> bool:
    """Whether the isotopes moved with the concentrations that their amounts give."""
    true = element.dissolved(amounts)
    size = np.abs(true)
    return bool(
        (np.abs(values - true) <= tolerance * (size + thresholds.FAINT * size.max(axis=1, keepdims=True))).all()
    )


def _newton_update(
    element: Element,
    stages: Sequence[Stage],
    tableau: Tableau,
    duration: float,
    solver: LinearSystem,
    tolerance: float,
) -> list[Precipitate]:
    """The precipitate at each stage after one Newton step, in which all isotopes move with the stage's operator."""
    gamma_dt, capacities = tableau.gamma * duration, element.capacities
    decays, nothing = np.array([isotope.decay for isotope in element.isotopes]), np.zeros(capacities.shape[1])
    precipitates, changes = [], list[Floats]()
    for terms, values, amounts, _ in stages:
        solid = (amounts - capacities * values).sum(axis=0)
        fractions = np.maximum(values, 0) + 1e-300
        fractions /= fractions.sum(axis=0)
        capacity, fading = (fractions * capacities).sum(axis=0), 1 + gamma_dt * (decays @ fractions)
        shift, rhs = (
            capacity * fading + gamma_dt * terms.cell_sinks,
            fading * solid + tableau.explicit_part(nothing, changes),
        )
        room, saturated = element.solubility - values.sum(axis=0), solid > 1e-12 * capacity * element.solubility
        margin = tolerance * element.solubility
        change, faded = _solve_active_set(
            terms.operator, gamma_dt, shift, rhs, room, margin, saturated, solver, element.name
        )
        precipitates.append(Precipitate(faded / fading / element.solubility, np.zeros(capacities.shape)))
        changes.append(capacity * change + faded / fading - solid)
    return precipitates


def _solve_active_set(
    operator: TransportOperator, gamma_dt: float, shift: Floats, rhs: Floats,
    room: Floats, margin: Floats, saturated: Flags, solver: LinearSystem, name: str,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Solve  matrix · δ + P = rhs,  δ ≤ room,  P ≥ 0,  with one of the two an equality, to within the `margin`."""
    fluxes, saturated = operator.fluxes, saturated | (room < -margin)
    scale, releases = np.abs(fluxes.diagonal(shift, gamma_dt)), np.zeros(len(room), np.int8)
    change = np.zeros(len(room))
    for _ in range(_MAX_SWITCHES):
        penalty = _PENALTY * scale * saturated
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
