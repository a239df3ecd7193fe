"""Find the times at which data change, so that no step passes over a short event."""

from collections.abc import Callable, Sequence

import numpy as np

from farfield.arrays import Floats
from farfield.constants import YEAR
from farfield.errors import InputError
from farfield.physics.time_function import Events, TimeFunction

_MOST_JUMPS = 20_000
_BEND = 0.05  # of a formula's range: how far it may stray from the line between two sample_times


def series_signal(times: Floats, values: Floats, linear: bool, zero_before: bool) -> TimeFunction:
    """A signal of one number. The last value holds, and a time given twice is a jump."""
    backwards = np.flatnonzero(np.diff(times) < 0)
    if len(backwards):
        a, b = times[backwards[0] : backwards[0] + 2] / YEAR
        raise InputError(f"the times of a series must increase, but {b:.6g} a follows {a:.6g} a")
    if times[0] > 0 and not zero_before:
        raise InputError(f"the series starts at {times[0] / YEAR:.6g} a and says nothing of before; start it at 0")
    following = np.append(values[1:] if linear else values[:-1], values[-1])
    lengths = np.append(np.diff(times), np.inf)

    def at(time: float) -> Floats:
        k = int(np.searchsorted(times, time, side="right")) - 1
        return np.array(0.0 if k < 0 else values[k] + (following[k] - values[k]) * ((time - times[k]) / lengths[k]))

    before = np.append(0.0, np.where(lengths > 0, following, values)[:-1])
    slopes = np.divide(following - values, lengths, out=np.zeros(len(times)), where=lengths > 0)
    bent = ~np.isclose(slopes, np.append(0, slopes[:-1]), rtol=1e-12, atol=0)
    return TimeFunction(at, events=Events(frozenset(times[before != values].tolist()), frozenset(times[bent].tolist())))


def survey_times(end: float, numbers: Sequence[float], count: int) -> Floats:
    """Times in s, spread evenly and geometrically, and crowded around each of a formula's `numbers` of years."""
    marks = np.unique(np.abs([0.0, *numbers]))[:100] * YEAR
    near = marks[:, None] * (1 + np.outer([-1, 1], np.append(0, np.geomspace(1e-7, 0.3, 40))).ravel())
    times = np.concatenate([np.linspace(0, end, count), end * np.geomspace(1e-12, 1, count), near.ravel()])
    return np.unique(times[times <= end])


def find_jumps(switches: Callable[[Floats], Floats], times: Floats) -> frozenset[float]:
    """Where the (switches, times) states change, to the last digit, by bisection between `times`."""
    low, high = times[:-1], times[1:]
    found: list[float] = []
    while len(low):
        changed = (switches(low / YEAR) != switches(high / YEAR)).any(axis=0)
        low, high = low[changed], high[changed]
        middle = (low + high) / 2
        done = (middle <= low) | (middle >= high) | (high < 1e-15 * times[-1])
        found += high[done & (high >= 1e-15 * times[-1])].tolist()
        low, high = np.append(low[~done], middle[~done]), np.append(middle[~done], high[~done])
        if len(low) / 2 + len(found) > _MOST_JUMPS:
            raise InputError(f"the formula switches more than {_MOST_JUMPS:,} times in this run; use its mean")
    return frozenset(found)


def find_sample_times(times: Floats, values: Floats, jumps: frozenset[float]) -> frozenset[float]:
    """A few of `times` between which the (times, places) `values` are nearly straight (Douglas and Peucker)."""
    allowed = _BEND * np.ptp(values, axis=0).max()
    cuts = np.unique(np.searchsorted(times, sorted(jumps)))
    pending = list(zip([0, *cuts], [*(cuts - 1), len(times) - 1], strict=True))
    sample_times = []
    while pending:
        first, last = pending.pop()
        if last - first < 2:
            continue
        along = (times[first : last + 1, None] - times[first]) / (times[last] - times[first])
        strayed = np.abs(values[first : last + 1] - values[first] - along * (values[last] - values[first])).max(axis=1)
        if strayed.max() > allowed:
            worst = first + int(strayed.argmax())
            sample_times.append(float(times[worst]))
            pending += [(first, worst), (worst, last)]
    return frozenset(sample_times)
