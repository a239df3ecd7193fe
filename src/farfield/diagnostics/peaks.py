"""The peaks of many curves, found between steps as the steps come."""

from dataclasses import dataclass

import numpy as np

from farfield.arrays import Flags, Floats

_STILL, _STEEPEST = 0.01, 6.0  # powers of time


@dataclass
class Peaks:
    """Each curve's highest value so far and its time.

    Between two samples a curve is taken as a parabola. Its curvature is the gentler of those that the samples
    on either side give, and zero if they disagree, so a plateau or a kink is not overshot.
    """

    values: Floats
    times: Floats
    recent_times: Floats
    recent: Floats

    @staticmethod
    def starting(first: Floats) -> "Peaks":
        return Peaks(first.copy(), np.zeros(len(first)), np.zeros(1), first[None])

    def add(self, times: Floats, samples: Floats) -> None:
        """Take in the `samples`, which have a row for each of the rising `times`."""
        clock, curves = np.append(self.recent_times[-3:], times), np.vstack([self.recent[-3:], samples])
        self.recent_times, self.recent = clock[-4:], curves[-4:]
        self._offer(samples, np.broadcast_to(times[:, None], samples.shape))
        if len(clock) < 4:
            return
        steps = np.diff(clock)[:, None]
        slopes = np.diff(curves, axis=0) / steps
        bends = np.diff(slopes, axis=0) / (steps[1:] + steps[:-1])
        bend, slope, step = np.maximum(bends[:-1], bends[1:]), slopes[1:-1], steps[1:-1]
        inside = np.abs(slope) < -bend * step
        offset = np.divide(slope, -2 * bend, out=np.zeros(bend.shape), where=inside) + step / 2
        top = curves[1:-2] + offset * (slope + bend * (offset - step))
        self._offer(np.where(inside, top, -np.inf), clock[1:-2, None] + offset)

    def forget(self) -> None:
        """Keep only the last sample, so that no parabola is laid across a jump or a kink."""
        self.recent_times, self.recent = self.recent_times[-1:], self.recent[-1:]

    def _offer(self, values: Floats, times: Floats) -> None:
        """Of equal values, the earliest counts."""
        best = values.argmax(axis=0), np.arange(values.shape[1])
        higher = (values[best] > self.values) | ((values[best] == self.values) & (times[best] < self.times))
        self.values, self.times = np.where(higher, values[best], self.values), np.where(higher, times[best], self.times)

    def _growth(self) -> Floats:
        """The power of time with which each curve grew in the last step; zero if it did not."""
        if len(self.recent) < 2:
            return np.zeros(len(self.values))
        (before, now), (start, end) = np.maximum(self.recent[-2:], 1e-300), self.recent_times[-2:]
        return np.asarray(np.maximum(np.log(now) - np.log(before), 0) * end / max(end - start, 1e-15 * end))

    def growth_rates(self) -> Floats:
        """How fast the logarithm of each curve rose in the last step; zero unless it is at its peak."""
        return np.where(self.recent[-1] >= self.values, self._growth() / (self.recent_times[-1] or 1.0), 0.0)

    def rising(self) -> Flags:
        """Which curves are at their peak, and would gain over about 1% in a run twice as long."""
        return np.asarray((self._growth() > _STILL) & (self.recent[-1] >= self.values))

    def outlook(self) -> Floats:
        """What each curve that grows would be in a run ten times as long, if it went on so; zero for the others."""
        growth = self._growth()
        return np.where(growth > _STILL, self.recent[-1] * 10 ** np.minimum(growth, _STEEPEST), 0.0)
