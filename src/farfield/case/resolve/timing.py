"""The end, the outputs and the steps."""

import numpy as np

from farfield.case.problems import CaseError
from farfield.case.schema.geometry import MeshTable
from farfield.case.schema.processes import LogTimes, TimeTable
from farfield.constants import YEAR
from farfield.inputs import limits
from farfield.integration.breakpoints import breakpoints
from farfield.physics.model import Timing
from farfield.physics.time_function import Events

DEFAULT_TOLERANCE = 0.005


def tolerance_of(table: TimeTable, mesh: MeshTable | None = None) -> float:
    """By default the steps' error is kept well under the mesh's, whose estimate it would blur."""
    default = min(DEFAULT_TOLERANCE, mesh.tolerance.number / 4) if mesh and mesh.tolerance else DEFAULT_TOLERANCE
    return table.tolerance.number if table.tolerance else default


def build_timing(table: TimeTable | None, mesh: MeshTable | None = None) -> Timing:
    if table is None:
        return Timing((0.0,), None, DEFAULT_TOLERANCE)
    end = table.end.number
    if (table.steps or 0) > limits.STEPS:
        raise CaseError([(("time", "steps"), f"the limit is {limits.STEPS:,} steps")])
    if not isinstance(table.outputs, LogTimes):
        times = [time.number for time in table.outputs or []]
    elif table.outputs.log > limits.OUTPUTS:
        raise CaseError([(("time", "outputs"), f"the limit is {limits.OUTPUTS:,} outputs")])
    else:
        times = np.geomspace(table.outputs.first.number, end, table.outputs.log).tolist()
    if max(times, default=0) > end * (1 + 1e-9):
        raise CaseError([(("time", "outputs"), f"{max(times) / YEAR:.6g} a is after the end, {end / YEAR:.6g} a")])
    outputs = [0.0]
    for time in sorted(times):
        if outputs[-1] * (1 + 1e-9) < time < end * (1 - 1e-9):
            outputs.append(time)
    return Timing((*outputs, end), table.steps, tolerance_of(table, mesh))


def shortest_step(timing: Timing, events: Events) -> float | None:
    """That of the given steps, as outputs and `events` cut them; None if the steps are chosen."""
    if not timing.steps:
        return None
    return float(np.diff([0.0, *(point.time for point in breakpoints(timing, events))]).min())
