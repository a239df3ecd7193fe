"""The little that is kept of a run: its peaks, its curves on the common times, and its warnings."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.ensemble.workers.grid import interval_means
from farfield.errors import RunError
from farfield.results.results import Results


class CurveLabel(NamedTuple):
    """What a curve is of. Its `kind` is `dose`, `discharge` or `probe`."""

    kind: str
    name: str
    quantity: str
    unit: str

    @property
    def column(self) -> str:
        """The column of `samples.csv` that has its peak."""
        if self.kind == "dose":
            return (
                f"peak_dose:{self.name}"
                if self.quantity == "total"
                else f"peak_nuclide_dose:{self.name}:{self.quantity}"
            )
        return f"peak_{self.kind}:{self.name}:{self.quantity}"


class Traces(NamedTuple):
    """One curve of many runs, a row a run: its `values` at the common times, and its `means` over their intervals."""

    values: Floats
    means: Floats
    peak_times: Floats

    @staticmethod
    def width(times: int) -> int:
        """The numbers that are kept of one run."""
        return 2 * times + 1

    @staticmethod
    def split(rows: Floats) -> "Traces":
        values, means = np.hsplit(rows[:, :-1], 2)
        return Traces(values, means, rows[:, -1])


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished run.

    Attributes:
        reason: why it failed, or None.
        units: of each of the `outputs`, by the name of its column.
        curves: for each of the `labels`, what `Traces.split` takes apart.
    """

    run: int
    reason: str | None = None
    warnings: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    outputs: Floats = field(default_factory=lambda: np.empty(0))
    labels: list[CurveLabel] = field(default_factory=list)
    curves: Floats = field(default_factory=lambda: np.empty((0, 0)))


def summarise(run: int, results: Results, grid: Floats) -> Outcome:
    peaks = [peak for peak in results.summary["peaks"] if peak["kind"] != "field"]
    labels = [_label(peak) for peak in peaks]
    curves = np.empty((len(labels), Traces.width(len(grid))))
    for row, (label, peak) in enumerate(zip(labels, peaks, strict=True)):
        times, values, _ = getattr(results, label.kind)(label.name, label.quantity)
        curves[row] = np.r_[np.interp(grid, times, values), interval_means(grid, times, values), peak["time_a"]]
    columns = {name: (value, unit) for name, value, unit in _outputs(results.summary)}
    outputs = np.array([value for value, _ in columns.values()], dtype=float)
    if not (np.isfinite(outputs).all() and np.isfinite(curves).all()):
        raise RunError("some of its results are not finite numbers")
    units = {name: unit for name, (_, unit) in columns.items()}
    return Outcome(run, None, results.warnings, units, outputs, labels, curves)


def _label(peak: dict[str, Any]) -> CurveLabel:
    return CurveLabel(peak["kind"], peak["name"], peak["quantity"], peak["unit"])


def _outputs(summary: dict[str, Any]) -> Iterator[tuple[str, float, str]]:
    for name, dose in summary["doses"].items():
        yield f"peak_dose:{name}", dose["peak_Sv_a"], "Sv/a"
        yield f"time_of_peak_dose:{name}", dose["time_a"], "a"
    for peak in summary["peaks"]:
        yield "peak_temperature" if peak["kind"] == "field" else _label(peak).column, peak["value"], peak["unit"]
    for term, nuclides in summary["released"].items():
        for nuclide, released in nuclides.items():
            yield f"released:{term}:{nuclide}", released["amount_mol"], "mol"
    for name, head in summary["heads_m"].items():
        yield f"head:{name}", head, "m"
    for term, rate in summary["water_m3_a"].items():
        yield f"water:{term}", rate, "m3/a"
