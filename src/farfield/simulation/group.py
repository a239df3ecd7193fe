"""Species that share their steps, and the readings that they leave behind."""

import math

import numpy as np

from farfield import thresholds
from farfield.constants import YEAR
from farfield.diagnostics.dense_output import DenseOutput, Sample
from farfield.diagnostics.observer import Observer
from farfield.diagnostics.within_step import decaying_readings
from farfield.errors import InputError, RunError
from farfield.integration.flow_history import FlowHistory
from farfield.integration.integrator import AcceptedStep, Integrator
from farfield.integration.scheme import Scheme
from farfield.physics.flow import Flow
from farfield.physics.model import Model

_NOTHING = np.empty(0)


class Group:
    """An `integrator` and its dense `output`. The flow's own group also reads the flow.

    Attributes:
        rows: of its species among the model's equations.
        steps_in_turn: those that it has taken since it last had to wait for the others.
    """

    def __init__(self, model: Model, observer: Observer, integrator: Integrator, flow: Flow, reads_flow: bool) -> None:
        self.integrator, self._scheme, chain = (
            integrator,
            Scheme.of(model),
            integrator.workspace.chain if integrator.workspace else None,
        )
        self.rows = np.array([list(model.equations).index(name) for name in (chain.names if chain else ())], int)
        self._observer, self.steps_in_turn = observer, 0
        self._flow_reader = observer.flow_reader if reads_flow else None
        self._reader, species = observer.species_reader(chain) if chain else None, np.empty((0, observer.columns.count))
        if self._reader and chain and integrator.workspace:
            species = self._reader.at_start(chain.snapshot(integrator.workspace.state, 0.0, flow))
        self.output = DenseOutput(
            Sample(0.0, 0.0, True, species, self._flow_reader.read(flow) if self._flow_reader else _NOTHING)
        )

    @property
    def time(self) -> float:
        """That of its last sample."""
        return self.output.samples[-1].time

    def limit_towards(self, output: float, history: FlowHistory) -> float | None:
        """That of a family's next step; None if it has reached the `output`, or the flow is not known far enough."""
        controller = self.integrator.controller
        if controller.finished or controller.origin >= output:
            return None
        return history.step_limit(controller.time, controller.target)

    def advance(self, limit: float = math.inf) -> AcceptedStep:
        """Take one step of at most the `limit`, and read its results."""
        try:
            accepted = self.integrator.advance(limit)
        except (RunError, InputError) as error:
            raise RunError(f"in the step from {self.time / YEAR:.6g} a: {error}") from None
        (interval, jump, result, reached), samples = accepted, self.output.samples
        _, _, _, species, flow = last = samples[-1]
        if jump:
            if self._reader and jump.snapshot and jump.released is not None:
                species = self._reader.after_jump(species, jump.snapshot, jump.released)
            flow = self._flow_reader.read(jump.flow, flow) if self._flow_reader else flow
            if self._scheme.adaptive and not (
                np.array_equal(species, last.species) and np.array_equal(flow, last.flow)
            ):
                samples.append(Sample(last.time, interval.duration, False, species, flow))
        start, step = (species, flow), interval.duration
        if self._reader and result.transport:
            species = self._reader.after_step(species, result.transport, interval.duration)
        if self._flow_reader:
            flow = self._flow_reader.after_step(
                flow, result.flow, result.stage_flows, self._scheme.tableau, interval.duration
            )
        rates = result.transport.start.factored_decay if result.transport else ()
        if self._reader and rates and (count := math.ceil(max(rates) * step / thresholds.ROW_DECAY - 1e-9)) > 1:
            shares, exponents, step = np.arange(1, count) / count, step * np.array(rates), step / count
            tables = decaying_readings(
                self._observer.columns, start[0], species, exponents, self._reader.branches, shares
            )
            spans = np.broadcast_to([interval.start, interval.end], (*tables.shape[:2], 2))
            self._observer.mend_wastes(self.rows, interval.start + shares * interval.duration, spans, tables)
            for share, table in zip(shares.tolist(), tables, strict=True):
                between = start[1] + share * (flow - start[1]) if self._flow_reader else flow
                samples.append(Sample(interval.time_at(share), step, False, table, between))
        samples.append(Sample(interval.end, step, reached is not None, species, flow))
        return accepted
