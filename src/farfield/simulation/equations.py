"""One step of all the transported quantities, side by side on threads wherever they do not depend on each other.

A daughter waits for its parents, but a parent need not wait for its daughter: so while one step's daughters are
solved, the parents can start the next. The results do not depend on the number of threads.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass
from functools import partial

import numpy as np

from farfield.linalg.krylov import DownwindOrdering
from farfield.physics.bateman import transitive_closure
from farfield.physics.equation import Stage
from farfield.physics.flow import Flow, cell_heads
from farfield.physics.fluid import HEAT
from farfield.physics.implicit import ImplicitSolver
from farfield.physics.time_function import just_after
from farfield.simulation.group import Group, Outcome
from farfield.simulation.model import Model
from farfield.simulation.state import Track
from farfield.simulation.terms import Interval, Terms
from farfield.tasks import Tasks

_Promise = Future[dict[str, Outcome]]


@dataclass(frozen=True, eq=False)
class Underway:
    """A step that has been started: each group's outcomes to come."""

    interval: Interval
    promises: Sequence[_Promise]

    def outcomes(self) -> dict[str, Outcome]:
        wait(self.promises)
        return {name: outcome for promise in self.promises for name, outcome in promise.result().items()}

    def abandon(self) -> None:
        wait([promise for promise in reversed(self.promises) if not promise.cancel()])


def _grouped(model: Model) -> list[list[str]]:
    """The equations in sets that must be solved together, each after those that it depends on."""
    names = model.chain.parents_first
    needs = np.array([[other in dict(model.equations[name].parents) for other in names] for name in names], float)
    needs = needs.reshape(len(names), len(names))
    for element in model.elements:
        isotopes = [names.index(isotope.name) for isotope in element.isotopes]
        needs[np.ix_(isotopes, isotopes)] = 1
    reach = transitive_closure(needs) > 0
    groups = dict.fromkeys(
        tuple(np.flatnonzero(reach[k] & reach[:, k])) for k in np.argsort(reach.sum(axis=1), kind="stable")
    )
    return [[HEAT]] * model.heated + [[names[k] for k in group] for group in groups]


class Equations:
    """The transport equations of one model, which starts in the `flow`. It has no `terms` if it has none."""

    def __init__(self, model: Model, terms: Terms | None, flow: Flow, tasks: Tasks) -> None:
        self.groups: list[Group] = []
        self.tasks = tasks
        if terms:
            self._terms, mesh = terms, model.mesh
            downstream = DownwindOrdering(
                terms.pattern, [-cell_heads(mesh, flow.head), mesh.centroids @ np.ptp(mesh.points, axis=0)]
            )
            solver = partial(ImplicitSolver, downstream, tasks)
            self.groups = [Group(model, terms, names, solver) for names in _grouped(model)]
        self.solvers = [solver for group in self.groups for solver in group.solvers]
        home = {name: k for k, group in enumerate(self.groups) for name in group.names}
        self._parents = [
            sorted({home[parent] for name in group.names for parent, _ in model.equations[name].parents} - {k})
            for k, group in enumerate(self.groups)
        ]

    def first_stages(self, flow: Flow, only_flow: bool) -> dict[str, Stage]:
        """Each equation's terms at time 0."""
        now, names = just_after(0.0), [name for group in self.groups for name in group.names]
        stages = {name: self._terms.stage(name, self._terms.motions(name, [flow])[flow], now, now) for name in names}
        if names and only_flow:
            self._terms.settle()
        return stages

    def start(
        self, before: Mapping[str, Track] | Underway, interval: Interval, needed: set[str] | None = None
    ) -> Underway:
        """Start a step from the given tracks, or from those that a step under way will lead to.

        With `needed`, only those equations are solved, and what they depend on.
        """
        wanted = {k for k, group in enumerate(self.groups) if needed is None or not needed.isdisjoint(group.names)}
        for k in reversed(range(len(self.groups))):
            wanted.update(self._parents[k] if k in wanted else ())
        promises: dict[int, _Promise] = {}
        for k in sorted(wanted):
            parents = [promises[parent] for parent in self._parents[k]]
            own = before.promises[k] if isinstance(before, Underway) else before
            first = [*parents, own] if isinstance(own, Future) else parents
            promises[k] = self.tasks.after(first, partial(_advance, self.groups[k], own, parents, interval))
        return Underway(interval, list(promises.values()))


def _advance(
    group: Group, own: Mapping[str, Track] | _Promise, parents: Sequence[_Promise], interval: Interval
) -> dict[str, Outcome]:
    tracks = {name: outcome.track for name, outcome in own.result().items()} if isinstance(own, Future) else own
    return group.advance(tracks, {name: o for parent in parents for name, o in parent.result().items()}, interval)
