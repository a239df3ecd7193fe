"""A samples folder. Each run is on the disk as soon as it finishes, and a crash can only cut the last one short.

`runs.jsonl` has a line for each finished run and decides what has been done; a run's last line holds.
`curves.f64` has run n's curves at n times their size, written before its line.
The CSV files are made from those two.
"""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.ensemble.storage.bundle import INPUTS, Bundle, storable
from farfield.ensemble.storage.ledger import Ledger, Record
from farfield.ensemble.storage.tables import band_lines, sample_line, sample_lines
from farfield.errors import InputError
from farfield.results.files import FORMAT_VERSION, Journal, read_json, replacing, write_json
from farfield.results.folder import REFINEMENTS, REPORT, SAMPLING_PLAN, SUMMARY

PLAN, CASE, RUNS, CURVES = SAMPLING_PLAN, "case.json", "runs.jsonl", "curves.f64"
SAMPLES, BANDS = "samples.csv", "bands.csv"
_FILES = (REPORT, BANDS, SAMPLES, RUNS, CURVES, CASE, REFINEMENTS, PLAN)
_DOUBLE = np.dtype("<f8")


def is_samples_folder(path: str | PathLike[str]) -> bool:
    return (Path(path) / PLAN).is_file()


def claim(folder: Path, resume: bool, overwrite: bool) -> "Store | None":
    """What the folder holds to go on from, or None once it is clear."""
    if (folder / SUMMARY).exists():
        raise InputError(f"{folder} holds the results of a single run; choose another folder with --out")
    if resume and is_samples_folder(folder):
        return Store.read(folder)
    if is_samples_folder(folder) and not overwrite:
        raise InputError(
            f"{folder} holds samples; go on with --resume, replace them with --overwrite, or choose another --out"
        )
    if not is_samples_folder(folder) and any((folder / name).exists() for name in (*_FILES, INPUTS)):
        raise InputError(f"{folder} holds other files that samples would replace; choose another folder with --out")
    with suppress(InputError, KeyError):  # there is no plan, or a damaged one
        for name in _input_names(read_json(folder / PLAN), folder):
            (folder / name).unlink(missing_ok=True)
    for name in _FILES:
        (folder / name).unlink(missing_ok=True)
    return None


def _input_names(plan: dict[str, Any], folder: Path) -> list[str]:
    if not all((folder / name).resolve().is_relative_to((folder / INPUTS).resolve()) for name in plan["files"]):
        raise InputError(f"{folder / PLAN} is not as farfield wrote it: it names a file outside {INPUTS}")
    return list(plan["files"])


class Store(Ledger):
    """A ledger whose runs are in a folder, and whose curves are nowhere else."""

    def __init__(self, plan: dict[str, Any], folder: Path) -> None:
        super().__init__(plan)
        self.folder, self._length = folder, 0
        self._journal: Journal | None = None
        self._known = False  # whether the stored plan has the outputs

    @staticmethod
    def read(folder: Path) -> "Store":
        store = Store(read_json(folder / PLAN), folder)
        try:
            store._read_runs()
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{folder} is not as farfield wrote it ({error}); sample again with --overwrite") from None
        return store

    def _read_runs(self) -> None:
        lines = (self.folder / RUNS).read_bytes().splitlines(keepends=True) if (self.folder / RUNS).exists() else []
        self.plan = read_json(self.folder / PLAN)  # read last: a sample that is going on may have filled it in
        sizes = len(self.slots), len(self.plan["outputs"])
        for line in lines:
            if not line.endswith(b"\n"):
                break
            item = json.loads(line)
            values, outputs = (np.array(item[name], dtype=float) for name in ("values", "outputs"))
            record = Record(item["run"], item["reason"], values, outputs, tuple(item["warnings"]))
            if (len(values), len(outputs)) != (sizes[0], sizes[1] * (record.reason is None)) or record.run not in range(
                self.runs
            ):
                raise ValueError(f"run {record.run} does not fit {PLAN}")
            self.records[record.run] = record
            self._length += len(line)
        needed = self._size * max((r.run + 1 for r in self.records.values() if r.reason is None), default=0)
        if needed and (self.folder / CURVES).stat().st_size < needed:
            raise ValueError(f"{CURVES} is cut short")

    @property
    def _size(self) -> int:
        """Of one run's curves, in bytes."""
        return len(self.plan["curves"]) * self._width * _DOUBLE.itemsize

    @contextmanager
    def writing(self, packed: Bundle) -> Iterator[None]:
        """Store the plan and the case, let the block add runs, and then bring the CSV files up to date."""
        write_json(self.folder / PLAN, self.plan)
        for name in (REPORT, BANDS):
            (self.folder / name).unlink(missing_ok=True)
        with suppress(InputError):  # a case with a Python function cannot be stored
            write_json(self.folder / CASE, {"format_version": FORMAT_VERSION, "tables": storable(packed.tables)})
        packed.copy_files(self.folder)
        (self.folder / CURVES).touch()
        self._write(SAMPLES, sample_lines(self))
        self._known = bool(self.plan["outputs"])
        try:
            with closing(Journal(self.folder / RUNS, self._length)) as self._journal:
                yield
        finally:
            self._write(SAMPLES, sample_lines(self))
            self._write(BANDS, band_lines(self))

    def _write(self, name: str, lines: Iterable[str]) -> None:
        with replacing(self.folder / name) as file:
            file.writelines(line.encode(errors="replace") for line in lines)

    def _keep(self, record: Record, curves: Floats) -> None:
        assert self._journal
        if self.plan["outputs"] and not self._known:
            write_json(self.folder / PLAN, self.plan)
            self._write(SAMPLES, sample_lines(self))
            self._known = True
        with (self.folder / CURVES).open("rb+") as file:
            file.seek(record.run * self._size)
            file.write(curves.astype(_DOUBLE).tobytes())
            file.flush()
            os.fsync(file.fileno())
        lists = {"values": record.values.tolist(), "outputs": record.outputs.tolist()}
        self._journal.add(json.dumps(record._asdict() | lists) + "\n")
        self._journal.sync()
        with (self.folder / SAMPLES).open("ab") as file:
            file.write(sample_line(record, len(self.plan["outputs"])).encode(errors="replace"))

    def _kept(self, row: int, runs: list[int]) -> Iterator[Floats]:
        length, size = self._width * _DOUBLE.itemsize, self._size
        with (self.folder / CURVES).open("rb", buffering=0) as file:
            for run in runs:
                file.seek(run * size + row * length)
                yield np.frombuffer(file.read(length), _DOUBLE)

    def bundle(self) -> Bundle:
        """The stored case, without its uncertainty."""
        if not (self.folder / CASE).exists():
            raise InputError(
                f"{self.folder} does not hold its case, as happens when that has a Python function; "
                "call farfield.sample on it with resume=True, and take the run from what that returns"
            )
        files = {name: self.folder / name for name in _input_names(self.plan, self.folder)}
        return Bundle(read_json(self.folder / CASE)["tables"], files)
