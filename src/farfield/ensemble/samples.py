"""The results of many runs, as Python sees them."""

import re
from collections import Counter
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.case.case import Case
from farfield.case.suggest import nearest
from farfield.ensemble import statistics
from farfield.ensemble.drawing.parameters import with_drawn
from farfield.ensemble.statistics import Estimate, SobolIndices
from farfield.ensemble.storage.bundle import Bundle, write_case
from farfield.ensemble.storage.ledger import Ledger
from farfield.ensemble.storage.store import PLAN, Store, is_samples_folder
from farfield.errors import InputError
from farfield.results.curves import Curve
from farfield.results.folder import REPORT
from farfield.results.names import named

_NUMBER = re.compile(r"(?<![\w.-])-?\d[\d.,]*(e[-+]?\d+)?")


class Samples:
    """The finished runs of a sample, in the order of their numbers. A failed run's results are not a number.

    Attributes:
        folder: where the files are, or None if there are none.
    """

    def __init__(self, ledger: Ledger, packed: Callable[[], Bundle], case: Case | None = None) -> None:
        self._ledger, self._packed, self._case = ledger, packed, case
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

    def _with_run(self, case: Case, run: int) -> Case:
        if run not in self._ledger.records:
            asked = self._ledger.runs
            cause = "has not finished" if run in range(asked) else f"does not exist; they go from 0 to {asked - 1}"
            raise InputError(f"run {run} {cause}")
        return with_drawn(case, self._ledger.slots, self._ledger.records[run].values.tolist())

    def case(self, run: int) -> Case:
        """The case of one run, also of a failed one."""
        return self._with_run(self._case or Case(folder=self.folder, **self._packed().tables), run)

    def write_case(self, run: int, out: str | PathLike[str] = ".") -> Path:
        """Write one run as the case file `run-N.toml` in `out`, with its data, and return that file."""
        packed, path, plan = self._packed(), Path(out) / f"run-{run}.toml", self._ledger.plan
        tables = self._with_run(Case(**packed.tables), run).to_dict()
        write_case(
            Bundle(tables, packed.files), path, f"Run {run} of a {plan['method']} sample with seed {plan['seed']}."
        )
        return path

    def write_report(self, path: str | PathLike[str] | None = None) -> Path:
        """Write the report, one self-contained HTML page; by default into the samples folder."""
        from farfield.ensemble.report.document import write_report

        target = Path(path) if path else (self.folder or Path()) / REPORT
        write_report(self, target)
        return target


def ledger_of(samples: Samples) -> Ledger:
    """The runs as they are kept, which is not for users."""
    return samples._ledger


def counted_column(samples: Samples, name: str) -> Floats:
    """A column of the table, in the runs that the statistics count."""
    return np.asarray(samples._column(name)[samples._ledger.counted()])


def open_samples(folder: str | PathLike[str]) -> Samples:
    """Open a samples folder, also one that was cut off or is still being filled."""
    if not is_samples_folder(folder):
        raise InputError(f"{folder} holds no samples: it has no {PLAN}")
    store = Store.read(Path(folder).absolute())
    return Samples(store, store.bundle)
