"""Where a run's output goes as it is computed: to a results folder, or to memory."""

import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.case.resolve.inputs import FIRST_LAYOUT, LAYOUT
from farfield.errors import InputError
from farfield.mesh.geometry import StoredMesh
from farfield.results.curves import HEADERS, Curves, Label, csv_line, filled_rows, row_template
from farfield.results.files import CHECKPOINT_VERSION, Journal, read_json, replacing, write_json
from farfield.results.paths import PATH_LINES, PATH_TABLE
from farfield.results.vtkhdf import FieldWriter

SUMMARY, FIELDS, CHECKPOINT, REPORT = "summary.json", "fields.vtkhdf", "checkpoint.npz", "report.html"
FRACTURES, SAMPLING_PLAN = "fractures.vtkhdf", "samples.json"
REFINEMENTS, MESH = "refinements.npz", "refined-mesh.msh"
_FILES = (
    CHECKPOINT,
    REPORT,
    FIELDS,
    FRACTURES,
    MESH,
    PATH_TABLE,
    PATH_LINES,
    *(f"{table}.csv" for table in HEADERS),
    SUMMARY,
)

Labels = Mapping[str, Sequence[Label]]


def stored_layout(folder: Path | None) -> int:
    """How the run or the samples in a folder laid their case out in cells; how a new one does, if there are none."""
    for path in (folder / SUMMARY, folder / SAMPLING_PLAN) if folder else ():
        if path.exists():
            return int(read_json(path).get("layout", FIRST_LAYOUT))
    return LAYOUT


def stored_matrix_decades(folder: Path | None) -> dict[str, int]:
    """Those of each matrix of the run in a folder, if there is one."""
    summary = read_json(folder / SUMMARY) if folder and (folder / SUMMARY).exists() else {}
    parts = summary.get("materials", {}) | summary.get("fractures", {})
    return {name: part["matrix_decades"] for name, part in parts.items() if "matrix_decades" in part}


def claim(folder: Path, identity: Mapping[str, Any], resume: bool, overwrite: bool) -> dict[str, Any] | None:
    """Decide what a run may do with a folder: the checkpoint to go on from, or None once it has been cleared.

    Args:
        identity: the `fingerprint` of the case without its end, and its `end_a`.
    """
    if (folder / SAMPLING_PLAN).exists():
        raise InputError(f"{folder} holds samples; choose another folder with --out")
    if not overwrite and any((folder / name).exists() for name in _FILES):
        mend = "choose another folder with --out, or replace them with --overwrite"
        if not (folder / SUMMARY).exists():
            raise InputError(f"{folder} holds files that a run would replace; {mend}")
        old = read_json(folder / SUMMARY)
        same = old.get("fingerprint") == identity["fingerprint"]
        if resume and not (same and identity["end_a"] >= old["end_a"]):
            raise InputError(
                f"the case or its files have changed since {folder} was written, and only a later time.end can be "
                f"resumed; undo the change, or {mend}"
            )
        if not resume and not (same and identity["end_a"] == old["end_a"]):
            raise InputError(f"{folder} holds the results of another case; {mend}")
        if (folder / CHECKPOINT).exists() and resume:
            return _read_checkpoint(folder)
        if any((folder / name).exists() for name in (CHECKPOINT, REFINEMENTS)) and not (
            resume or old["status"] == "complete"
        ):
            raise InputError(
                f"{folder} holds an unfinished run of this case; go on with --resume, or start again with --overwrite"
            )
    if not (resume and (folder / SUMMARY).exists()):
        (folder / REFINEMENTS).unlink(missing_ok=True)
    clear(folder)
    (folder / SUMMARY).unlink(missing_ok=True)
    return None


def clear(folder: Path) -> None:
    """Remove what a run wrote on one mesh, but for its summary. The checkpoint goes first."""
    for name in _FILES[:-1]:
        (folder / name).unlink(missing_ok=True)


def _read_checkpoint(folder: Path) -> dict[str, Any]:
    try:
        with np.load(folder / CHECKPOINT, allow_pickle=False) as file:
            saved = dict(file)
        lengths = {name: int(saved[f"length.{name}"]) for name in HEADERS if f"length.{name}" in saved}
        fields = (FIELDS, FRACTURES) if "fractures" in read_json(folder / SUMMARY) else (FIELDS,)
        whole = all((folder / name).exists() for name in fields) and all(
            (folder / f"{n}.csv").stat().st_size >= size for n, size in lengths.items()
        )
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        whole = False
    if not whole:
        raise InputError(
            f"{folder} cannot be resumed, because a file in it is missing or damaged; start again with --overwrite"
        )
    if (version := saved["format_version"]) > CHECKPOINT_VERSION:
        raise InputError(
            f"the checkpoint in {folder} has format {version}, which needs a later farfield; upgrade farfield"
        )
    return saved


class FolderSink:
    """Writes to a folder. With a checkpoint, it first cuts off whatever was written after it.

    Meshes and their fields are given by the name of their file.
    """

    def __init__(
        self,
        folder: Path,
        meshes: Mapping[str, StoredMesh],
        labels: Labels,
        checkpoint: Mapping[str, Any] | None = None,
    ) -> None:
        self._folder, saved = folder, checkpoint or {}
        for name in (REPORT, PATH_TABLE, PATH_LINES):
            (folder / name).unlink(missing_ok=True)
        self._fields = {
            name: FieldWriter(folder / name, mesh, int(saved.get("outputs", 0))) for name, mesh in meshes.items()
        }
        self._tables: dict[str, tuple[Journal, str]] = {}
        for name, header in HEADERS.items():
            if labels[name] or name == "probes":
                journal = Journal(folder / f"{name}.csv", int(saved.get(f"length.{name}", 0)))
                self._tables[name] = journal, row_template(labels[name], len(header) - 4)
                if not journal.length:
                    journal.add(csv_line(header))

    def add_rows(self, times: Sequence[float], rows: Mapping[str, Floats]) -> None:
        for name, (journal, template) in self._tables.items():
            for time, values in zip(times, rows[name], strict=True):
                journal.add(filled_rows(template, time, values))

    def add_fields(self, time: float, fields: Mapping[str, Mapping[str, Floats]]) -> None:
        for name in sorted(fields, key=FIELDS.__eq__):  # readers go by the times of that one
            self._fields[name].add(time, fields[name])

    def checkpoint(self, state: Mapping[str, Any]) -> None:
        """Store a simulation's state, after making sure of all that was written up to it."""
        for journal, _ in self._tables.values():
            journal.sync()
        for name in self._fields:
            with (self._folder / name).open("rb+") as fields:
                os.fsync(fields.fileno())
        marks = {f"length.{name}": journal.length for name, (journal, _) in self._tables.items()}
        marks |= {"outputs": self._fields[FIELDS].count, "format_version": CHECKPOINT_VERSION}
        with replacing(self._folder / CHECKPOINT) as file:
            np.savez(file, **state, **marks)  # type: ignore[arg-type]

    def summarise(self, summary: dict[str, Any]) -> None:
        write_json(self._folder / SUMMARY, summary)

    def close(self) -> None:
        for writer in self._fields.values():
            writer.close()
        for journal, _ in self._tables.values():
            journal.close()


class MemoryFields:
    """Reads like a `FieldReader`."""

    def __init__(self, mesh: StoredMesh) -> None:
        self.mesh, self.outputs = mesh, list[tuple[float, Mapping[str, Floats]]]()

    @property
    def times(self) -> Floats:
        return np.array([time for time, _ in self.outputs])

    @property
    def names(self) -> list[str]:
        return list(self.outputs[0][1])

    def read(self, name: str, output: int) -> Floats:
        return self.outputs[output][1][name].copy()


class MemorySink:
    """Keeps a run's output."""

    def __init__(self, meshes: Mapping[str, StoredMesh], labels: Labels) -> None:
        self.fields, self._labels = {name: MemoryFields(mesh) for name, mesh in meshes.items()}, labels
        self._rows: list[tuple[Sequence[float], Mapping[str, Floats]]] = []

    def add_rows(self, times: Sequence[float], rows: Mapping[str, Floats]) -> None:
        self._rows.append((times, rows))

    def add_fields(self, time: float, fields: Mapping[str, Mapping[str, Floats]]) -> None:
        for name, own in fields.items():
            self.fields[name].outputs.append((time, own))

    def curves(self, table: str) -> Curves:
        times = np.concatenate([times for times, _ in self._rows])
        return Curves(self._labels[table], times, np.concatenate([rows[table] for _, rows in self._rows]))
