"""A second thread for a decay chain on given steps in a steady flow.

A daughter waits for its parents, but a parent need not wait for its daughter. So while the later generations take one
step, the earlier ones take the next. No digit depends on this.
"""

from dataclasses import replace

import numpy as np

from farfield.integration.batch import BatchStep
from farfield.integration.breakpoints import Interval
from farfield.integration.chain import ChainSolver, ChainStep
from farfield.integration.flow_reuse import StageFlows
from farfield.integration.state import State
from farfield.kernels.long_arrays import stacked
from farfield.parallel.tasks import Tasks


class Pipeline:
    """Steps a `chain` whose steps cannot fail: it has no solubility limit, and the physical form of the sources."""

    def __init__(self, chain: ChainSolver, tasks: Tasks) -> None:
        self._chain, self._tasks = chain, tasks
        self._ahead: dict[Interval, list[BatchStep]] = {}

    @staticmethod
    def suits(chain: ChainSolver) -> bool:
        plain = chain.is_plain and not chain.elements and chain.equations[0].paper_source_reference is None
        return plain and chain.generation_count > 1

    def step(self, state: State, interval: Interval, flows: StageFlows, following: Interval | None) -> ChainStep:
        """The step over the `interval`. The `following` one is begun, unless a jump comes between."""
        parents = self._ahead.pop(interval, None) or self._parents(state, interval, flows)
        if following is None or following.after_jump:
            return self._chain.step(state, interval, flows, parents)
        amounts = stacked([step.amounts for step in parents])
        highest = np.maximum(
            state.highest[: len(amounts)], (amounts / state.retention.capacity[: len(amounts)]).max(axis=1)
        )
        steps = list[ChainStep]()
        works = [
            lambda: steps.append(self._chain.step(state, interval, flows, parents)),
            lambda: self._ahead.update(
                {following: self._parents(replace(state, amounts=amounts, highest=highest), following, flows)}
            ),
        ]
        self._tasks.map(lambda work: work(), works)
        return steps[0]

    def _parents(self, state: State, interval: Interval, flows: StageFlows) -> list[BatchStep]:
        """The steps of the first half of the generations, which need only their own rows of the state."""
        steps, releases = list[BatchStep](), self._chain.supplies.releases(interval.start, interval.duration)
        for generation in range(self._chain.generation_count // 2):
            steps += self._chain.solve_generation(
                generation, steps, state, interval, flows, [state.retention] * len(flows.stages), releases, {}
            )
        return steps
