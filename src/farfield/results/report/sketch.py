"""The picture of the model, and the frame and marks that the maps share with it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, product
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from farfield.arrays import Flags, Ints
from farfield.mesh.mesh import Mesh
from farfield.mesh.network import FractureMesh
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.results.report import framing
from farfield.results.report.axes import Axis
from farfield.results.report.block import block_diagram
from farfield.results.report.marks import Mark, find_marks, marks_in_fractures, marks_on_network, marks_on_slice
from farfield.results.report.page import paragraph, remark, render, table
from farfield.results.report.paths import path_marks
from farfield.results.report.raster import cell_raster, draw_traces, edges, png
from farfield.results.run_data import RunData
from farfield.results.views import View, shown_field, standard_views
from farfield.results.wording.inputs import feature_listing, overview
from farfield.results.wording.phrases import Summary, media

_LEFT, _TOP, _WIDTH, _HEIGHT = 94, 20, 800, 480  # the most that a map takes, in the drawing's units
_HEIGHTS_IN_3D = 300, 240, 170, 400  # of the plan, the two sections and the fractures
_TRACES_COVER = 0.15  # about the most of a map that the lines of fractures take up
_SHARPNESS = 2  # pixels a unit
_MOST_MARKS, _MOST_LABELS, _MOST_MATERIALS = 200, 20, 30


class Label(NamedTuple):
    text: str
    x: float
    y: float
    style: str


class Panel(NamedTuple):
    """One view's place in a drawing."""

    x: Axis
    y: Axis
    x_label: str
    y_label: str
    title: str


@dataclass(frozen=True, eq=False)
class Sketch:
    """What every map of a model has in common.

    Attributes:
        x: with `y`, the box in the drawing that holds all `panels`, and that the pixels fill.
        cells: the cell under each pixel, or -1.
        materials: the material under each pixel, or -1.
        lines: a picture of the outline and of the lines between materials.
        whole: whether every place is among the `marks`.
    """

    x: Axis
    y: Axis
    panels: list[Panel]
    cells: Ints
    materials: Ints
    lines: str
    marks: list[Mark]
    labels: list[Label]
    whole: bool

    def pixels_of(self, panel: Panel) -> tuple[slice, slice]:
        top, bottom = (round(_SHARPNESS * (end - self.y.end)) for end in (panel.y.end, panel.y.start))
        left, right = (round(_SHARPNESS * (end - self.x.start)) for end in (panel.x.start, panel.x.end))
        return slice(top, bottom), slice(left, right)


def _panels(views: list[View]) -> Iterator[Panel]:
    """One under the other."""
    top = _TOP
    for view, most in zip(views, [_HEIGHT] if len(views) == 1 else _HEIGHTS_IN_3D, strict=False):
        low, high = view.slice.bounds
        stretch = framing.exaggeration(high - low)
        size = (high - low) * (1, stretch)
        width, height = np.rint(size * min(_WIDTH / size[0], most / size[1])).astype(int).tolist()
        left, top = _LEFT + (_WIDTH - width) // 2, top + 12 * bool(view.title)
        x, y = Axis(low[0], high[0], left, left + width), Axis(low[1], high[1], top + height, top)
        yield Panel(x, y, f"{view.axes[0]} (m)", framing.stretch_label(stretch, view.axes[1]), view.title)
        top += height + 62


def _marks(results: RunData, view: View, panel: Panel) -> Iterator[Mark]:
    mesh, summary, x, y = results.mesh, results.summary, panel.x, panel.y
    if isinstance(mesh, FractureMesh) or not len(view.slice.faces):
        return marks_on_network(results, view.slice, x, y)
    marks = (
        find_marks(summary, mesh, x, y) if isinstance(mesh, Mesh) else marks_on_slice(summary, mesh, view.slice, x, y)
    )
    return chain(marks, marks_in_fractures(results, x, y) if isinstance(mesh, Mesh) else ())


def _creases(results: RunData, cells: Ints) -> Flags:
    """The pixels at which one fracture in space ends in front of another that lies otherwise."""
    if results.mesh.dimension == 2 or "fractures" not in results.summary:
        return np.zeros(cells.shape, bool)
    normals, rock = (
        results.fracture_mesh.unit_normals,
        results.summary["mesh"]["cells"] - results.fracture_mesh.cell_count,
    )
    directions = np.unique(np.abs(normals).round(1), axis=0, return_inverse=True)[1].ravel()
    return edges(np.concatenate([np.full(rock, -1), directions, [-1]])[cells])


def make_sketch(results: RunData) -> Sketch:
    mesh, summary, views = results.mesh, results.summary, standard_views(results)
    panels = list(_panels(views))
    x = Axis(0, 1, min(panel.x.start for panel in panels), max(panel.x.end for panel in panels))
    y = Axis(0, 1, panels[-1].y.start, panels[0].y.end)
    cells = np.full((round(_SHARPNESS * (y.start - y.end)), round(_SHARPNESS * (x.end - x.start))), -1, np.int32)
    sketch, rock = Sketch(x, y, panels, cells, cells, "", [], [], True), cells.copy()
    for view, panel in zip(views, panels, strict=True):
        pixels = cells[sketch.pixels_of(panel)]
        pixels[:] = cell_raster(view.slice, *pixels.shape[::-1])
        rock[sketch.pixels_of(panel)] = pixels
        total = np.linalg.norm(np.diff(view.slice.traces, axis=1), axis=2).sum() / (panel.x.high - panel.x.low)
        draw_traces(pixels, view.slice, float(np.clip(_TRACES_COVER * len(pixels) / (total + 1e-9), 2, 7)))
        marks = [*path_marks(results, view.slice, panel.x, panel.y), *_marks(results, view, panel)][:_MOST_MARKS]
        sketch.marks.extend(marks)
        sketch.labels.extend(_labels([mark for mark in marks if mark.name], panel.x, panel.y))
    material = np.append(shown_field(results, "material"), -1).astype(np.int32)
    materials, lines = material[cells], edges(material[rock]) & (cells == rock)
    lines |= edges(cells != rock) | _creases(results, np.where(cells == rock, cells, -1))
    places = len(mesh.regions) + len(mesh.named_faces) + len(summary["resolved_case"].get("probes", {}))
    whole = len({(mark.kind, mark.name) for mark in sketch.marks if mark.name}) == places
    return replace(sketch, materials=materials, lines=png(lines, ["#59626d"]), whole=whole)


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
    labels = list(sketch.labels)
    for panel, (index, name) in product(sketch.panels, enumerate(names[:_MOST_MATERIALS])):
        materials = sketch.materials[sketch.pixels_of(panel)]
        columns = (np.array([0.08, 0.88, 0.7, 0.5, 0.3, 0.2]) * materials.shape[1]).astype(int)
        inside = materials[:, columns] == index
        thickness = inside.sum(axis=0)
        if thickness.max() >= 10 * _SHARPNESS:
            best = int(np.argmax(thickness >= 0.6 * thickness.max()))
            rows = np.flatnonzero(inside[:, best])
            at, height = panel.x.start + columns[best] / _SHARPNESS, panel.y.end + rows[len(rows) // 2] / _SHARPNESS
            labels += _free_label(name, at, [height + 4], panel.x, "material", labels)
    return labels


def _picture(sketch: Sketch, summary: Summary) -> Markup:
    names, palette = list(summary["materials"]), [*framing.FILLS, *framing.COLOURS]
    fills = png(np.where(sketch.materials < 0, 0, framing.colour_numbers(sketch.materials, len(names)) + 1), palette)
    colours = framing.colour_numbers(np.arange(len(media(summary))), len(names))
    key = [
        (name, palette[colour])
        for colour, (name, own) in zip(colours, media(summary).items(), strict=True)
        if own["cells"]
    ]
    return render(
        "sketch.html",
        sketch=sketch,
        fills=fills,
        labels=_material_labels(sketch, names),
        materials=key[:_MOST_MATERIALS],
        more=len(key[_MOST_MATERIALS:]),
    )


def model(results: RunData, sketch: Sketch | None) -> Iterator[Markup]:
    yield paragraph(overview(summary := results.summary))
    if sketch:
        if isinstance(results.mesh, PolyhedralMesh):
            yield block_diagram(results, results.mesh)
        yield _picture(sketch, summary)
        if not sketch.whole:
            hidden = " or that these cuts miss" * (len(sketch.panels) > 1)
            yield remark(
                f"Not all places are marked: at most {_MOST_MARKS}, and none that is finely scattered{hidden}."
            )
        if len(sketch.labels) < sum(bool(mark.name) for mark in sketch.marks):
            yield remark("Some names are left out for room.")
    yield table(feature_listing(summary), most=40)
