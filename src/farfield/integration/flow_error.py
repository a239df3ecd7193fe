"""The error of a step of the flow itself, where that is not linear in time between the times of its data.

Heads with storage have the embedded error of SDIRK2. It is measured against the most that each has changed since the
last jump. Fluxes are interpolated linearly for the species that follow them, so the first stage's are compared
with that.
"""

from collections.abc import Sequence

import numpy as np

from farfield import thresholds
from farfield.integration.flow_reuse import FlowComparison
from farfield.integration.tableau import SDIRK2
from farfield.mesh.search import least_extent, touching
from farfield.physics.flow import Flow
from farfield.physics.model import Model

_FLUX_SHARE = 0.25  # of the tolerance: a flux is measured against all those of its cell, which are twice as large
_SMALLEST_CHANGE = 0.2  # of the largest anywhere: a head that has changed by less is measured against this,
_AT_A_PROBE = 0.01  # or this


class FlowError:
    """Judges steps, in units of the tolerance.

    Attributes:
        origin: the heads just after the last jump; `change` is the furthest that each has been from there.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._comparison = model, FlowComparison(model, model.equations.values())
        self._faint = thresholds.FAINT * least_extent(model.mesh.points)
        self._floors = np.full(model.mesh.cell_count, _SMALLEST_CHANGE)
        for probe in model.probes:
            self._floors[touching(model.mesh, probe.point)[0]] = _AT_A_PROBE
        self.origin = self.change = np.empty(0)

    def restart(self, flow: Flow) -> None:
        if self._model.flow.storage:
            self.origin, self.change = flow.head[:, 0], np.zeros(len(flow.head))

    def accept(self, flow: Flow) -> None:
        if self._model.flow.storage:
            self.change = np.maximum(self.change, np.abs(flow.head[:, 0] - self.origin))

    def of(self, start: Flow, stages: Sequence[Flow], duration: float) -> float:
        first, last = stages
        gaps = first.flux - start.flux - SDIRK2.gamma * (last.flux - start.flux)
        error = float(np.sqrt(np.square(gaps * self._comparison.face_weights(last, duration)).mean())) / _FLUX_SHARE
        if self._model.flow.storage:
            heads = [flow.head[:, 0] - self.origin for flow in (start, first, last)]
            embedded = sum(weight * head for weight, head in zip(SDIRK2.error_weights, heads, strict=True))
            change = np.maximum(self.change, np.abs(heads[-1]))
            error = max(error, (np.abs(embedded) / np.maximum(change, self._floors * change.max() + self._faint)).max())
        return error / self._model.timing.tolerance
