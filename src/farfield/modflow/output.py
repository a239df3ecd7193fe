"""The heads and the flows that a model has saved for each of its time steps."""

from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.errors import InputError
from farfield.modflow.grid import Grid
from farfield.modflow.simulation import Simulation, through_flopy
from farfield.parallel.machine import machine_bytes

_DRY = 1e29  # MODFLOW marks dry and inactive cells by heads beyond this
_Step = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Step:
    """A flow that lasts until the `end`. Rates are in m³/s.

    Attributes:
        heads: of the nodes; at its bottom in a dry one.
        flows: from the first node of each connection to the second.
        uptake: what each node takes into storage.
        packages: for each, the nodes of its entries and the water that each gives.
    """

    end: float
    heads: Floats
    flows: Floats
    uptake: Floats
    packages: dict[str, tuple[Ints, Floats]]


def _rates(simulation: Simulation, grid: Grid, file: Any, records: list[tuple[int, str, str]], heads: Floats) -> Step:
    """The step with these budget `records`: the number, the text and the package of each."""
    scale, flows, uptake = simulation.length**3 / simulation.time, None, np.zeros(grid.tops.size)
    entries: dict[str, list[Any]] = defaultdict(list)
    for number, text, package in (record for record in records if not record[1].startswith("DATA")):
        values = file.get_record(number)
        if text == "FLOW-JA-FACE":
            flows = -scale * np.ravel(values)[grid.entries]
        elif not text.startswith(("STO", "CSUB")):
            entries[package].append(values)
        elif values.dtype.names:
            np.subtract.at(uptake, values["node"] - 1, scale * values["q"])
        else:
            uptake -= scale * np.ravel(values)
    missing = [name for name in simulation.packages if name not in entries]
    if missing or (flows is None and len(grid.entries)):
        what = f"of the package {missing[0]}" if missing else "between its cells"
        raise InputError(
            f"the model does not save the flows {what}; give its name file the option SAVE_FLOWS, and run it again"
        )
    packages = {
        name: (
            np.concatenate([part["node"] - 1 for part in parts]),
            scale * np.concatenate([part["q"] for part in parts]),
        )
        for name, parts in entries.items()
    }
    heads = np.where(np.abs(heads) < _DRY, heads * simulation.length, grid.bottoms.ravel())
    step = Step(0.0, heads, np.empty(0) if flows is None else flows, uptake, packages)
    if not all(np.isfinite(part).all() for part in (step.flows, uptake, *(rates for _, rates in packages.values()))):
        raise InputError(f"{simulation.budget_file.name} holds flows that are not numbers; make the model converge")
    return step


def _not_saved(period: int, what: str) -> InputError:
    return InputError(
        f"in stress period {period} the model has not saved {what}; give its OC package SAVE HEAD ALL and "
        "SAVE BUDGET ALL, and run it to its end"
    )


def read_steps(simulation: Simulation, grid: Grid) -> list[Step]:
    """All that last any time, or else the last. A steady period needs only one saved step."""
    if simulation.budget_file.stat().st_size + simulation.head_file.stat().st_size > machine_bytes() / 2:
        raise InputError("its heads and budget would fill over half of this machine's memory; run it with fewer steps")
    with through_flopy(simulation.head_file):
        from flopy.utils import CellBudgetFile, HeadFile

        with closing(HeadFile(simulation.head_file, precision="double")) as file:
            headers = file.recordarray
            times = {(int(h["kper"]), int(h["kstp"])): float(h["totim"]) for h in headers}
            heads = {key: np.ravel(file.get_data(kstpkper=(key[1] - 1, key[0] - 1))) for key in times}
    with (
        through_flopy(simulation.budget_file),
        closing(CellBudgetFile(simulation.budget_file, precision="double")) as file,
    ):
        records: dict[_Step, list[tuple[int, str, str]]] = defaultdict(list)
        for number, header in enumerate(file.recordarray):
            text, package = (header[part].decode("latin-1").strip() for part in ("text", "paknam2"))
            records[int(header["kper"]), int(header["kstp"])].append((number, text, package.lower()))
        steps, ends = list[Step](), np.cumsum(simulation.periods)
        for period, (end, count) in enumerate(zip(ends, simulation.step_counts, strict=True), 1):
            saved = [key for key in records if key[0] == period and key in heads]
            if not saved:
                raise _not_saved(period, "its heads" if any(key[0] == period for key in records) else "its budget")
            own = [replace(_rates(simulation, grid, file, records[key], heads[key]), end=times[key]) for key in saved]
            every = [key[1] for key in saved] == list(range(1, len(saved) + 1)) and np.isclose(own[-1].end, end)
            if not every and any(step.uptake.any() for step in own):
                raise _not_saved(period, f"all of its {count} steps, and it is transient")
            own[-1] = replace(own[-1], end=end)
            steps += [replace(step, end=float(step.end) * simulation.time) for step in own]
    lasting = np.diff([0.0, *(step.end for step in steps)]) > 0
    return [step for step, lasts in zip(steps, lasting, strict=True) if lasts] or steps[-1:]
