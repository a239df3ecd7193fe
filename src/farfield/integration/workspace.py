"""The solvers of one group of species, on the cells that it has reached.

Most nuclides of an inventory sorb, and never leave a small part of the mesh. With chosen steps, a family is solved on
that part alone. When a step reaches its rim the part is widened, and the step is taken again.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats
from farfield.discretisation.methods import cell_heads, multipoint
from farfield.discretisation.tpfa import TPFA
from farfield.integration.breakpoints import Interval
from farfield.integration.chain import ChainSolver
from farfield.integration.error_estimate import ErrorEstimator, ErrorScale
from farfield.integration.exact_decay import ExactDecay
from farfield.integration.forecast import Forecaster
from farfield.integration.linear_system import ROUGH, LinearSystem, StepFailed
from farfield.integration.operators import Operators
from farfield.integration.pipeline import Pipeline
from farfield.integration.scheme import Scheme
from farfield.integration.state import State
from farfield.integration.subdomains import first_part, wider_part
from farfield.linalg.ilu import Ordering
from farfield.mesh.geometry import ModelMesh
from farfield.mesh.search import layer_numbers
from farfield.parallel.tasks import Tasks
from farfield.physics.flow import Flow
from farfield.physics.model import Model
from farfield.physics.subdomain import Domain, Subdomain, supplied_cells


def sweep_order(mesh: ModelMesh, flow: Flow) -> Ordering:
    """The order of the cells in an incomplete factorisation: with the flow, or layer by layer where there are any."""

    def keys() -> list[Floats]:
        if (layers := layer_numbers(mesh)).any():
            return [layers]
        return [-cell_heads(mesh, flow.head), mesh.centroids @ np.ptp(mesh.points, axis=0)]

    return Ordering(keys)


class Discretised:
    """A `domain` with its operators, and those of the error estimate's forecast."""

    def __init__(self, domain: Domain) -> None:
        model, scheme, self.domain = domain.model, Scheme.of(domain.model), domain
        geometry = model.geometry
        fluxes = multipoint(geometry, model.reconstruction_zones) if scheme.multipoint else TPFA(geometry)
        self.operators = Operators(domain, fluxes)
        self.forecast_operators = Operators(domain, TPFA(geometry, centroids=True)) if scheme.adaptive else None

    def start_in(self, flow: Flow, steady: bool) -> "Discretised":
        """Order the cells along the first flow; if it is the only one, build its operators."""
        self.ordering = sweep_order(self.domain.model.mesh, self.domain.flow(flow))
        for operators in (self.operators, self.forecast_operators):
            if operators and steady:
                operators.fix_flow(flow)
        return self


class Workspace:
    """Holds the `state` of the species `names`, their `chain` solver and their error `estimator`.

    Args:
        whole: the whole mesh, which groups share.
        flow: that of time 0.
        local: whether the species may be solved on a part of the mesh.
    """

    def __init__(
        self, model: Model, names: Sequence[str], whole: Discretised, flow: Flow, tasks: Tasks, local: bool
    ) -> None:
        self._model, self._names, self._whole, self._flow, self._tasks = model, names, whole, flow, tasks
        self._past_work = Counter[str]()
        self._build(first_part(model.mesh, supplied_cells(model, names)) if local else whole.domain.inside)
        self.state = self.chain.initial_state(flow)
        pipelined = tasks.threads > 1 and model.flow.steady and not self.estimator and Pipeline.suits(self.chain)
        self.pipeline = Pipeline(self.chain, tasks) if pipelined and not self.iterative else None

    def _build(self, inside: Flags) -> None:
        parts = self._whole
        if not inside.all():
            parts = Discretised(Subdomain(self._model, self._names, inside)).start_in(
                self._flow, self._model.flow.steady
            )
        self.domain, self.iterative = parts.domain, parts.operators.iterative
        self.chain = ChainSolver(parts.domain, self._names, parts.operators, parts.ordering, self._tasks)
        self.estimator, self._exact_decay = None, ExactDecay(self.chain, self._model.timing.tolerance)
        if parts.forecast_operators and self._model.timing.end:
            forecaster = Forecaster(
                parts.domain.model, self.chain, parts.forecast_operators, parts.ordering, self._tasks
            )
            self.estimator = ErrorEstimator(self._model, self.chain, forecaster)

    @property
    def longest_step(self) -> float:
        """That which exact decay allows from the present state."""
        return self._exact_decay.longest_step(self.state, self.estimator.scale) if self.estimator else math.inf

    def start_of(self, interval: Interval) -> State:
        """The state as a step takes it. Chosen steps have the decay of dying nuclides factored out."""
        return self._exact_decay.factored(self.state, self.estimator.scale, interval) if self.estimator else self.state

    def outgrown(self, trial: State, scale: ErrorScale) -> bool:
        """Whether a trial step, with its `scale`, has reached the rim. The domain is then widened for another try."""
        if not self.domain.rim.size:
            return False
        least = np.minimum(scale.negligible, thresholds.NEGLIGIBLE * trial.highest)[:, None]
        if not (trial.values.take(self.domain.rim, axis=1) > least).any():
            return False
        inside, values = self.domain.inside, trial.values
        reached = self.domain.extend((values > least).any(axis=0).astype(float))[: len(inside)] > 0
        foremost = int((values.take(self.domain.rim, axis=1) / (least + 1e-300)).max(axis=1).argmax())
        forecast = self._forecast(
            foremost, np.minimum(values[foremost], least[foremost] / thresholds.NEGLIGIBLE), trial
        )
        self.move_to(wider_part(self._model.mesh, inside, reached, forecast[: len(inside)]))
        assert self.estimator
        self.estimator.widened = True
        return True

    def _forecast(self, row: int, values: Floats, trial: State) -> Floats:
        """Where one long monotone step on the whole mesh takes a species' `values`, without decay or wells."""
        operators, time, name = self._whole.forecast_operators, trial.retention.time, self.chain.names[row]
        assert operators
        system, capacity = LinearSystem(self._whole.ordering, self._tasks), self._model.equations[name].capacity
        horizon, start = thresholds.SUBDOMAIN_FORECAST * trial.last_step, self.domain.extend(values)
        system.prepare(operators.in_flow(name, trial.transport_flow, time), horizon, capacity)
        try:
            return system.solve(capacity * start, ROUGH)
        except StepFailed:  # the margin alone must then do
            return start

    def move_to(self, inside: Flags) -> None:
        """Go on in the cells `inside`."""
        old, estimator, self._past_work = self.domain, self.estimator, self.work
        self._build(inside)

        def moved(by_cell: Floats) -> Floats:
            return self.domain.restrict(old.extend(by_cell))

        self.state = self.state.mapped(
            moved, self.chain.retentions.at(self.state.retention.time, self.state.retention.stored)
        )
        if self.estimator and estimator:
            scale = estimator.scale
            self.estimator.scale = replace(
                scale, reference=moved(scale.reference), noise=moved(scale.noise), forecast_horizon=0.0
            )

    def release(self, finished: bool) -> None:
        """Free all that can be made again; and if the species are `finished`, what iteration would start from."""
        self.chain.release()
        if self.estimator:
            self.estimator.forecaster.release()
        for system in self.chain.systems if finished else ():
            system.recent = None

    def count_work(self, done: Mapping[str, int]) -> None:
        """Add what was `done` for these species in another process."""
        self._past_work.update(done)

    @property
    def work(self) -> Counter[str]:
        """What the linear solvers of transport have done."""
        work = self._past_work.copy()
        for done in self.chain.work:
            work.update(done)
        return work
