"""Notice when given steps are too long to follow a reported curve.

A pulse that passes within one step leaves no trace at its ends, so each curve is also read inside the step.
"""

from dataclasses import dataclass

import numpy as np

from farfield import thresholds
from farfield.arrays import Floats


@dataclass(frozen=True, eq=False)
class StepResolution:
    """Arrays of (nuclides, places).

    Attributes:
        widest: the most that each curve has changed within one step.
        highest: the most that it has been.
        output_scale: what it would be if all of its nuclide reached it.
    """

    widest: Floats
    highest: Floats
    output_scale: Floats

    @staticmethod
    def starting(first: Floats) -> "StepResolution":
        return StepResolution(np.zeros(first.shape), np.maximum(first, 0), np.zeros(first.shape))

    def after(self, start: Floats, inside: Floats, end: Floats, output_scale: Floats, jumped: bool) -> "StepResolution":
        """With more steps, which are the first axis of the arrays.

        If the data `jumped` at their start, a curve may rightly jump too and then stay.
        """
        values = np.maximum([np.where(jumped & np.isclose(inside, end, rtol=0.1, atol=0), end, start), inside, end], 0)
        found = np.ptp(values, axis=0), values.max(axis=0), output_scale
        return StepResolution(
            *(np.maximum(old, new.max(axis=0)) for old, new in zip(vars(self).values(), found, strict=True))
        )

    @property
    def shares(self) -> Floats:
        """Each curve's widest change as a share of its highest value; none for a faint one."""
        return np.where(
            self.highest > thresholds.FAINT * self.output_scale, self.widest / np.maximum(self.highest, 1e-300), 0.0
        )
