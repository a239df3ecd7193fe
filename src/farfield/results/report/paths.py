"""Particle paths on the maps, and the distribution of their travel times."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from farfield.mesh.slices import Slice
from farfield.results.curves import Curve
from farfield.results.report.axes import Axis, points
from farfield.results.report.charts import MOST_CURVES, distribution_chart
from farfield.results.report.marks import Mark
from farfield.results.report.page import paragraph, table
from farfield.results.run_data import RunData
from farfield.results.wording.display_units import DisplayUnits
from farfield.results.wording.paths import path_listings

_MOST_DRAWN = 80  # of all tables together
_COARSEST = 2.0  # of the drawing's units: a path has about one point in each square of this size


def path_marks(results: RunData, cut: Slice, x: Axis, y: Axis) -> Iterator[Mark]:
    """Some of each table's paths, as they are seen from in front of the slice."""
    for name in (names := results.summary.get("paths", {})):
        lines, parts = results.paths(name).lines, []
        for line in lines[:: -(-len(lines) // max(_MOST_DRAWN // len(names), 1))]:
            across, up = cut.projected(line).T
            drawn = np.array([np.clip(x.place(across), x.start, x.end), np.clip(y.place(up), y.end, y.start)])
            kept = np.diff(drawn // _COARSEST, prepend=np.nan).any(axis=0)
            kept[-1] = True
            parts.append("M" + points(*drawn[:, kept]))
        yield Mark("path", "", 0.0, 0.0, "".join(parts))


def travel(results: RunData) -> Iterator[Markup]:
    if not (names := list(results.summary.get("paths", {}))):
        return
    yield paragraph(
        "Particles move with the water, without dispersion or sorption, in the flow of one time. The maps show up to "
        f"{_MOST_DRAWN} of their paths; paths.csv and paths.vtkhdf have them all."
    )
    time, curves = DisplayUnits(results.summary).time, {}
    for name in names[:MOST_CURVES]:
        paths = results.paths(name)
        times = np.sort(paths.travel_time[[":" in place for place in paths.left]]) * time.factor
        if times.any():
            curves[name] = Curve(
                times.repeat(2), 100 * np.arange(len(times) + 1).repeat(2)[1:-1] / len(paths.left), "%"
            )
    if curves:
        yield distribution_chart(curves, time.unit, "paths that have left (%)", "The distribution of travel times.")
    yield from map(table, path_listings(results.summary))
