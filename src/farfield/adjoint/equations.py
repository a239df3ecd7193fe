"""The adjoint equations of one family of nuclides.

With A the operator of transport, P the pumping and C the capacity, the importance z of a nuclide obeys

    C dz/dτ = -(Aᵀ + P) z - λ C (z - Σ b z_daughter),

in the time τ before the dose is read. It starts from the dose's weights over C. Daughters are solved before parents.
"""

from collections.abc import Sequence

import numpy as np

from farfield import thresholds
from farfield.adjoint.response import Response
from farfield.arrays import Floats
from farfield.integration.forecast import spread
from farfield.integration.linear_system import ROUGH, LinearSystem
from farfield.integration.operators import Operators, TransportOperator
from farfield.integration.workspace import Discretised
from farfield.linalg.componentwise import Accuracy
from farfield.parallel.tasks import SERIAL
from farfield.physics.flow import Flow
from farfield.physics.model import Model

_ITERATION = 1e-3  # of the steps' tolerance


class AdjointEquations:
    """Arrays have a row for each of the `names`, and a column for each control volume."""

    def __init__(self, model: Model, names: Sequence[str], parts: Discretised) -> None:
        self.model, self._parts = model, parts
        self.names = [name for name in reversed(model.chain.parents_first) if name in names]
        self._equations = [model.equations[name] for name in self.names]
        self._systems, self._upwind_systems = (
            [LinearSystem(parts.ordering, SERIAL) for _ in self.names] for _ in range(2)
        )
        self._branches = np.zeros((len(self.names), len(self.names)))
        for daughter, equation in enumerate(self._equations):
            for parent, branch in equation.parents:
                self._branches[self.names.index(parent), daughter] += branch
        self._held: dict[Operators, list[TransportOperator]] = {}

    def _in_flow(self, operators: Operators, flow: Flow) -> list[TransportOperator]:
        self._held[operators] = [operators.in_flow(name, flow) for name in self.names]  # so that they are not rebuilt
        return self._held[operators]

    def initial(self, response: Response, flow: Flow) -> Floats:
        operators = self._in_flow(self._parts.operators, flow)
        return np.array(
            [response.weights(e.name, own) / e.capacity for e, own in zip(self._equations, operators, strict=True)]
        )

    def implicit(self, start: Floats, flow: Flow, duration: float, rough: bool = False) -> Floats:
        """A backward Euler step, as each stage is. No budget rests on it, so iteration need only beat the steps."""
        accuracy = Accuracy(_ITERATION * self.model.timing.tolerance, thresholds.NEGLIGIBLE * _ITERATION)
        return self._solve(self._systems, self._parts.operators, start, flow, duration, ROUGH if rough else accuracy)

    def forecast(self, start: Floats, flow: Flow, horizon: float) -> Floats:
        """About what each volume comes to within the `horizon`: one such step with upwind TPFA, which is monotone."""
        assert self._parts.forecast_operators
        values = self._solve(self._upwind_systems, self._parts.forecast_operators, np.abs(start), flow, horizon, ROUGH)
        for row in values:
            spread(self.model, row, 0.0)
        return values

    def _solve(
        self,
        systems: Sequence[LinearSystem],
        operators: Operators,
        start: Floats,
        flow: Flow,
        duration: float,
        accuracy: Accuracy,
    ) -> Floats:
        values, pumped = np.zeros(start.shape), self.model.flow.by_cell(np.maximum(-flow.source_rates, 0))
        for row, (equation, operator) in enumerate(zip(self._equations, self._in_flow(operators, flow), strict=True)):
            rhs = start[row].copy()
            for daughter in np.flatnonzero(self._branches[row]):
                rhs += duration * equation.decay * self._branches[row, daughter] * values[daughter]
            if rhs.any():
                shift = (1 + duration * equation.decay) * equation.capacity
                shift[: len(pumped)] += duration * pumped
                systems[row].prepare(operator, duration, shift, transposed=True)
                values[row] = systems[row].solve(
                    equation.capacity * rhs, accuracy, None if accuracy is ROUGH else start[row]
                )
        return values
