"""Put together the integrators of a model: one for the flow and what drives it, and one for each other family."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from farfield import thresholds
from farfield.integration.breakpoints import breakpoints, own_breakpoints
from farfield.integration.controller import StepSizeController
from farfield.integration.coupling import OneWayCoupling, TwoWayCoupling
from farfield.integration.families import families, joined_if_alike
from farfield.integration.flow_history import FlowHistory, FlowSegment
from farfield.integration.integrator import AcceptedStep, Integrator
from farfield.integration.scheme import Scheme
from farfield.integration.workspace import Discretised, Workspace
from farfield.parallel.tasks import Tasks
from farfield.physics.flow import Flow
from farfield.physics.flow_solver import FlowSolver, GivenFlowReader
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model
from farfield.physics.retention import Retentions
from farfield.physics.subdomain import Domain


class Assembly:
    """The parts of one run.

    Attributes:
        integrators: that of the flow, and then those that take it from its `history`.
        coupling: the first one's, which holds the present flow.
        whole: the operators on the whole mesh, if there are equations.
        flow_blends: those of the first flow's `DarcySolver`.
    """

    def __init__(self, model: Model, tasks: Tasks, followers: bool = True) -> None:
        """Without `followers`, the families that only follow the flow get no integrators."""
        self._model, self._tasks, self.history = model, tasks, FlowHistory()
        self.whole: Discretised | None = None
        tasks.map(lambda work: work(), [self._solve_first_flow, self._discretise])
        if self.whole:
            self.whole.start_in(self._flow, model.flow.steady)
        driving, passive = divide(model)
        workspace = Workspace(model, driving, self.whole, self._flow, tasks, False) if self.whole and driving else None
        self.coupling = TwoWayCoupling(model, self._solver, self._flow, workspace.chain if workspace else None)
        self.integrators = [Integrator(model, _controller(model, driving), self.coupling, workspace)]
        if self.whole and followers:
            self.integrators += [
                follower(model, names, self.whole, self._flow, self.history, tasks) for names in passive
            ]

    def step_flow(self, advance: Callable[[], AcceptedStep]) -> AcceptedStep:
        """Take the first integrator's next step by `advance`, and add its flow to the `history`."""
        first = self.coupling.flow
        interval, jump, result, _ = step = advance()
        self.history.append(FlowSegment(interval.start, interval.end, jump.flow if jump else first, result.flow))
        return step

    def _solve_first_flow(self) -> None:
        """Find the flow at time 0. If it is the only one, the solver's memory is freed."""
        model, values = self._model, {name: equation.initial for name, equation in self._model.equations.items()}
        solver = GivenFlowReader(model.flow) if model.flow.given else FlowSolver(model.flow, self._tasks)
        for names in ([isotope.name for isotope in element.isotopes] for element in model.elements):
            amounts = np.array([model.initial_amounts[name] for name in names])
            values |= zip(names, Retentions(Domain(model), names).first.dissolved(amounts), strict=True)
        self._flow: Flow = solver.first(values)
        self._solver, self._first_work = None if model.flow.steady else solver, solver.work
        self.flow_blends = solver.blends

    @property
    def flow_work(self) -> dict[str, int]:
        """The factorisations and solves of the flow so far."""
        return self._solver.work if self._solver else self._first_work

    def _discretise(self) -> None:
        self.whole = Discretised(Domain(self._model)) if self._model.equations else None


def divide(model: Model) -> tuple[list[str], list[list[str]]]:
    """The species that step with the flow, and the families that do not.

    Given steps are the same for all, so in a flow that changes all then step with it and share its operators. On a
    small mesh, where the interpreter takes much of a step, families that are alike are joined.
    """
    if not (Scheme.of(model).adaptive or model.flow.steady):
        return list(model.equations), []
    everything = families(model)
    passive = [family for family in everything if model.flow.fluid.drivers.isdisjoint(family)]
    driving = [name for family in everything if family not in passive for name in family]
    return driving, joined_if_alike(model, passive) if model.mesh.cell_count < thresholds.THREADED_MESH else passive


def follower(
    model: Model, names: Sequence[str], whole: Discretised, flow: Flow, history: FlowHistory, tasks: Tasks
) -> Integrator:
    """That of a family which starts in the `flow`, and takes the later ones from the `history`."""
    scheme = Scheme.of(model)
    local = scheme.adaptive and not (HEAT in names or model.fractures or model.flow.reinjects)
    workspace = Workspace(model, names, whole, flow, tasks, local)
    return Integrator(model, _controller(model, names), OneWayCoupling(history, scheme), workspace)


def _controller(model: Model, names: Sequence[str]) -> StepSizeController:
    shared = _shared_breakpoints(model.timing, model.events(model.equations))
    if model.timing.steps is not None:
        return StepSizeController(shared, adaptive=False, usual_step=model.timing.end / (model.timing.steps or 1))
    events, adaptive = model.events(names), bool(names) or not model.flow.follows_its_data
    return StepSizeController(own_breakpoints(shared, events), adaptive, events.sample_times)


_shared_breakpoints = lru_cache(maxsize=1)(breakpoints)
