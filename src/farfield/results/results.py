"""The results of a run, as Python sees them."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from farfield.errors import InputError
from farfield.results.curves import HEADERS, read_curves
from farfield.results.files import locked, read_json, replacing
from farfield.results.folder import FIELDS, FRACTURES, MESH, REPORT, SAMPLING_PLAN, SUMMARY, FolderSink, claim
from farfield.results.names import named
from farfield.results.paths import read_paths, write_paths
from farfield.results.run_data import RunData
from farfield.results.vtkhdf import FieldReader

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from farfield.results.views import Cut


class Results(RunData):
    """What a run computed, with its plots and its report. Times are in years; other units are those of the files."""

    _refined_mesh: Callable[[], str] | None = None

    def plot_field(
        self, name: str, time: float | None = None, *, slice: "Cut | None" = None, layer: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":  # fmt: skip
        """A map of a field on a linear scale.

        Args:
            slice: in 3D, `{"y": 1000}` for a plane across an axis, or two points of the plan for a vertical one. By
                default it is the section through the repository and the receptor. `"fractures"` shows those alone.
            layer: in place of that, a material, for the plan halfway up it.
        """
        from farfield.results import plots, views

        view = views.chosen_view(self, slice, layer)
        return plots.field(self, view, named(name, self.field_names, "field"), self._output(time), ax)

    def plot_plume(
        self, nuclide: str, time: float | None = None, *, decades: float = 8, slice: "Cut | None" = None,
        layer: str | None = None, ax: "Axes | None" = None,
    ) -> "Axes":  # fmt: skip
        """A map of a concentration over this many `decades` under the highest in it; see also `plot_field`."""
        from farfield.results import plots, views

        view = views.chosen_view(self, slice, layer)
        return plots.plume(self, view, named(nuclide, self.nuclides, "nuclide"), self._output(time), decades, ax)

    def plot_breakthrough(self, name: str, *, log: bool = True, ax: "Axes | None" = None) -> "Axes":
        """Each nuclide's concentration at the probe `name`, or its discharge through that boundary or source."""
        from farfield.results import plots

        return plots.breakthrough(self, name, log, ax)

    def plot_dose(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The total dose, the nuclides that matter, and the limit; by default of the first `[dose]` table."""
        from farfield.results import plots

        return plots.dose(self, name or next(iter(self.summary["doses"]), ""), ax)

    def write_report(self, path: str | PathLike[str] | None = None) -> Path:
        """Write the report, one self-contained HTML page; by default into the results folder."""
        from farfield.results.report import write_report

        target = Path(path) if path else (self.folder or Path()) / REPORT
        write_report(self, target)
        return target

    def save(self, out: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the results as a folder that `open_results` and ParaView read. It has no checkpoint."""
        folder, tables, fields = Path(out), {name: self._curves(name) for name in HEADERS}, self._fields()
        files = {FIELDS: fields, FRACTURES: self._fractures()} if self._fractures else {FIELDS: fields}
        if self.folder and folder.resolve() == self.folder.resolve():
            return
        with locked(folder):
            claim(folder, self.summary, resume=False, overwrite=overwrite)
            sink = FolderSink(
                folder,
                {file: own.mesh for file, own in files.items()},
                {name: table.labels for name, table in tables.items()},
            )
            try:
                sink.summarise(self.summary | {"status": "interrupted"})
                times = tables["budget"].times[: min(len(t.times) for t in tables.values() if t.labels)]
                rows = {name: t.values if t.labels else np.empty((len(times), 0)) for name, t in tables.items()}
                sink.add_rows(times.tolist(), {name: values[: len(times)] for name, values in rows.items()})
                for output, time in enumerate(fields.times):
                    sink.add_fields(
                        time,
                        {file: {name: own.read(name, output) for name in own.names} for file, own in files.items()},
                    )
                if "paths" in self.summary:
                    write_paths(folder, self._paths(), fields.mesh)
                if self._refined_mesh:
                    with replacing(folder / MESH) as file:
                        file.write(self._refined_mesh().encode())
                sink.summarise(self.summary)
            finally:
                sink.close()


def with_refined_mesh(results: Results, text: Callable[[], str]) -> Results:
    """The results, which now save the `text` of their mesh's file too."""
    results._refined_mesh = text
    return results


def open_results(folder: str | PathLike[str]) -> Results:
    """Open a results folder, also that of a run that was cut off. Its files are read when they are needed."""
    path = Path(folder).absolute()
    if (path / SAMPLING_PLAN).exists():
        raise InputError(f"{folder} holds samples; open it with open_samples")
    summary = read_json(path / SUMMARY)
    results = Results(
        summary,
        lambda: FieldReader(path / FIELDS),
        lambda table: read_curves(path / f"{table}.csv", table),
        path,
        lambda: FieldReader(path / FRACTURES),
        lambda: read_paths(path, summary),
    )
    return with_refined_mesh(results, lambda: (path / MESH).read_text("utf-8")) if (path / MESH).exists() else results
