"""The picture of the model, and the frame and marks that the maps share with it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from farfield.arrays import Ints
from farfield.results.report import framing
from farfield.results.report.axes import Axis
from farfield.results.report.marks import Mark, find_marks
from farfield.results.report.page import paragraph, remark, render, table
from farfield.results.report.raster import cell_raster, edges, png
from farfield.results.run_data import RunData
from farfield.results.wording.inputs import feature_listing, overview
from farfield.results.wording.phrases import Summary

_LEFT, _TOP, _WIDTH, _HEIGHT = 94, 20, 800, 480  # the most that a map takes, in the drawing's units
_SHARPNESS = 2  # pixels a unit
_MOST_MARKS, _MOST_LABELS, _MOST_MATERIALS = 200, 20, 30


class Label(NamedTuple):
    text: str
    x: float
    y: float
    style: str


@dataclass(frozen=True, eq=False)
class Sketch:
    """What every map of a model has in common.

    Attributes:
        cells: the cell under each pixel, or -1.
        materials: the material under each pixel, or -1.
        lines: a picture of the outline and of the lines between materials.
        whole: whether every place is among the `marks`.
    """

    x: Axis
    y: Axis
    y_label: str
    cells: Ints
    materials: Ints
    lines: str
    marks: list[Mark]
    labels: list[Label]
    whole: bool


def make_sketch(results: RunData) -> Sketch:
    mesh = results.mesh
    stretch, low, high = framing.exaggeration(mesh), mesh.points.min(axis=0), mesh.points.max(axis=0)
    size = (high - low) * (1, stretch)
    width, height = np.rint(size * min(_WIDTH / size[0], _HEIGHT / size[1])).astype(int).tolist()
    left = _LEFT + (_WIDTH - width) // 2
    x, y = Axis(low[0], high[0], left, left + width), Axis(low[1], high[1], _TOP + height, _TOP)
    cells = cell_raster(mesh, _SHARPNESS * width, _SHARPNESS * height)
    materials = np.where(cells < 0, -1, results.field("material").astype(np.int32)[cells])
    marks = list(find_marks(results.summary, mesh, x, y))
    lines, marks = png(edges(materials), ["#59626d"]), marks[:_MOST_MARKS]
    whole = len(marks) == len(mesh.regions) + len(mesh.lines) + len(results.summary["resolved_case"].get("probes", {}))
    return Sketch(x, y, framing.stretch_label(stretch), cells, materials, lines, marks, _labels(marks, x, y), whole)


def _overlaps(label: Label, others: list[Label]) -> bool:
    return any(
        abs(label.y - other.y) < 14 and abs(label.x - other.x) < 3.7 * (len(label.text) + len(other.text))
        for other in others
    )


def _free_label(text: str, at: float, heights: list[float], x: Axis, style: str, others: list[Label]) -> list[Label]:
    """A label within the map's width at the first of the `heights` that is free; none if none is."""
    text = text if len(text) <= 30 else text[:29] + "…"
    at = min(max(at, x.start + 3.7 * len(text) + 6), x.end - 3.7 * len(text) - 6)
    choices = [Label(text, round(at, 1), round(height, 1), style) for height in heights]
    return [label for label in choices if not _overlaps(label, others)][:1]


def _labels(marks: list[Mark], x: Axis, y: Axis) -> list[Label]:
    labels: list[Label] = []
    for mark in marks[:_MOST_LABELS]:
        under, over = mark.y + (15 if mark.outline else 19), mark.y - 9
        heights = [under, under + 14, over, over - 14] if mark.outline else [over, under]
        heights = [height for height in heights if y.end + 8 < height < y.start]
        labels += _free_label(mark.name, mark.x, heights, x, mark.kind, labels)
    return labels


def _material_labels(sketch: Sketch, names: list[str]) -> list[Label]:
    """Each name where its material is thickest on one of a few vertical lines, the leftmost being preferred."""
    labels, width = list(sketch.labels), sketch.materials.shape[1]
    columns = (np.array([0.08, 0.88, 0.7, 0.5, 0.3, 0.2]) * width).astype(int)
    for index, name in enumerate(names[:_MOST_MATERIALS]):
        inside = sketch.materials[:, columns] == index
        thickness = inside.sum(axis=0)
        if thickness.max() >= 10 * _SHARPNESS:
            best = int(np.argmax(thickness >= 0.6 * thickness.max()))
            rows = np.flatnonzero(inside[:, best])
            at, height = sketch.x.start + columns[best] / _SHARPNESS, sketch.y.end + rows[len(rows) // 2] / _SHARPNESS
            labels += _free_label(name, at, [height + 4], sketch.x, "material", labels)
    return labels


def _picture(sketch: Sketch, summary: Summary) -> Markup:
    names = list(summary["materials"])
    fills = png(np.where(sketch.materials < 0, 0, sketch.materials % len(framing.FILLS) + 1), framing.FILLS)
    key = [
        (name, framing.material_colour(index))
        for index, name in enumerate(names)
        if summary["materials"][name]["cells"]
    ]
    return render(
        "sketch.html",
        sketch=sketch,
        fills=fills,
        labels=_material_labels(sketch, names),
        materials=key[:_MOST_MATERIALS],
        more=len(key[_MOST_MATERIALS:]),
    )


def model(summary: Summary, sketch: Sketch | None) -> Iterator[Markup]:
    yield paragraph(overview(summary))
    if sketch:
        yield _picture(sketch, summary)
        if not sketch.whole:
            yield remark(f"Not all places are marked: at most {_MOST_MARKS}, and none that is finely scattered.")
        if len(sketch.labels) < len(sketch.marks):
            yield remark("Some names are left out for room.")
    yield table(feature_listing(summary), most=40)
