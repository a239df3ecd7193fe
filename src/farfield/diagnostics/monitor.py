"""What is gathered from the records of a run as they come."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from farfield import thresholds
from farfield.arrays import Flags, Floats
from farfield.diagnostics.observer import Observer, Record
from farfield.diagnostics.peaks import Peaks
from farfield.diagnostics.step_resolution import StepResolution
from farfield.integration.breakpoints import RESOLUTION
from farfield.physics.model import Model


def _is_among(time: float, times: Sequence[float]) -> bool:
    """Whether `time` is the breakpoint of one of the sorted `times`."""
    return bisect_left(times, time * (1 - RESOLUTION / 2)) < bisect_right(times, time * (1 + RESOLUTION / 2))


class Monitor:
    """Follows the curves of one run from its `first` record.

    Attributes:
        peaks: of probes, discharges, doses and the highest temperature, in one row.
        resolution: of each nuclide's probes and discharges, if the steps are given.
        steepest: the fastest change of each of the nuclides' outputs, but for jumps; `integrals` are over time.
        worst_doses: the records' doses, each receptor's from when its total was highest.
    """

    def __init__(self, model: Model, observer: Observer, first: Record) -> None:
        self._model, self._observer = model, observer
        self.peaks, self.worst_doses = Peaks.starting(self._peak_outputs(first)), first.doses
        self.resolution = StepResolution.starting(self._nuclide_outputs(first))
        self.steepest = np.zeros(self._nuclide_outputs(first).shape)
        self.integrals = np.zeros(self.steepest.shape)
        events = model.events(model.equations)
        self._jumps, self._kinks = sorted({0.0, *events.jumps}), sorted(events.kinks)

    def _peak_outputs(self, record: Record) -> Floats:
        hottest = record.species[..., : self._model.heated, self._observer.columns.maximum]
        parts = record.probes, 0.0 - record.rates[..., : self._observer.budget.outlets], record.doses, hottest
        return np.concatenate([part.reshape(*record.time.shape, part.size // record.time.size) for part in parts], -1)

    def _nuclide_outputs(self, record: Record) -> Floats:
        """(nuclides, places): each one's value at the probes, and its discharge through the boundaries and sources."""
        at, table = self._observer.columns, record.species[..., self._observer.nuclides, :]
        discharges = 0.0 - table[..., at.rates][..., : self._observer.budget.outlets]
        return np.concatenate([table[..., at.probes], discharges], axis=-1)

    def add(self, before: Record, records: Record) -> None:
        """Take in several `records` that follow the one `before`."""
        starts = np.append(before.time, records.time[:-1]).tolist()
        jumps = {k for k, time in enumerate(starts) if _is_among(time, self._jumps)}
        kinks = {k for k, time in enumerate(starts) if _is_among(time, self._kinks)}
        for first, end in pairwise(sorted({0, *jumps, *(k + 1 for k in jumps), *kinks, len(starts)})):
            if first in jumps or first in kinks:
                self.peaks.forget()
            self._add_smooth(records[first - 1] if first else before, records[first:end], first in jumps)

    def _add_smooth(self, before: Record, records: Record, after_jump: bool) -> None:
        """Records with no jump or kink among them; or the single one `after_jump`."""
        self.peaks.add(records.time, self._peak_outputs(records))
        if after_jump and not self._model.timing.steps and records.time[0] < self._model.timing.end:
            self.peaks.forget()
        worst = np.take_along_axis(records.doses, records.doses[:, -1:].argmax(axis=0)[None], axis=0)[0]
        self.worst_doses = np.where(worst[-1] > self.worst_doses[-1], worst, self.worst_doses)
        ends, steps = self._nuclide_outputs(records), np.diff(records.time, prepend=before.time)[:, None, None]
        starts = np.concatenate([self._nuclide_outputs(before)[None], ends[:-1]])
        self.integrals = np.concatenate([self.integrals[None], np.abs(ends) * steps]).cumsum(axis=0)[-1]
        if not after_jump:
            self.steepest = np.maximum(self.steepest, (np.abs(ends - starts) / steps).max(axis=0))
        if self._model.timing.steps and self.resolution.widest.size:
            inside = records.species[:, self._observer.nuclides, self._observer.columns.inside]
            self.resolution = self.resolution.after(starts, inside, ends, self._output_scale(records), after_jump)

    def _output_scale(self, record: Record) -> Floats:
        """What each of the nuclides' outputs would be if all that there is of its nuclide reached it."""
        at, table = self._observer.columns, record.species[..., self._observer.nuclides, :]
        sizes = np.stack([table[..., at.highest], table[..., at.total] / self._model.timing.end], axis=-1)
        return np.repeat(sizes, [len(self._model.probes), self._observer.budget.outlets], axis=-1)

    def _of_nuclides(self, by_peak: Floats) -> Floats:
        """(nuclides, places): their part of an array with an entry for each of the `peaks`."""
        count, probes, outlets = len(self._model.chain.names), len(self._model.probes), self._observer.budget.outlets
        rows, quantities = len(self._observer.probe_quantities), len(self._observer.budget.quantities)
        by_probe = by_peak[: rows * probes].reshape(rows, probes)
        by_outlet = by_peak[rows * probes :][: quantities * outlets].reshape(quantities, outlets)
        return np.hstack([by_probe[rows - count :], by_outlet[quantities - count :]])

    def nuclide_peaks(self) -> Floats:
        return self._of_nuclides(self.peaks.values)

    def peak_times(self) -> Floats:
        return self._of_nuclides(self.peaks.times)

    def durations(self) -> Floats:
        """How long each of the nuclides' outputs would take to give its integral, at its peak."""
        return np.asarray(self.integrals / (np.abs(self.nuclide_peaks()) + 1e-200))

    def sharpness(self, level: Flags | bool = True) -> Floats:
        """The time scale of each of the nuclides' outputs, in the manner of a pulse's standard deviation.

        It is that of the steepest front. Where a maximum principle holds a front overshoots by some percent at most.
        Only a short pulse then counts, for the outputs that may be taken as `level` behind their fronts.
        """
        peaks, model = np.abs(self.nuclide_peaks()) + 1e-200, self._model
        bounded = np.array([not model.has_supply(model.equations[name]) for name in model.chain.names])
        rise_times = peaks / np.maximum(self.steepest, 1e-100 * peaks)
        return np.asarray(np.maximum(0.3 * rise_times, 0.2 * self.durations() * bounded[:, None] * level))

    def shares_of_peaks(self, record: Record) -> Floats:
        """Each of the nuclides' outputs in a `record`, over its peak."""
        return np.asarray(self._nuclide_outputs(record) / (np.abs(self.nuclide_peaks()) + 1e-200))

    def water_peaks(self) -> Floats:
        """The highest outflow of water through each boundary and source."""
        first = len(self._observer.probe_quantities) * len(self._model.probes)
        return self.peaks.values[first:][: self._observer.budget.outlets]

    def reached(self, negligible: Floats) -> Flags:
        """Which of the nuclides' outputs have risen above each one's `negligible` concentration."""
        water = np.maximum(self.water_peaks(), 0)
        return self.nuclide_peaks() > np.outer(negligible, np.append(np.ones(len(self._model.probes)), water))

    def notable(self, last: Record) -> Flags:
        """Which of the nuclides' outputs have been more than faint."""
        return self.nuclide_peaks() > thresholds.FAINT * self._output_scale(last)

    def growth_rates(self, last: Record) -> Floats:
        """How fast the logarithm of each nuclide's outputs rises; zero if one is faint or not at its peak."""
        rates = self._of_nuclides(self.peaks.growth_rates())
        # A discharge that rises at the rate k has so far carried off about itself over k.
        scale = self._output_scale(last)
        scale[:, len(self._model.probes) :] *= self._model.timing.end * rates[:, len(self._model.probes) :]
        return np.where(self._nuclide_outputs(last) > thresholds.FAINT * scale, rates, 0.0)
