"""Maps with a time slider. The page holds each pixel's cell once, and one byte a cell for each map and time."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from farfield.arrays import Floats, Ints
from farfield.constants import YEAR
from farfield.results.report.axes import Axis, padded
from farfield.results.report.framing import DECADES
from farfield.results.report.page import remark, render, subheading
from farfield.results.report.raster import packed
from farfield.results.report.sketch import Sketch
from farfield.results.run_data import RunData
from farfield.results.views import shown_field
from farfield.results.wording.answers import doses_by_concern
from farfield.results.wording.display_units import DisplayUnits, Shown
from farfield.results.wording.phrases import ZERO_CELSIUS, listed, number

MOST_CELLS, MOST_TIMES, MOST_NUCLIDES = 40_000, 40, 30
MOST_VALUES = 6_000_000
_FEWEST_TIMES = 12

PLUME_COLOURS = ["#fdfbe3", "#cfeab8", "#79c8b4", "#2f9cc0", "#2a5ca8", "#2b1a66"]
_HEAT = ["#fff8e6", "#fdd787", "#f79a45", "#dc4d32", "#96174a", "#3f0a45"]
_WATER = ["#f2f7fb", "#bcd9ec", "#72aed6", "#3478b6", "#143f7c"]


class Layer(NamedTuple):
    """A field as it is shown. A logarithmic scale has `decades`."""

    field: str
    label: str
    shown: Shown
    colours: list[str]
    decades: int = 0


_TEMPERATURE = Layer("temperature", "temperature", Shown("°C", 1.0), _HEAT)
_HEAD = Layer("head", "head", Shown("m", 1.0), _WATER)


def sampled(raster: Ints) -> tuple[Ints, Ints, bool]:
    """The cells that are shown, each pixel's place among them from 1 (0 outside), and whether pixels were merged."""
    stride = 0
    while True:
        stride += 1
        coarse = raster[stride // 2 :: stride, stride // 2 :: stride] + 1
        seen = np.bincount(coarse.ravel()) > 0
        seen[0] = False
        if seen.sum() <= MOST_CELLS:
            return np.flatnonzero(seen) - 1, np.cumsum(seen.astype(int))[coarse], stride > 1


def pixel_table(pixels: Ints, cells: int) -> Markup:
    """What all the viewers of a page share."""
    steps = np.diff(pixels.ravel(), prepend=0).astype("<u2")  # which wrap round, and deflate better than the places
    rows, columns = pixels.shape
    return render("pixels.html", data={"rows": rows, "columns": columns, "cells": cells, "steps": packed(steps)})


def _values(results: RunData, name: str, time: float) -> Floats:
    values = shown_field(results, name, time)
    if name == "darcy_flux":
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", values, values)) * YEAR)
    return values - ZERO_CELSIUS if name == "temperature" else values


def _scale(layer: Layer, low: float, high: float) -> Axis:
    """From 0 to 100 along the colour bar."""
    if not layer.decades:
        return Axis(*padded(low, high), 0, 100)
    top = math.ceil(math.log10(max(high, 1e-290)) - 1e-6) if high > 0 else 0
    bottom = min(math.floor(math.log10(low)), top - 2) if low > 0 else -math.inf
    return Axis(10.0 ** max(top - layer.decades, bottom), 10.0**top, 0, 100, log=True)


def levels(values: Floats, scale: Axis) -> NDArray[np.uint8]:
    """1 to 255 along the scale; 0 under a logarithmic one."""
    share = np.nan_to_num(scale.place(values) / 100, nan=-1)
    return np.where(share < -1e-9, 0, 1 + np.rint(254 * np.clip(share, 0, 1))).astype(np.uint8)


def _extremes(layer: Layer, low: float, high: float) -> str:
    if layer.decades:
        return f"highest {number(high)} {layer.shown.unit}"
    digits = 5 if layer.field == "head" else 3
    return f"{number(low, digits)} to {number(high, digits)} {layer.shown.unit}"


def film(results: RunData, layer: Layer, times: Floats, cells: Ints) -> dict[str, Any]:
    """One field at all the times on one scale, as the page's script reads it."""
    frames, spans = [], []
    for time in times:
        values = _values(results, layer.field, time) * layer.shown.factor
        frames.append(values[cells])
        spans.append((float(values.min()), float(values.max())))
    scale = _scale(layer, min(low for low, _ in spans), max(high for _, high in spans))
    coded = levels(np.array(frames), scale)
    steady = bool((coded == coded[0]).all())
    return {
        "label": layer.label,
        "legend": f"{layer.label} ({layer.shown.unit})",
        "colours": layer.colours,
        "ticks": scale.ticks(10 if scale.log else 8),
        "notes": [_extremes(layer, *span) for span in spans],
        "steady": steady,
        "levels": packed(coded[0] if steady else coded),
        "boldest": int(np.argmax(coded.sum(axis=1) if scale.log else np.ptp(coded, axis=1))),
    }


def plan(outputs: int, nuclides: int, cells: int) -> tuple[Ints, int]:
    """The outputs and the number of nuclides that there is room for."""
    maps, nuclides = MOST_VALUES // cells, min(nuclides, MOST_NUCLIDES)
    count = min(outputs, MOST_TIMES, max(_FEWEST_TIMES, maps // (nuclides + 3)))
    return np.rint(np.linspace(0, outputs - 1, count)).astype(int), min(nuclides, maps // count - 3)


def _nearest(times: Floats, time: float) -> int:
    return int(np.abs(times - time).argmin())


def viewer(
    sketch: Sketch, name: str, films: list[dict[str, Any]], times: list[str], start: int, caption: str
) -> Markup:
    data = {"films": films, "times": times}
    moving = not all(each["steady"] for each in films)
    if len(times) > 1:
        caption += " The colours mean the same at all times." if moving else " It looks the same at all these times."
    return render("viewer.html", sketch=sketch, name=name, data=data, start=start, moving=moving, caption=caption)


def _viewers(results: RunData, sketch: Sketch, nuclides: Sequence[str], times: Floats, cells: Ints) -> Iterator[Markup]:
    summary, units = results.summary, DisplayUnits(results.summary)
    labels = [units.time.text(time, 4) for time in times]
    if nuclides:
        films = [
            film(results, Layer(name, name, units.concentration(name), PLUME_COLOURS, DECADES + 1), times, cells)
            for name in nuclides
        ]
        doses = [summary["doses"][name] for name in doses_by_concern(summary)]
        start = _nearest(times, doses[0]["time_a"]) if doses and doses[0]["peak_Sv_a"] else films[0]["boldest"]
        caption = "What is dissolved in the water, on a logarithmic scale. White is below the scale."
        yield subheading("Plume")
        yield viewer(sketch, "plume", films, labels, start or len(times) - 1, caption)
    if "temperature" in results.field_names:
        heat = film(results, _TEMPERATURE, times, cells)
        hottest = [peak["time_a"] for peak in summary["peaks"] if peak["kind"] == "field"]
        start = _nearest(times, hottest[0]) if hottest and hottest[0] else len(times) - 1
        yield subheading("Temperature")
        yield viewer(sketch, "temperature", [heat], labels, start, "The temperature of the rock and its water.")
    flux = Layer("darcy_flux", "Darcy flux", units.per_time(Shown("m", 1.0)), _WATER, DECADES)
    films = [film(results, layer, times, cells) for layer in (_HEAD, flux)]
    caption = "The head that drives the water, and the Darcy flux: the flow through a square metre of rock."
    yield subheading("Groundwater")
    yield viewer(sketch, "water", films, labels, films[0]["boldest"], caption)


def maps(results: RunData, sketch: Sketch, order: Sequence[str]) -> Iterator[Markup]:
    cells, pixels, merged = sampled(sketch.cells)
    outputs, count = plan(len(results.times), len(order), max(len(cells), 1))
    yield pixel_table(pixels, len(cells))
    yield from _viewers(results, sketch, order[:count], results.times[outputs], cells)
    omissions = []
    if len(outputs) < len(results.times):
        omissions.append(f"The sliders have {len(outputs)} of the {len(results.times):,} output times.")
    if order[count:]:
        omissions.append(f"Left out for room: the plumes of {listed(order[count:])}.")
    if merged | (len(cells) < (total := results.summary["mesh"]["cells"])):
        omissions.append(
            f"The maps show the {len(cells):,} of {total:,} cells that lie under their pixels; "
            "the scales and the values beside the time count every cell."
        )
    files = "two files *.vtkhdf have" if "fractures" in results.summary else "file fields.vtkhdf has"
    yield remark(" ".join([*omissions, f"The {files} them all."]) if omissions else "")
