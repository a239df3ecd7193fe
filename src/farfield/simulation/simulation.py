"""The time loop."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.constants import YEAR
from farfield.errors import RunError
from farfield.physics.fluid import HEAT
from farfield.physics.signal import just_after
from farfield.physics.transport import StepFailed
from farfield.simulation.clock import Clock, stops
from farfield.simulation.coupling import Coupling
from farfield.simulation.equations import Equations, Interval, Outcome
from farfield.simulation.error import ErrorControl
from farfield.simulation.model import Model
from farfield.simulation.observer import Observer, Readings
from farfield.simulation.peaks import Peaks
from farfield.simulation.state import UNKNOWN, State, Track

_CLOCK = ("left", "step", "allowed", "after_jump")


@dataclass(frozen=True, eq=False)
class Record:
    """What a run reports at one time.

    Attributes:
        rates: the budget's terms per second, then storage and error; `cumulative` has their totals.
        output: whether the fields are to be written.
    """

    time: float
    readings: Readings
    rates: Floats
    cumulative: Floats
    output: bool


@dataclass(frozen=True, eq=False)
class _Trial:
    state: State
    interval: Interval
    outcomes: dict[str, Outcome]
    readings: Readings


class Simulation:
    """A run of one model: call `advance` until it is `finished`.

    Attributes:
        record: of the present state.
        peaks: of the curves in `peak_curves`.
    """

    def __init__(self, model: Model, threads: int = 1) -> None:
        self.model = model
        self.doubts: list[str] = []
        self.observer = Observer(model)
        self._coupling, self._equations, self._control = (
            Coupling(model),
            Equations(model),
            ErrorControl(model),
        )
        self._clock = Clock(stops(model.timing, model.events), fixed=model.timing.steps is not None)
        self._counts = {"steps": 0, "rejected_steps": 0, "limited_steps": 0}

        amounts = {name: equation.capacity * equation.initial for name, equation in model.equations.items()}
        values = {name: equation.initial for name, equation in model.equations.items()}
        values |= self._equations.dissolved(amounts) if model.elements else {}
        tracks = {
            name: Track(
                c,
                amounts[name],
                UNKNOWN,
                UNKNOWN,
                c.min(),
                c.max(),
                self._control.size(name, c, amounts[name]),
            )
            for name, c in values.items()
        }
        now = just_after(0.0)
        self.state = State(0.0, 0.0, tracks, self._coupling.solver.solve(now, values), UNKNOWN)
        stages = {name: self._equations.stage(name, self.state.flow, now, now) for name in tracks}
        readings = self.observer.readings(self.state, self._interval(0.0, []), stages)
        self._initial_totals = readings.totals
        self.record = self._record(
            readings, np.zeros_like(readings.rates), np.zeros(len(readings.totals)), True
        )
        self.peaks = Peaks.starting(self._peak_curves(readings))
        self._curves = self._watched(readings)
        self._curve_slopes, self._curve_peaks = np.zeros_like(self._curves), np.abs(self._curves)

    @property
    def finished(self) -> bool:
        return self._clock.finished

    @property
    def counts(self) -> dict[str, int]:
        """The steps taken, and the work done by this process."""
        solvers, darcy = self._equations.solvers, self._coupling.solver.darcy
        return self._counts | {
            "flow_factorisations": darcy.factorisations,
            "flow_solves": darcy.solves,
            "transport_factorisations": sum(solver.factorisations for solver in solvers),
            "transport_solves": sum(solver.solves for solver in solvers),
        }

    @property
    def throughput(self) -> Floats:
        """For each budget, a size to judge its error by where its terms cancel: the gross flow of water."""
        flow, sizes = self.state.flow, self._initial_totals.copy()
        gross = np.abs(flow.flux).max() + sum(np.abs(water).sum() for water in flow.waters)
        sizes[0] = gross * (self.state.time or 1.0)
        return sizes

    def advance(self) -> Record:
        """Take one step, trying shorter ones until one is good."""
        clock = self._clock
        while True:
            step = clock.propose()
            try:
                trial = self._try(step)
                error, cause = self._judge(trial)
            except StepFailed as failure:
                error, cause = 16.0, str(failure)
            if error <= 1:
                return self._accept(trial, error)
            self._counts["rejected_steps"] += 1
            if not clock.reject(error, self.state.time):
                raise RunError(
                    f"{cause}, even with a step of {step / YEAR:.3g} a; look for data that jump or blow up at "
                    "this time, or give time.steps or a larger time.tolerance"
                )

    def _interval(self, step: float, flows: list[Any]) -> Interval:
        now, wastes = self.state.time, self.model.wastes
        return Interval(
            now, step, flows, [w.release(now, step) for w in wastes], [w.heat(now, step) for w in wastes]
        )

    def _try(self, step: float) -> _Trial:
        state, coupling = self.state, self._coupling
        interval = self._interval(step, coupling.at_stages(state, step))
        outcomes = self._equations.advance(state, interval)
        if coupling.drivers and len(interval.flows) > 1 and self._clock.after_jump:
            # No slope leads across a jump, so the step itself is the predictor.
            guide = {
                name: replace(self._track(name, outcomes[name], step), values=outcomes[name].start_values)
                for name in coupling.drivers
            }
            interval = replace(interval, flows=coupling.at_stages(state, step, guide))
            outcomes = self._equations.advance(state, interval)
        time = self._clock.end_of(step)
        tracks = {name: self._track(name, outcome, step) for name, outcome in outcomes.items()}
        self._check(tracks)
        flow = coupling.at_end(state, time, {name: track.values for name, track in tracks.items()})
        slopes = (
            (flow.flux - state.flow.flux) / step if coupling.drivers and len(interval.flows) > 1 else UNKNOWN
        )
        after = State(time, step, tracks, flow, slopes)
        stages = {name: outcome.step.transfers.stages[-1] for name, outcome in outcomes.items()}
        return _Trial(after, interval, outcomes, self.observer.readings(after, interval, stages))

    def _track(self, name: str, outcome: Outcome, step: float) -> Track:
        old, values, amounts = self.state.tracks[name], outcome.values, outcome.step.amounts
        precipitates = any(
            isotope.name == name for element in self.model.elements for isotope in element.isotopes
        )
        return Track(
            values,
            amounts,
            (values - outcome.start_values) * (1 / step),
            (amounts - outcome.start) * (1 / step) if precipitates else UNKNOWN,
            float(np.minimum(old.lowest, values.min())),
            float(np.maximum(old.highest, values.max())),
            max(old.largest, self._control.size(name, values, amounts)),
        )

    def _check(self, tracks: Mapping[str, Track]) -> None:
        for name, track in tracks.items():
            if not math.isfinite(track.highest):
                cell, what = np.argmin(np.isfinite(track.values)), f"{name} is not a finite number"
            elif name == HEAT and track.lowest <= 0:
                cell, what = np.argmin(track.values), "the temperature falls to absolute zero"
            else:
                continue
            x, y = self.model.mesh.centroids[cell]
            raise RunError(f"{what} near ({x:.6g}, {y:.6g}); check the sources and boundaries there")

    def _watched(self, readings: Readings) -> Floats:
        """(nuclides, curves): what is reported of each at the probes, boundaries and sources."""
        model = self.model
        count, places = len(model.chain.names), len(model.boundaries) + len(model.flow.sources)
        return np.hstack(
            [
                readings.probes[len(readings.probes) - count :],
                readings.rates[len(readings.rates) - count :, :places],
            ]
        )

    def _judge(self, trial: _Trial) -> tuple[float, str]:
        """The trial's error as a share of what is allowed, and what to say if it stays too large."""
        clock, model, step = self._clock, self.model, trial.interval.duration
        if clock.fixed:
            return 0.0, ""
        error, name = self._control.of_fields(
            self.state, trial.outcomes, step, clock.after_jump, clock.to_output
        )
        if not clock.after_jump and self._curves.size:
            scales = np.empty_like(self._curves)
            for row, nuclide in enumerate(model.chain.names):
                track, fluxes = (
                    trial.state.tracks[nuclide],
                    trial.outcomes[nuclide].step.transfers.stages[-1].motion.fluxes,
                )
                scales[row] = track.largest / model.timing.end + 1e-3 * track.highest * fluxes.openness
                scales[row, : len(model.probes)] = track.highest
            curves = self._control.of_curves(
                self._watched(trial.readings), self._curves, self._curve_slopes, self._curve_peaks, scales,
                step, self.state.last_step,
            )  # fmt: skip
            if curves > error:
                error, name = curves, "a probe or a discharge"
        return error, f"the error in {name} stays above the tolerance"

    def _accept(self, trial: _Trial, error: float) -> Record:
        step, curves = trial.interval.duration, self._watched(trial.readings)
        self._curve_slopes = (
            np.zeros_like(curves) if self._clock.after_jump else (curves - self._curves) / step
        )
        self._curves, self._curve_peaks = curves, np.maximum(self._curve_peaks, np.abs(curves))
        stop = self._clock.accept(error)
        self.state = trial.state
        self._counts["steps"] += 1
        self._counts["limited_steps"] += any(outcome.step.limited for outcome in trial.outcomes.values())
        amounts = self.observer.budget.amounts(trial.interval, trial.outcomes)
        error_rates = (trial.readings.totals - self.record.readings.totals - amounts.sum(axis=1)) / step
        self.record = self._record(
            trial.readings, self.record.cumulative[:, :-2] + amounts, error_rates, bool(stop and stop.output)
        )
        self.peaks.add(self.state.time, self._peak_curves(trial.readings))
        return self.record

    def _record(self, readings: Readings, amounts: Floats, error_rates: Floats, output: bool) -> Record:
        stored = readings.totals - self._initial_totals
        rates = np.column_stack([readings.rates, readings.rates.sum(axis=1) + error_rates, error_rates])
        cumulative = np.column_stack([amounts, stored, stored - amounts.sum(axis=1)])
        return Record(self.state.time, readings, rates, cumulative, output)

    def _peak_curves(self, readings: Readings) -> Floats:
        """Probes, discharges through boundaries and sources, doses, and the highest temperature, in one row."""
        places = len(self.model.boundaries) + len(self.model.flow.sources)
        parts = readings.probes, 0.0 - readings.rates[:, :places], readings.doses, readings.hottest
        return np.concatenate([part.ravel() for part in parts])

    def close(self) -> None:
        pass

    def save(self) -> dict[str, Any]:
        """All that `restore` needs to go on from here, as named arrays."""
        saved = (
            self.state.save() | self.peaks.save() | {f"count.{name}": n for name, n in self._counts.items()}
        )
        saved |= {f"clock.{name}": getattr(self._clock, name) for name in _CLOCK}
        saved |= {f"readings.{name}": value for name, value in vars(self.record.readings).items()}
        saved |= {"rates": self.record.rates, "cumulative": self.record.cumulative}
        return saved | {"curve_slopes": self._curve_slopes, "curve_peaks": self._curve_peaks}

    def restore(self, saved: dict[str, Any]) -> None:
        """Go on from what `save` gave, for this model or for the same one with an earlier end."""
        self.state = self.state.like_saved(saved)
        self.peaks.restore(saved)
        self._counts = {name: int(saved[f"count.{name}"]) for name in self._counts}
        self._clock.resume(self.state.time, *(saved[f"clock.{name}"].item() for name in _CLOCK))
        readings = Readings(*(saved[f"readings.{name}"] for name in vars(self.record.readings)))
        self.record = Record(self.state.time, readings, saved["rates"], saved["cumulative"], False)
        self._curves = self._watched(readings)
        self._curve_slopes, self._curve_peaks = saved["curve_slopes"], saved["curve_peaks"]
