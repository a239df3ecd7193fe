"""Put together the integrators of a model: one for the flow and what drives it, and one for each other family."""

from collections.abc import Callable, Sequence

import numpy as np

from farfield.integration.breakpoints import breakpoints, own_breakpoints
from farfield.integration.controller import StepSizeController
from farfield.integration.coupling import Coupling, OneWayCoupling, TwoWayCoupling
from farfield.integration.families import families
from farfield.integration.flow_history import FlowHistory, FlowSegment
from farfield.integration.integrator import AcceptedStep, Integrator
from farfield.integration.scheme import Scheme
from farfield.integration.workspace import Discretised, Workspace
from farfield.physics.flow import Flow
from farfield.physics.flow_solver import FlowSolver, GivenFlowReader
from farfield.physics.fluid import HEAT
from farfield.physics.model import Model
from farfield.physics.retention import Retentions
from farfield.physics.subdomain import Domain
from farfield.tasks import Tasks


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
        self._model, self._tasks, self._scheme, self.history = model, tasks, Scheme.of(model), FlowHistory()
        self._shared = breakpoints(model.timing, model.events(model.equations))
        self.whole: Discretised | None = None
        tasks.map(lambda work: work(), [self._solve_first_flow, self._discretise])
        if self.whole:
            self.whole.start_in(self._flow, model.flow.steady)
        driving, passive = self._divide()
        workspace = self._workspace(driving, local=False) if driving else None
        self.coupling = TwoWayCoupling(model, self._solver, self._flow, workspace.chain if workspace else None)
        self.integrators = [self._integrator(driving, self.coupling, workspace)]
        for names in passive if followers else ():
            whole = model.fractures or model.flow.reinjects
            workspace = self._workspace(names, local=self._scheme.adaptive and HEAT not in names and not whole)
            self.integrators.append(self._integrator(names, OneWayCoupling(self.history, self._scheme), workspace))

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

    def _divide(self) -> tuple[list[str], list[list[str]]]:
        """The species that step with the flow, and the families that do not.

        Given steps are the same for all, so in a flow that changes all then step with it and share its operators.
        """
        model, everything = self._model, families(self._model)
        if not (self._scheme.adaptive or model.flow.steady):
            return list(model.equations), []
        passive = [family for family in everything if model.flow.fluid.drivers.isdisjoint(family)]
        return [name for family in everything if family not in passive for name in family], passive

    def _workspace(self, names: Sequence[str], local: bool) -> Workspace:
        assert self.whole
        return Workspace(self._model, names, self.whole, self._flow, self._tasks, local)

    def _integrator(self, names: Sequence[str], coupling: Coupling, workspace: Workspace | None) -> Integrator:
        controller = StepSizeController(self._shared, adaptive=False)
        if self._scheme.adaptive:
            events, adaptive = self._model.events(names), bool(names) or not self._model.flow.follows_its_data
            controller = StepSizeController(own_breakpoints(self._shared, events), adaptive, events.sample_times)
        return Integrator(self._model, controller, coupling, workspace)
