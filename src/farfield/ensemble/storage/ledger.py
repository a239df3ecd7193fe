"""The finished runs of a sample, in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from farfield.arrays import Flags, Floats
from farfield.ensemble.drawing.parameters import Slot
from farfield.ensemble.workers.outcome import CurveLabel, Outcome, Traces


class Record(NamedTuple):
    """A finished run without its curves. One that failed has a `reason` and no outputs."""

    run: int
    reason: str | None
    values: Floats
    outputs: Floats
    warnings: tuple[str, ...]

    @property
    def status(self) -> str:
        return "complete" if self.reason is None else "failed"


@dataclass(eq=False)
class Ledger:
    """Keeps runs as they finish.

    Attributes:
        plan: the content of `samples.json`. Its `outputs` and `curves` are known once a run is complete.
    """

    plan: dict[str, Any]
    records: dict[int, Record] = field(default_factory=dict)
    _curves: dict[int, Floats] = field(default_factory=dict)

    @property
    def runs(self) -> int:
        """How many were asked for."""
        return sum(self.plan["batches"])

    @property
    def slots(self) -> list[Slot]:
        return [Slot(**slot) for slot in self.plan["parameters"]]

    @property
    def labels(self) -> list[CurveLabel]:
        return [CurveLabel(*label) for label in self.plan["curves"]]

    def in_order(self) -> list[Record]:
        return [self.records[run] for run in sorted(self.records)]

    def add(self, outcome: Outcome, values: Floats) -> None:
        if outcome.reason is None and not self.plan["outputs"]:
            self.plan |= {"outputs": outcome.units, "curves": [list(label) for label in outcome.labels]}
        record = Record(outcome.run, outcome.reason, values, outcome.outputs, tuple(outcome.warnings))
        self._keep(record, outcome.curves)
        self.records[record.run] = record

    def _keep(self, record: Record, curves: Floats) -> None:
        self._curves[record.run] = curves

    @property
    def _width(self) -> int:
        return Traces.width(len(self.plan["times_a"]))

    def _kept(self, row: int, runs: list[int]) -> Iterator[Floats]:
        return (self._curves[run][row] for run in runs)

    def traces(self, label: CurveLabel) -> Traces:
        """One curve of the finished runs; not a number for a failed run."""
        runs = [record.run for record in self.in_order() if record.reason is None]
        rows = np.full((len(self.records), self._width), np.nan)
        places = np.searchsorted(sorted(self.records), runs)
        for place, kept in zip(places, self._kept(self.labels.index(label), runs), strict=True):
            rows[place] = kept
        return Traces.split(rows)

    def counted_traces(self, label: CurveLabel) -> Traces:
        """One curve of the complete runs that are `counted`."""
        traces = self.traces(label)
        chosen = self.counted() & ~np.isnan(traces.peak_times)
        return Traces(*(part[chosen] for part in traces))

    def counted_draws(self) -> Floats:
        """(`counted` runs, parameters) drawn values."""
        return np.asarray(np.array([record.values for record in self.in_order()])[self.counted()])

    def counted(self) -> Flags:
        """Which finished runs the statistics count: all, but for those that only serve the Sobol indices."""
        runs = np.array(sorted(self.records), dtype=int)
        group = len(self.plan["parameters"]) + 2 if self.plan["method"] == "saltelli" else 1
        return np.asarray(runs % group < 2)
