"""The results of many runs, as Python sees them."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from farfield.case.case import Case
from farfield.ensemble.drawing.parameters import with_drawn
from farfield.ensemble.sample_data import SampleData
from farfield.ensemble.storage.bundle import Bundle, write_case
from farfield.ensemble.storage.ledger import Ledger
from farfield.ensemble.storage.store import PLAN, Store, is_samples_folder
from farfield.errors import InputError
from farfield.results.folder import REPORT


class Samples(SampleData):
    """The finished runs of a sample, with each one's case and with the report."""

    def __init__(self, ledger: Ledger, packed: Callable[[], Bundle], case: Case | None = None) -> None:
        super().__init__(ledger)
        self._packed, self._case = packed, case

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


def open_samples(folder: str | PathLike[str]) -> Samples:
    """Open a samples folder, also one that was cut off or is still being filled."""
    if not is_samples_folder(folder):
        raise InputError(f"{folder} holds no samples: it has no {PLAN}")
    store = Store.read(Path(folder).absolute())
    return Samples(store, store.bundle)
