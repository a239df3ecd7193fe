"""The time loop."""

from collections.abc import Mapping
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
from farfield.simulation.equations import Equations
from farfield.simulation.error import ErrorControl, History
from farfield.simulation.leaps import Leaps
from farfield.simulation.model import Model
from farfield.simulation.observer import Observer, Readings
from farfield.simulation.peaks import Peaks
from farfield.simulation.state import NONE, State, Track
from farfield.simulation.stepper import Stepper, Strategy, Trial
from farfield.simulation.terms import Interval, Terms
from farfield.tasks import Tasks

_CLOCK = ("left", "step", "allowed", "after_jump")
_MOST_UNRESOLVED = 2000
_WORTH_THREADS = 10_000  # cells; on fewer, Python's own work outweighs the kernels'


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
        leaps: of those that it has `watched`, if the steps are given.
        worst_doses: the readings' doses, each receptor's from when its total was highest.
    """

    def __init__(self, model: Model, threads: int = 1) -> None:
        self.model, self.observer = model, Observer(model)
        tasks = Tasks(threads if model.mesh.cell_count >= _WORTH_THREADS else 1)
        terms = tasks.after([], lambda: Terms(model) if model.equations else None)
        self._coupling, self._control = Coupling(model, tasks), ErrorControl(model)
        self._clock = Clock(stops(model.timing, model.events), fixed=model.timing.steps is not None)
        self._tally = {f"{kind}steps": 0 for kind in ("", "rejected_", "limited_", "swinging_", "unresolved_")}

        amounts = {name: equation.capacity * equation.initial for name, equation in model.equations.items()}
        values = {name: equation.initial for name, equation in model.equations.items()}
        for element in model.elements:
            names = [isotope.name for isotope in element.isotopes]
            values |= zip(names, element.dissolved([amounts[name] for name in names]), strict=True)
        tracks = {
            n: Track(c, amounts[n], amounts[n].sum(), c.min(), c.max(), NONE, NONE, NONE) for n, c in values.items()
        }
        flow = self._coupling.at_start(values)
        self._equations = Equations(model, terms.result(), flow, tasks)
        self.state = State(0.0, 0.0, tracks, flow, NONE, flow, flow)
        self._stepper, self._strategy = Stepper(model, self._coupling, self._equations), Strategy()
        stages = self._equations.first_stages(flow, self._coupling.steady)
        rates = {name: Rates.of(stage, values[name]) for name, stage in stages.items()}
        rates |= {name: rates[name].admissible([stages[name]]) for name in model.chain.names}
        readings = self.observer.readings(self.state, Interval.of(model, 0.0, 0.0, [], None), stages, rates)
        self._initial_totals = readings.totals
        self.record = self._record(readings, np.zeros_like(readings.rates), np.zeros(len(readings.totals)), True)
        self.peaks = Peaks.starting(self.observer.peaking(readings))
        self.leaps = Leaps.starting(self.observer.watched(readings))
        self.worst_doses, self._exchanged = readings.doses, np.zeros(len(tracks))
        self._history = self._control.first_history(self.state, self.observer.watched(readings))

    @property
    def finished(self) -> bool:
        return self._clock.finished

    @property
    def counts(self) -> dict[str, int]:
        """The steps taken, and the work done by this process."""
        solvers = self._equations.solvers
        return {name: int(count) for name, count in self._tally.items()} | {
            **{f"flow_{name}": count for name, count in self._coupling.work.items()},
            "transport_factorisations": sum(solver.factorisations for solver in solvers),
            "transport_solves": sum(solver.solves for solver in solvers),
            "transport_iterations": sum(solver.iterations for solver in solvers),
        }

    @property
    def closure(self) -> Floats:
        """Each budget's error, as a share of its largest term, of what is held, or of all that crossed the boundary."""
        record, time = self.record, self.state.time
        terms = record.cumulative if time else record.rates
        held = np.maximum(record.readings.totals, self._initial_totals)
        held = np.maximum(held, np.append(np.abs(self.state.flow.flux).max() * (time or 1.0), self._exchanged))
        errors = terms[:, -1] if time else np.append(terms[0, -2], np.zeros(len(terms) - 1))
        return np.asarray(np.abs(errors) / np.maximum(np.maximum(np.abs(terms[:, :-2]).max(axis=1), held), 1e-300))

    def advance(self) -> None:
        """Take one step, trying shorter ones until one is good."""
        clock, tally = self._clock, self._tally
        while True:
            clock.propose()
            try:
                trial = self._stepper.attempt(self.state, clock, self._strategy.implicit)
            except StepFailed as failure:
                error, cause = 16.0, str(failure)
            else:
                stages = {name: outcome.step.transfers.stages[-1] for name, outcome in trial.outcomes.items()}
                rates = {name: outcome.step.rates for name, outcome in trial.outcomes.items()}
                readings = self.observer.readings(trial.state, trial.interval, stages, rates)
                error, name, history = 0.0, "", self._history
                if not clock.fixed:
                    curves = self.observer.watched(readings)
                    error, name, history = self._control.judge(self.state, history, trial.outcomes, curves, clock)
                # What follows a jump late in a run can be faster than the clock resolves, and is then instant.
                instant = clock.step <= 2 * clock.shortest and tally["unresolved_steps"] < _MOST_UNRESOLVED
                if error <= 1 or (instant and error < np.inf):
                    self._history = history
                    tally["unresolved_steps"] += error > 1
                    return self._accept(trial, readings, max(error, 2 * trial.effort**2))
                cause = f"the error in {name} stays above the tolerance"
            self._stepper.abandon()
            tally["rejected_steps"] += 1
            if not clock.reject(error):
                raise RunError(
                    f"{cause}, even with a step of {clock.step / YEAR:.3g} a; look for data that jump or blow up at "
                    "this time, or give time.steps or a larger time.tolerance"
                )

    def _accept(self, trial: Trial, readings: Readings, error: float) -> None:
        steps = [outcome.step for outcome in trial.outcomes.values()]
        self._tally["steps"] += 1
        self._tally["limited_steps"] += any(step.limited for step in steps)
        swinging = not self._clock.after_jump and self._coupling.is_swinging(self.state, trial.state)
        self._tally["swinging_steps"] += swinging
        if self._coupling.predicts and not self._clock.fixed:
            self._strategy.note(trial, swinging)
        transfers = [step.transfers for step in steps]
        amounts = self.observer.budget.amounts(trial.interval, transfers)
        if self._clock.fixed and self.leaps.widest.size:
            start, end = map(self.observer.watched, (self.record.readings, readings))
            inside, reach = self.observer.inside(trial.interval, transfers, amounts), self.observer.reach(trial.state)
            self.leaps = self.leaps.after(start, inside, end, reach, self._clock.after_jump)
        stop, self.state = self._clock.accept(error), trial.state
        error_rates = (readings.totals - self.record.readings.totals - amounts.sum(axis=1)) / trial.interval.duration
        self.record = self._record(
            readings, self.record.cumulative[:, :-2] + amounts, error_rates, bool(stop and stop.output)
        )
        self._exchanged = self._exchanged + [np.abs(step.transfers.outer).sum() for step in steps]
        self.peaks.add(self.state.time, self.observer.peaking(readings))
        self.worst_doses = np.where(readings.doses[-1] > self.worst_doses[-1], readings.doses, self.worst_doses)

    def _record(self, readings: Readings, amounts: Floats, error_rates: Floats, output: bool) -> Record:
        stored = readings.totals - self._initial_totals
        rates = np.column_stack([readings.rates, readings.rates.sum(axis=1) + error_rates, error_rates])
        return Record(readings, rates, np.column_stack([amounts, stored, stored - amounts.sum(axis=1)]), output)

    def close(self) -> None:
        self._stepper.abandon()
        self._equations.tasks.close()

    def save(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, as named arrays."""
        parts = {"peaks": vars(self.peaks), "history": vars(self._history), "readings": vars(self.record.readings)}
        parts |= {
            "leaps": vars(self.leaps),
            "strategy": vars(self._strategy),
            "tally": self._tally,
            "clock": {name: getattr(self._clock, name) for name in _CLOCK},
        }
        saved = {f"{part}.{name}": value for part, values in parts.items() for name, value in values.items()}
        saved["worst_doses"], saved["exchanged"] = self.worst_doses, self._exchanged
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
        self.leaps = Leaps(**part("leaps"))
        self._strategy = Strategy(**{name: value.item() for name, value in part("strategy").items()})
        self._tally = {name: int(count) for name, count in part("tally").items()}
        self._clock.resume(self.state.time, **{name: value.item() for name, value in part("clock").items()})
        self.record = Record(Readings(**part("readings")), saved["rates"], saved["cumulative"], False)
        self.worst_doses, self._exchanged = saved["worst_doses"], saved["exchanged"]
        for solver, step in zip(self._equations.solvers, saved["too_stiff"], strict=True):
            solver.too_stiff = step
