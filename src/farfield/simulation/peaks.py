"""The peaks of many curves, found between steps as the steps come."""

from dataclasses import dataclass

import numpy as np

from farfield.arrays import Flags, Floats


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

    def add(self, time: float, sample: Floats) -> None:
        self.recent_times = np.append(self.recent_times[-3:], time)
        self.recent = np.vstack([self.recent[-3:], sample])
        self._offer(sample, np.full(len(sample), time))
        if len(self.recent_times) < 4:
            return
        steps = np.diff(self.recent_times)
        if not steps.min() > 0:
            return
        slopes = np.diff(self.recent, axis=0) / steps[:, None]
        bends = np.diff(slopes, axis=0) / (steps[1:] + steps[:-1])[:, None]
        bend = bends.max(axis=0)
        inside = np.abs(slopes[1]) < -bend * steps[1]
        offset = np.divide(slopes[1], -2 * bend, out=np.zeros(len(bend)), where=inside) + steps[1] / 2
        top = self.recent[1] + offset * (slopes[1] + bend * (offset - steps[1]))
        self._offer(np.where(inside, top, -np.inf), self.recent_times[1] + offset)

    def _offer(self, values: Floats, times: Floats) -> None:
        higher = values > self.values
        self.values, self.times = np.where(higher, values, self.values), np.where(higher, times, self.times)

    def rising(self) -> Flags:
        """Which curves are at their peak, and at their last slope would gain over 1% in a run twice as long."""
        if len(self.recent) < 2:
            return np.zeros(len(self.values), bool)
        rise = (self.recent[-1] - self.recent[-2]) * self.recent_times[-1]
        steep = rise > 0.01 * np.abs(self.recent[-1]) * (self.recent_times[-1] - self.recent_times[-2])
        return np.asarray(steep & (self.recent[-1] >= self.values))
