"""Particle paths as users get them: in Python, in the summary, and in `paths.csv` and `paths.vtkhdf`."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from farfield.arrays import Floats
from farfield.constants import YEAR
from farfield.errors import InputError
from farfield.mesh.geometry import StoredMesh
from farfield.results.curves import as_text, csv_line
from farfield.results.files import replacing
from farfield.results.layout import in_years
from farfield.simulation.simulation import Simulation

PATH_TABLE, PATH_LINES = "paths.csv", "paths.vtkhdf"
PERCENTILES = (0, 5, 50, 95, 100)
_TOTALS = ("length_m", "travel_time_a", "resistance_a_m")
_POLY_LINE = 4


class Paths(NamedTuple):
    """The paths of one `[paths]` table, in order.

    Attributes:
        length: of each, in m; its `travel_time` is in years, and its transport `resistance` in a/m.
        left: `boundary:NAME` or `source:NAME`; or else `stagnant`, `circulating` or `duration`.
        lines: the points of each, where it passes from cell to cell; `times` has the years to each of those.
    """

    length: Floats
    travel_time: Floats
    resistance: Floats
    left: list[str]
    lines: list[Floats]
    times: list[Floats]


def trace_paths(simulation: Simulation) -> dict[str, Paths]:
    """Those of a finished run."""
    if not (particles := (model := simulation.model).particles):
        return {}
    from farfield.paths.flow_cells import flow_cells
    from farfield.paths.tracking import FATES, track

    budget, found = simulation.observer.budget, {}
    places = [*budget.terms[: budget.outlets], *reversed(FATES)]
    for group in particles.groups:
        start, points, times, totals, fates = track(
            flow_cells(model, simulation.kept_flow(group.time), group.backward), group
        )
        length, time, resistance = (totals / [1, YEAR, YEAR]).T
        lines, years = np.split(points[:, : model.mesh.dimension], start[1:-1]), np.split(times / YEAR, start[1:-1])
        found[group.name] = Paths(length, time, resistance, [places[fate] for fate in fates], lines, years)
    return found


def summarise_paths(simulation: Simulation, found: Mapping[str, Paths]) -> dict[str, Any]:
    """The percentiles are of the paths that leave."""
    summary: dict[str, Any] = {}
    for group in simulation.model.particles.groups if simulation.model.particles else ():
        paths = found[group.name]
        own = {"count": len(paths.left), "backward": group.backward, "time_a": in_years(group.time)}
        summary[group.name] = own | {"left": dict(Counter(paths.left).most_common())}
        if (leaving := np.array([":" in place for place in paths.left])).any():
            for name, values in zip(_TOTALS, paths[:3], strict=True):
                summary[group.name][name] = dict(
                    zip(map(str, PERCENTILES), np.percentile(values[leaving], PERCENTILES).tolist(), strict=True)
                )
    return summary


def _table(found: Mapping[str, Paths], axes: str) -> str:
    ends = [f"{end}_{axis}_m" for end in ("start", "end") for axis in axes]
    rows = [csv_line(["name", "path", *ends, "left", *_TOTALS])]
    for name, paths in found.items():
        totals = np.column_stack(paths[:3]).tolist()
        for number, (line, left, own) in enumerate(zip(paths.lines, paths.left, totals, strict=True)):
            rows.append(csv_line([as_text(name), number, *line[0].tolist(), *line[-1].tolist(), left, *own]))
    return "".join(rows)


def _in_file_coordinates(points: Floats, mesh: StoredMesh) -> Floats:
    """As the fields are stored, so that the two overlay."""
    if mesh.file_points is None:
        return np.pad(points, ((0, 0), (0, 3 - mesh.dimension)))
    linear = np.linalg.lstsq(mesh.points - mesh.points[0], mesh.file_points - mesh.file_points[0])[0]
    return np.asarray(mesh.file_points[0] + (points - mesh.points[0]) @ linear)


def write_paths(folder: Path, found: Mapping[str, Paths], mesh: StoredMesh) -> None:
    import h5py

    with replacing(folder / PATH_TABLE) as file:
        file.write(_table(found, "xyz"[: mesh.dimension]).encode())
    groups = list(found.values())
    points, counts = (
        np.vstack([line for g in groups for line in g.lines]),
        [len(line) for g in groups for line in g.lines],
    )
    data = {
        "NumberOfPoints": [len(points)],
        "NumberOfCells": [len(counts)],
        "NumberOfConnectivityIds": [len(points)],
        "Points": _in_file_coordinates(points, mesh),
        "Connectivity": np.arange(len(points)),
        "Offsets": np.cumsum([0, *counts]),
        "Types": np.full(len(counts), _POLY_LINE, np.uint8),
        "PointData/time_a": np.concatenate([times for group in groups for times in group.times]),
        "CellData/table": np.repeat(np.arange(len(groups)), [len(group.left) for group in groups]),
        "CellData/left": [order.index(place) for g in groups for order in [sorted(set(g.left))] for place in g.left],
        **{f"CellData/{name}": np.concatenate([group[k] for group in groups]) for k, name in enumerate(_TOTALS)},
        **({} if mesh.file_points is None else {"PointData/position_m": points}),
    }
    with replacing(folder / PATH_LINES) as file, h5py.File(file, "w") as whole:
        grid = whole.create_group("VTKHDF")
        grid.attrs["Version"], grid.attrs["Type"] = [2, 0], np.bytes_("UnstructuredGrid")
        for name, values in data.items():
            grid[name] = values


def read_paths(folder: Path, summary: Mapping[str, Any]) -> dict[str, Paths]:
    import h5py

    found, dimension = {}, 3 if summary["mesh"]["view"] == "3D" else 2
    try:
        with h5py.File(folder / PATH_LINES) as whole:
            grid = whole["VTKHDF"]
            points, cuts = grid.get("PointData/position_m", grid["Points"])[:, :dimension], grid["Offsets"][1:-1]
            lines, times, first = np.split(points, cuts), np.split(grid["PointData/time_a"][:], cuts), 0
            for name, own in summary["paths"].items():
                rows, places = slice(first, first := first + own["count"]), sorted(own["left"])
                length, time, resistance, left = (grid["CellData"][column][rows] for column in (*_TOTALS, "left"))
                found[name] = Paths(length, time, resistance, [places[k] for k in left], lines[rows], times[rows])
    except (OSError, KeyError, IndexError):
        raise InputError(f"{folder / PATH_LINES} is missing or damaged; run the case again") from None
    return found
