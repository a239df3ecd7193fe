"""The table, curves and statistics of a sample: what its report is made from."""

import re
from collections import Counter
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.case.suggest import nearest
from farfield.ensemble import statistics
from farfield.ensemble.statistics import Estimate, SobolIndices
from farfield.ensemble.storage.ledger import Ledger
from farfield.ensemble.storage.store import Store
from farfield.errors import InputError
from farfield.results.curves import Curve
from farfield.results.names import named

_NUMBER = re.compile(r"(?<![\w.-])-?\d[\d.,]*(e[-+]?\d+)?")


class SampleData:
    """The finished runs of a sample, in the order of their numbers. A failed run's results are not a number.

    Attributes:
        folder: where the files are, or None if there are none.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.folder = ledger.folder if isinstance(ledger, Store) else None

    def __len__(self) -> int:
        return len(self._ledger.records)

    def __repr__(self) -> str:
        title, asked = self._ledger.plan["title"], self._ledger.runs
        return f"<Samples {title!r}: {len(self)} of {asked} runs, {len(self.failures)} failed>"

    @property
    def status(self) -> str:
        """`interrupted` while runs are missing; then `failed` if every run failed, and otherwise `complete`."""
        if len(self) < self._ledger.runs:
            return "interrupted"
        return "failed" if len(self.failures) == len(self) else "complete"

    @property
    def failures(self) -> dict[int, str]:
        """Why each failed run failed."""
        return {record.run: record.reason for record in self._ledger.in_order() if record.reason is not None}

    @property
    def warning_counts(self) -> dict[str, int]:
        """How many runs gave each warning. Those that differ only in their numbers are counted with the first."""
        first: dict[str, str] = {}
        counts: Counter[str] = Counter()
        for record in self._ledger.in_order():
            counts.update(list({first.setdefault(_NUMBER.sub("", text), text): None for text in record.warnings}))
        return dict(counts.most_common())

    @property
    def units(self) -> dict[str, str]:
        """The unit of each uncertain key and each result in the `table`."""
        return {slot.key: slot.unit for slot in self._ledger.slots} | dict(self._ledger.plan["outputs"])

    @property
    def table(self) -> dict[str, Any]:
        """`run`, `status`, the uncertain keys and the results of `samples.csv`, as arrays; a data frame takes it."""
        records, names = self._ledger.in_order(), list(self.units)
        numbers = np.full((len(records), len(names)), np.nan)
        for row, record in zip(numbers, records, strict=True):
            row[: len(record.values) + len(record.outputs)] = np.append(record.values, record.outputs)
        runs, statuses = np.array([r.run for r in records], dtype=int), np.array([r.status for r in records], dtype=str)
        return {"run": runs, "status": statuses} | dict(zip(names, numbers.T, strict=True))

    def _curve(self, kind: str, name: str, quantity: str) -> Curve:
        labels = [label for label in self._ledger.labels if label.kind == kind]
        name = named(name, (label.name for label in labels), kind)
        by_quantity = {label.quantity: label for label in labels if label.name == name}
        label = by_quantity[named(quantity, by_quantity, "quantity")]
        return Curve(np.array(self._ledger.plan["times_a"]), self._ledger.traces(label).values, label.unit)

    def dose(self, name: str, nuclide: str = "total") -> Curve:
        """The dose rate of one of the case's `[dose]` tables. The values have a row a run and a column a time."""
        return self._curve("dose", name, nuclide)

    def discharge(self, name: str, quantity: str) -> Curve:
        """What leaves per year through the boundary or the source `name`, a row a run."""
        return self._curve("discharge", name, quantity)

    def probe(self, name: str, quantity: str) -> Curve:
        """A nuclide or `temperature` at a probe, a row a run."""
        return self._curve("probe", name, quantity)

    def _column(self, name: str) -> Floats:
        if not self._ledger.plan["outputs"]:
            raise InputError("there are no statistics, because no run is complete")
        if name not in self.units:
            raise InputError(f"the samples have no column {name!r}; {nearest(name, self.units)}")
        return np.asarray(self.table[name])

    def exceedance(self, column: str, limit: float) -> Estimate:
        """The chance that a column of the `table` is above `limit`, as (value, low, high).

        The value is of the complete runs. The 95% confidence interval holds whatever the failed ones would have given.
        """
        values = counted_column(self, column)
        if np.isnan(values).all():
            raise InputError("there are no statistics, because no run that they count is complete")
        return statistics.exceedance(values, limit)

    def rank_correlations(self, column: str) -> dict[str, float]:
        """Spearman's coefficient of each uncertain key with a column over the complete runs, the strongest first."""
        values = counted_column(self, column)
        found = statistics.rank_correlations(self._ledger.counted_draws(), values).tolist()
        pairs = zip((slot.key for slot in self._ledger.slots), found, strict=True)
        return dict(sorted(pairs, key=lambda pair: -abs(pair[1])))

    def sobol_indices(self, column: str, *, log: bool = False) -> dict[str, SobolIndices]:
        """Each uncertain key's share of the variance of a column, or of its logarithm, the largest first.

        Each is (first, total), and each of those (value, low, high) with a 95% confidence interval.
        """
        if self._ledger.plan["method"] != "saltelli":
            raise InputError('Sobol indices need runs that were drawn for them, with the method "saltelli"')
        if self.failures or self.status != "complete":
            raise InputError("Sobol indices need every run, and some have failed or are missing")
        values, keys = self._column(column), [slot.key for slot in self._ledger.slots]
        if not statistics.varies(values) or (log and values.min() <= 0):
            raise InputError(
                f"{column} " + ("is not above zero in every run" if statistics.varies(values) else "does not vary")
            )
        found = statistics.sobol_indices((np.log(values) if log else values).reshape(-1, len(keys) + 2))
        return dict(sorted(zip(keys, found, strict=True), key=lambda pair: -pair[1].total.value))


def ledger_of(samples: SampleData) -> Ledger:
    """The runs as they are kept, which is not for users."""
    return samples._ledger


def counted_column(samples: SampleData, name: str) -> Floats:
    """A column of the table, in the runs that the statistics count."""
    return np.asarray(samples._column(name)[samples._ledger.counted()])
