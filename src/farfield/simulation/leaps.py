"""Notice when given steps are too long to follow a reported curve.

A pulse that passes within one step leaves no trace at its ends, so each curve is also read inside the step.
"""

from dataclasses import dataclass

import numpy as np

from farfield.arrays import Floats

_FAINT = 1e-6  # of what a curve would be if all of its nuclide reached it


@dataclass(frozen=True, eq=False)
class Leaps:
    """Arrays of (nuclides, places).

    Attributes:
        widest: the most that each curve has changed within one step.
        highest: the most that it has been.
        reach: what it would be if all of its nuclide reached it.
    """

    widest: Floats
    highest: Floats
    reach: Floats

    @staticmethod
    def starting(first: Floats) -> "Leaps":
        return Leaps(np.zeros(first.shape), np.maximum(first, 0), np.zeros(first.shape))

    def after(self, start: Floats, inside: Floats, end: Floats, reach: Floats, jumped: bool) -> "Leaps":
        """With one more step. If the data `jumped` at its start, a curve may rightly jump too and then stay."""
        values = np.maximum([np.where(jumped & np.isclose(inside, end, rtol=0.1, atol=0), end, start), inside, end], 0)
        return Leaps(*map(np.maximum, vars(self).values(), (np.ptp(values, axis=0), values.max(axis=0), reach)))

    @property
    def shares(self) -> Floats:
        """Each curve's widest leap as a share of its highest value; none for a faint one."""
        return np.where(self.highest > _FAINT * self.reach, self.widest / np.maximum(self.highest, 1e-300), 0.0)
