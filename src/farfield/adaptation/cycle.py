"""Judge each run's answers, and refine its mesh for the next."""

import json
import math
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from farfield.adaptation.estimate import UnresolvedLengths, checked_error, estimated_error
from farfield.adaptation.goals import Goal, goals, unreached
from farfield.adaptation.marking import Marker
from farfield.case.case import tables_of
from farfield.case.resolved import Resolved, resolve
from farfield.errors import InputError, RunError
from farfield.mesh.divisions import Marks
from farfield.results.files import CHECKPOINT_VERSION, replacing
from farfield.results.summary import AnswerKey, keyed_answers, peak_key
from farfield.results.wording.adaptation import shortfall
from farfield.results.wording.phrases import Summary
from farfield.simulation.simulation import Simulation

_MOST_REFINEMENTS = 16
_NEAR = 2.0  # tolerances: a mesh whose estimates are within so many is checked, and is most often good enough


@dataclass
class History:
    """The meshes before the present one. Answers are known by their keys as JSON.

    Attributes:
        end: that of the runs which gave the `values`.
        values: of each answer, on the meshes that were refined for it and on the first of them.
        errors: the estimates on the last mesh.
    """

    refinements: list[Marks] = field(default_factory=list)
    cells: list[int] = field(default_factory=list)
    end: float = 0.0
    values: dict[str, list[float]] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)

    def write(self, path: Path) -> None:
        arrays = {
            f"marks.{k}.{axis}": own for k, marks in enumerate(self.refinements) for axis, own in enumerate(marks)
        }
        rest = vars(self) | {"refinements": list(map(len, self.refinements)), "format_version": CHECKPOINT_VERSION}
        with replacing(path) as file:
            np.savez_compressed(file, history=json.dumps(rest), **arrays)  # type: ignore[arg-type]

    @staticmethod
    def read(path: Path) -> "History":
        """An empty one, if there is no such file."""
        if not path.exists():
            return History()
        try:
            with np.load(path, allow_pickle=False) as file:
                rest = json.loads(str(file["history"]))
                marks = [tuple(file[f"marks.{k}.{a}"] for a in range(n)) for k, n in enumerate(rest["refinements"])]
            return History(marks, *(rest[name] for name in ("cells", "end", "values", "errors")))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged, so the run cannot be resumed; start again with --overwrite") from None


class Adaptation:
    """The runs of one case that has a `mesh.tolerance`.

    Attributes:
        resolved: the case on the mesh that is to be run now.
        finished: whether the last run that was judged is the final one.
    """

    def __init__(self, first: Resolved, history: History | None = None) -> None:
        table, self.history, self.finished = tables_of(first.case).mesh, history or History(), False
        assert table.tolerance
        self._tolerance, self._most_cells = table.tolerance.number, table.most_cells
        marks = self.history.refinements
        self.resolved = resolve(first.case, first.inputs.refined(marks)) if marks else first
        if self.history.end != first.model.timing.end:  # the answers of a longer run are other ones
            self.history = History(marks, self.history.cells, first.model.timing.end)

    def _error(self, goal: Goal, value: float, lengths: UnresolvedLengths) -> tuple[float, list[float]]:
        """An answer's estimated error, and the values that the next estimate goes on from."""
        name = json.dumps(goal.key)
        before, error = self.history.values.get(name, []), self.history.errors.get(name, math.inf)
        if error <= self._tolerance:  # the mesh was refined for others, so it is no better, and may have moved
            return max(error, abs(value - before[-1]) / goal.scale), [*before[:-1], value]
        error = estimated_error([*before, value], goal.scale, self.resolved.model.scheme == "upwind")
        if error <= _NEAR * self._tolerance:
            error = max(error, lengths.error(goal, converging=len(before) > 1))
        return error, [*before, value]

    def _refined(self, marks: Marks) -> Resolved | str:
        """The case on the next mesh, or why there is none."""
        if len(self.history.refinements) >= _MOST_REFINEMENTS:
            return f"{_MOST_REFINEMENTS} refinements have not settled it, as at a point where a value has no bound"
        try:
            finer = resolve(self.resolved.case, self.resolved.inputs.refined([*self.history.refinements, marks]))
        except InputError as error:
            return f"the next mesh is refused ({' '.join(str(error).split())})"
        if (count := finer.model.mesh.cell_count) > self._most_cells:
            return f"the next mesh would have {count:,} cells, and mesh.max_cells is {self._most_cells:,}"
        return finer

    def _check(self, marker: Marker, run: Callable[[Resolved], Summary]) -> tuple[int, dict[AnswerKey, float]] | None:
        """The cells and the answers with every cell halved; None if that passes the limit, or cannot be run."""
        mesh = self.resolved.model.mesh
        if mesh.cell_count * 2**mesh.dimension <= self._most_cells:
            with suppress(RunError, MemoryError):
                if isinstance(halved := self._refined(marker.everything()), Resolved):
                    return halved.model.mesh.cell_count, {key: value for key, (value, _) in keyed_answers(run(halved))}
        return None

    def judge(self, simulation: Simulation, found: Summary, run: Callable[[Resolved], Summary]) -> list[str]:
        """Go on to the next mesh. If there is none, add the errors to what was `found`, and return the warnings.

        Args:
            run: gives the answers on the mesh of a check.
        """
        values = {key: value for key, (value, _) in keyed_answers(found)}
        chosen = goals(simulation, found, values)
        lengths = UnresolvedLengths(simulation)
        judged = {goal.key: self._error(goal, values[goal.key], lengths) for goal in chosen}
        if simulation.model.timing.end and simulation.model.chain.names:
            hidden = [goal for goal in unreached(simulation, chosen, values) if lengths.undershoots(goal)]
            chosen, judged = chosen + hidden, judged | {goal.key: (math.inf, []) for goal in hidden}
        cells = [*self.history.cells, simulation.model.mesh.cell_count]
        reason, marker, checked = "", cache(partial(Marker, simulation, lengths)), None
        if chosen and all(error <= _NEAR * self._tolerance for error, _ in judged.values()):
            checked = self._check(marker(), run)
        if checked:
            first_order = simulation.model.scheme == "upwind"
            for key, scale, _ in chosen:
                estimate, series = judged[key]
                judged[key] = checked_error(series, checked[1][key], scale, estimate, first_order), series
        if unsettled := {goal: error for goal in chosen if (error := judged[goal.key][0]) > self._tolerance}:
            finer = self._refined(marks := marker().marks(unsettled, self._tolerance))
            if isinstance(finer, Resolved):
                self.resolved, self.history = (
                    finer,
                    History(
                        [*self.history.refinements, marks],
                        cells,
                        self.history.end,
                        {json.dumps(key): series for key, (_, series) in judged.items()},
                        {json.dumps(key): error for key, (error, _) in judged.items()},
                    ),
                )
                return []
            reason = finer
        self.finished = True
        errors = {key: error if error < math.inf else None for key, (error, _) in judged.items()}
        _record(found, errors, values)
        found["adaptation"] |= {"tolerance": self._tolerance, "cells": cells, "within_tolerance": not unsettled}
        found["adaptation"]["checked_cells"] = checked[0] if checked else None
        if not chosen:
            return ["mesh.tolerance: the run has no dose, peak or flow to refine the mesh for, so it stays as it is"]
        return [shortfall(found["adaptation"], reason)] if unsettled else []


def _record(found: Summary, errors: dict[Any, float | None], values: dict[Any, float]) -> None:
    """Put each error beside its answer, and all in one list."""
    names = "what", "where", "quantity", "unit"
    rows = [
        dict(zip(names, key, strict=True)) | {"value": values[key], "error": error} for key, error in errors.items()
    ]
    found["adaptation"] = {"answers": rows}
    for (what, where, quantity, _), error in errors.items():
        if what == "peak dose":
            found["doses"][where]["mesh_error"] = error
        elif what == "released":
            found["released"][where][quantity]["mesh_error"] = error
    for peak in found["peaks"]:
        if peak_key(peak) in errors:
            peak["mesh_error"] = errors[peak_key(peak)]
