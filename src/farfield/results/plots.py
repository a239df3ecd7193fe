"""Plots of results, with Matplotlib."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.ticker import LogFormatter, NullFormatter

from farfield.arrays import Floats
from farfield.case.suggest import nearest
from farfield.errors import InputError
from farfield.mesh.network import FractureMesh
from farfield.results.curves import Curve
from farfield.results.layout import field_unit
from farfield.results.report import framing
from farfield.results.run_data import RunData
from farfield.results.views import View, shown_field
from farfield.results.wording.phrases import ZERO_CELSIUS, media, number


def literal(text: str) -> str:
    """Users' text as Matplotlib shows it unchanged: not as mathematics, nor as a hidden label."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def new_axes(ax: Axes | None, size: tuple[float, float] = (7.5, 4.2)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def interfaces(results: RunData, view: View) -> Floats:
    """(n, 2, 2) the outline, and the lines between materials."""
    if isinstance(results.mesh, FractureMesh) or not len(view.slice.faces):
        return view.slice.edges
    (owner, other), material = results.mesh.face_cells[view.slice.faces].T, results.field("material")
    return np.asarray(view.slice.edges[(other < 0) | (material[owner] != material[other])])


def _map(results: RunData, view: View, values: Floats, output: int, ax: Axes | None, **colours: Any) -> Axes:
    (low, high), cut, time = view.slice.bounds, view.slice, results.times[output]
    stretch, (width, height) = framing.exaggeration(high - low), high - low
    ax = new_axes(ax, (8.0, min(6.0, 1.1 + 6.2 * stretch * height / width)))
    (x, y), triangles = cut.triangles.reshape(-1, 2).T, np.arange(cut.cells.size * 3).reshape(-1, 3)
    colours["norm"].autoscale_None(values[np.append(cut.cells, cut.trace_cells)])
    if len(cut.traces):
        ax.add_collection(LineCollection(list(cut.traces), colors="#b4b9c2", linewidths=2.8))
        ax.add_collection(LineCollection(list(cut.traces), array=values[cut.trace_cells], linewidths=2, **colours))
    if len(triangles):
        ax.tripcolor(x, y, triangles, facecolors=values[cut.cells], rasterized=True, antialiased=False, **colours)
    ax.add_collection(
        LineCollection(list(interfaces(results, view)), colors="#444", linewidths=0.5 if len(cut.faces) else 0.15)
    )
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=stretch)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(axis="x", nbins=36 // max(4, len(f"{np.abs([low[0], high[0]]).max():.0f}") + 2))
    ax.set(xlabel=literal(f"{view.axes[0]} (m)"), ylabel=framing.stretch_label(stretch, view.axes[1]))
    when = f"{number(time, 4)} a" if results.summary["end_a"] else "steady flow"
    ax.set_title(literal(f"{view.title}\n{when}" if view.title else when), loc="left")
    return ax


def _unit(results: RunData, name: str) -> str:
    amounts = {n: nuclide.get("amount_unit", "mol") for n, nuclide in results.summary["nuclides"].items()}
    return field_unit(name, amounts).replace("m3", "m³")


def _colour_bar(ax: Axes, label: str) -> Any:
    """For the map that was last drawn, whose cells come just before its lines."""
    return ax.figure.colorbar(ax.collections[-2], cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=literal(label))


def _material_map(results: RunData, view: View, output: int, ax: Axes | None) -> Axes:
    names = list(media(results.summary))
    numbers = framing.colour_numbers(np.arange(len(names)), len(results.summary["materials"]))
    colours = ListedColormap([[*framing.FILLS, *framing.COLOURS][number] for number in numbers])
    values = shown_field(results, "material")
    ax = _map(results, view, values, output, ax, cmap=colours, norm=Normalize(-0.5, len(names) - 0.5))
    _colour_bar(ax, "").set_ticks(range(len(names)), labels=[literal(name) for name in names])
    return ax


def field(results: RunData, view: View, name: str, output: int, ax: Axes | None) -> Axes:
    if name == "material":
        return _material_map(results, view, output, ax)
    values, unit, colours = shown_field(results, name, results.times[output]), _unit(results, name), "viridis"
    if name == "temperature":
        values, unit, colours = values - ZERO_CELSIUS, "°C", "inferno"
    values = np.linalg.norm(values, axis=1) if values.ndim > 1 else values
    ax = _map(results, view, values, output, ax, cmap=colours, norm=Normalize())
    _colour_bar(ax, f"{name} ({unit})")
    return ax


def plume(results: RunData, view: View, name: str, output: int, decades: float, ax: Axes | None) -> Axes:
    if not 0 < decades <= 100:
        raise InputError(f"decades must be above 0 and at most 100, not {decades}")
    values = shown_field(results, name, results.times[output])
    highest = float(values[np.append(view.slice.cells, view.slice.trace_cells)].max())
    top = highest if highest > 1e-200 else 1.0
    floor = top * 10.0**-decades
    ax = _map(results, view, np.ma.masked_less(values, floor), output, ax, cmap="YlGnBu", norm=LogNorm(floor, top))
    _colour_bar(ax, f"{name} ({_unit(results, name)})")
    return ax


def _legend(ax: Axes) -> None:
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")


def draw_curves(ax: Axes, curves: Mapping[str, Curve], label: str, log: bool = True, most: int = 12) -> Axes:
    """The `most` highest curves, on axes that show the part that matters. `total` is drawn in black."""
    shown = framing.visible(curves)[:most]
    ax.set(xlabel="time (a)", ylabel=literal(label))
    ax.grid(alpha=0.25)
    if not shown:
        ax.text(0.5, 0.5, "nothing arrives", transform=ax.transAxes, ha="center", color="#666")
        return ax
    for rank, name in enumerate(shown, -(framing.TOTAL in shown)):
        lap, colour = divmod(rank, len(framing.COLOURS))
        style: dict[str, Any] = {"color": framing.COLOURS[colour], "linestyle": "--" if lap else "-", "linewidth": 1.5}
        style |= {"color": "black", "linestyle": "-", "linewidth": 3} if name == framing.TOTAL else {}
        ax.plot(curves[name].times, curves[name].values, label=literal(name), **style)
    if log and len(curves[shown[0]].times) > 2:
        window = framing.log_window([curves[name] for name in shown])
        ax.set_xscale("log", nonpositive="mask")
        ax.set(yscale="log", xlim=window.times, ylim=window.values)
        if window.times[1] > 10 * window.times[0]:
            ax.xaxis.set_minor_formatter(NullFormatter())
        else:
            ax.xaxis.set_major_formatter("{x:g}")
            ax.xaxis.set_minor_formatter(LogFormatter(labelOnlyBase=False))
    _legend(ax)
    return ax


def breakthrough(results: RunData, name: str, log: bool, ax: Axes | None) -> Axes:
    probes = list(results.summary.get("heads_m", {}))
    outlets = [term.partition(":")[2] for term in results.summary["released"]]
    if name not in (*probes, *outlets, *results.summary["released"]):
        raise InputError(f"the results have no probe, boundary or source {name!r}; {nearest(name, probes + outlets)}")
    if name in probes:
        curves, label = {n: results.probe(name, n) for n in results.nuclides}, "concentration"
    else:
        curves, label = {n: results.discharge(name, n) for n in results.nuclides}, "discharge"
    label += f" ({' or '.join(dict.fromkeys(curve.unit for curve in curves.values()))})".replace("m3", "m³")
    ax = draw_curves(new_axes(ax), curves, label, log)
    ax.set_title(literal(name), loc="left")
    return ax


def draw_limit(ax: Axes, limit: float | None) -> None:
    """Mark a dose limit, given in Sv/a, on axes in mSv/a; unless it is too far above the curves to show."""
    if limit and (values := framing.with_limit(ax.get_ylim(), 1e3 * limit)):
        ax.axhline(1e3 * limit, color="#c00", linestyle=":", label="limit")
        ax.set_ylim(values)
        _legend(ax)


def dose(results: RunData, name: str, ax: Axes | None) -> Axes:
    if not results.summary["doses"]:
        raise InputError("the results have no dose; add a [dose.NAME] table to the case")
    curves = {n: results.dose(name, n) for n in (framing.TOTAL, *results.nuclides)}
    curves = {n: Curve(curve.times, 1e3 * curve.values, "mSv/a") for n, curve in curves.items()}
    ax = draw_curves(new_axes(ax), curves, "dose rate (mSv/a)")
    draw_limit(ax, results.summary["doses"][name]["limit_Sv_a"])
    ax.set_title(literal(name), loc="left")
    return ax
