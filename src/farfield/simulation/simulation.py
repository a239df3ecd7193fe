"""The time loop."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.constants import YEAR
from farfield.errors import RunError
from farfield.physics.transfers import Rates
from farfield.physics.transport import StepFailed
from farfield.simulation.clock import Clock, stops
from farfield.simulation.coupling import Coupling
from farfield.simulation.equations import Equations, Underway
from farfield.simulation.error import ErrorControl, History
from farfield.simulation.group import Outcome
from farfield.simulation.model import Model
from farfield.simulation.observer import Observer, Readings
from farfield.simulation.peaks import Peaks
from farfield.simulation.state import NONE, State, Track
from farfield.simulation.terms import Interval

_CLOCK = ("left", "step", "allowed", "after_jump")
_STEPS_AHEAD = 2  # that parents may be in front of their daughters


@dataclass(frozen=True, eq=False)
class Record:
    """What a run reports at one time.

    Attributes:
        rates: the budget's terms per second, then storage and error; `cumulative` has their totals.
        output: whether the fields are to be written.
    """

    readings: Readings
    rates: Floats
    cumulative: Floats
    output: bool


class Simulation:
    """A run of one model: call `advance` until it is `finished`, and then `close`.

    Attributes:
        record: of the present `state`.
        peaks: of the curves that the `observer` has `peaking`.
        worst_doses: the readings' doses, each receptor's from when its total was highest.
    """

    def __init__(self, model: Model, threads: int = 1) -> None:
        self.model, self.observer = model, Observer(model)
        self._coupling, self._control = Coupling(model), ErrorControl(model)
        self._clock = Clock(stops(model.timing, model.events), fixed=model.timing.steps is not None)
        self._tally = {"steps": 0, "rejected_steps": 0, "limited_steps": 0, "swinging_steps": 0}
        self._underway: list[Underway] = []

        amounts = {name: equation.capacity * equation.initial for name, equation in model.equations.items()}
        values = {name: equation.initial for name, equation in model.equations.items()}
        for element in model.elements:
            names = [isotope.name for isotope in element.isotopes]
            values |= zip(names, element.dissolved([amounts[name] for name in names]), strict=True)
        tracks = {
            n: Track(c, amounts[n], amounts[n].sum(), c.min(), c.max(), NONE, NONE, NONE) for n, c in values.items()
        }
        flow = self._coupling.at_start(values)
        self._equations = Equations(model, threads)
        self.state = State(0.0, 0.0, tracks, flow, NONE, flow, flow)
        stages = self._equations.first_stages(flow, self._coupling.steady)
        rates = {name: Rates.of(stage, values[name]) for name, stage in stages.items()}
        rates |= {name: rates[name].admissible([stages[name]]) for name in model.chain.names}
        readings = self.observer.readings(self.state, Interval.of(model, 0.0, 0.0, [], None), stages, rates)
        self._initial_totals = readings.totals
        self.record = self._record(readings, np.zeros_like(readings.rates), np.zeros(len(readings.totals)), True)
        self.peaks = Peaks.starting(self.observer.peaking(readings))
        self.worst_doses = readings.doses
        self._history = self._control.first_history(self.state, self.observer.watched(readings))

    @property
    def finished(self) -> bool:
        return self._clock.finished

    @property
    def counts(self) -> dict[str, int]:
        """The steps taken, and the work done by this process."""
        solvers = self._equations.solvers
        return self._tally | {
            **{f"flow_{name}": count for name, count in self._coupling.work.items()},
            "transport_factorisations": sum(solver.factorisations for solver in solvers),
            "transport_solves": sum(solver.solves for solver in solvers),
            "transport_iterations": sum(solver.iterations for solver in solvers),
        }

    @property
    def closure(self) -> Floats:
        """Each budget's error, as a share of its largest term or of what is held; for water, of the largest flux."""
        record, time = self.record, self.state.time
        terms = record.cumulative if time else record.rates
        held = np.maximum(record.readings.totals, self._initial_totals)
        held[0] = np.abs(self.state.flow.flux).max() * (time or 1.0)
        errors = terms[:, -1] if time else np.append(terms[0, -2], np.zeros(len(terms) - 1))
        return np.asarray(np.abs(errors) / np.maximum(np.maximum(np.abs(terms[:, :-2]).max(axis=1), held), 1e-300))

    def advance(self) -> None:
        """Take one step, trying shorter ones until one is good."""
        clock = self._clock
        while True:
            clock.propose()
            try:
                interval, outcomes = self._transport()
            except StepFailed as failure:
                error, cause = 16.0, str(failure)
            else:
                state, readings = self._conclude(interval, outcomes)
                error, name, history = 0.0, "", self._history
                if not clock.fixed:
                    curves = self.observer.watched(readings)
                    error, name, history = self._control.judge(self.state, history, outcomes, curves, clock)
                if error <= 1:
                    self._history = history
                    return self._accept(interval, outcomes, state, readings, error)
                cause = f"the error in {name} stays above the tolerance"
            self._abandon()
            self._tally["rejected_steps"] += 1
            if not clock.reject(error, self.state.time):
                raise RunError(
                    f"{cause}, even with a step of {clock.step / YEAR:.3g} a; look for data that jump or blow up at "
                    "this time, or give time.steps or a larger time.tolerance"
                )

    def _interval(self, start: float, step: float, guide: Mapping[str, Track] | None = None) -> Interval:
        flows = self._coupling.at_stages(self.state, step, guide)
        return Interval.of(self.model, start, step, flows, self._coupling.anchor(self.state, flows, step))

    def _transport(self) -> tuple[Interval, dict[str, Outcome]]:
        """The proposed step of heat and solutes."""
        state, step, equations = self.state, self._clock.step, self._equations
        if self._underway and (self._underway[0].interval.start, self._underway[0].interval.duration) != (
            state.time,
            step,
        ):
            self._abandon()
        if not self._underway:
            self._underway.append(equations.start(state.tracks, self._interval(state.time, step)))
        if equations.tasks.parallel and self._coupling.steady:
            self._look_ahead()
        interval, outcomes = self._underway[0].interval, self._underway[0].outcomes()
        del self._underway[0]
        if self._coupling.predicts and self._clock.after_jump:
            # No slope leads across a jump, so the step itself is the predictor.
            guide = {name: replace(o.track, values=o.start_values) for name, o in outcomes.items()}
            interval = self._interval(state.time, step, guide)
            outcomes = equations.start(state.tracks, interval).outcomes()
        return interval, {name: outcomes[name] for name in state.tracks}

    def _look_ahead(self) -> None:
        """Start the steps that will follow if their length stays the same."""
        clock, step = copy(self._clock), self._clock.step
        for ahead in range(1, _STEPS_AHEAD + 1):
            start = clock.end
            clock.accept(0.5)
            if clock.finished or clock.propose() != step:
                return
            if ahead >= len(self._underway):
                self._underway.append(self._equations.start(self._underway[-1], self._interval(start, step)))

    def _abandon(self) -> None:
        while self._underway:
            self._underway.pop().abandon()

    def _conclude(self, interval: Interval, outcomes: Mapping[str, Outcome]) -> tuple[State, Readings]:
        """The state that a step leads to, with its flow, and what is read off it."""
        time, tracks = self._clock.end, {name: outcome.track for name, outcome in outcomes.items()}
        values = {name: track.values for name, track in tracks.items()}
        flow, slopes = self._coupling.at_end(self.state, time, interval.duration, values)
        state = State(
            time, interval.duration, tracks, flow, slopes, interval.flows[-1], interval.anchor or self.state.anchor
        )
        stages = {name: outcome.step.transfers.stages[-1] for name, outcome in outcomes.items()}
        return state, self.observer.readings(state, interval, stages, {n: o.step.rates for n, o in outcomes.items()})

    def _accept(
        self, interval: Interval, outcomes: Mapping[str, Outcome], state: State, readings: Readings, error: float
    ) -> None:
        self._tally["steps"] += 1
        self._tally["limited_steps"] += any(outcome.step.limited for outcome in outcomes.values())
        if self._clock.fixed and not self._clock.after_jump:
            self._tally["swinging_steps"] += self._coupling.is_swinging(self.state, state)
        stop, self.state = self._clock.accept(error), state
        amounts = self.observer.budget.amounts(interval, [outcome.step.transfers for outcome in outcomes.values()])
        error_rates = (readings.totals - self.record.readings.totals - amounts.sum(axis=1)) / interval.duration
        self.record = self._record(
            readings, self.record.cumulative[:, :-2] + amounts, error_rates, bool(stop and stop.output)
        )
        self.peaks.add(state.time, self.observer.peaking(readings))
        self.worst_doses = np.where(readings.doses[-1] > self.worst_doses[-1], readings.doses, self.worst_doses)

    def _record(self, readings: Readings, amounts: Floats, error_rates: Floats, output: bool) -> Record:
        stored = readings.totals - self._initial_totals
        rates = np.column_stack([readings.rates, readings.rates.sum(axis=1) + error_rates, error_rates])
        return Record(readings, rates, np.column_stack([amounts, stored, stored - amounts.sum(axis=1)]), output)

    def close(self) -> None:
        self._abandon()
        self._equations.tasks.close()

    def save(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, as named arrays."""
        parts = {"peaks": vars(self.peaks), "history": vars(self._history), "readings": vars(self.record.readings)}
        parts |= {"tally": self._tally, "clock": {name: getattr(self._clock, name) for name in _CLOCK}}
        saved = {f"{part}.{name}": value for part, values in parts.items() for name, value in values.items()}
        saved["worst_doses"] = self.worst_doses
        saved["too_stiff"] = [solver.too_stiff for solver in self._equations.solvers]
        return saved | self.state.save() | {"rates": self.record.rates, "cumulative": self.record.cumulative}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Go on from what `save` gave, for this model or for the same one with an earlier end."""

        def part(prefix: str) -> dict[str, Any]:
            return {key.partition(".")[2]: value[()] for key, value in saved.items() if key.startswith(f"{prefix}.")}

        first, self.state = self.state, self.state.like_saved(saved)
        if self._coupling.steady:
            self.state = replace(self.state, flow=first.flow, carrier=first.flow, anchor=first.flow)
        self.peaks, self._history = Peaks(**part("peaks")), History(**part("history"))
        self._tally = {name: int(count) for name, count in part("tally").items()}
        self._clock.resume(self.state.time, **{name: value.item() for name, value in part("clock").items()})
        self.record = Record(Readings(**part("readings")), saved["rates"], saved["cumulative"], False)
        self.worst_doses = saved["worst_doses"]
        for solver, step in zip(self._equations.solvers, saved["too_stiff"], strict=True):
            solver.too_stiff = step
