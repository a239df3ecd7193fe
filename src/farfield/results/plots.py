"""Plots of results, with Matplotlib."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from farfield.arrays import Floats
from farfield.mesh.mesh import Mesh
from farfield.results.curves import Curve
from farfield.results.layout import field_unit
from farfield.results.wording import number

if TYPE_CHECKING:
    from farfield.results.results import Results

_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c564b", "#7f7f7f"]
_DECADES = 8  # that a logarithmic axis shows under the peak
_WIDEST = 3.5  # a map is stretched to be at most this many times as wide as high


def literal(text: str) -> str:
    """Users' text as Matplotlib shows it unchanged: not as mathematics, nor as a hidden label."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def new_axes(ax: Axes | None, size: tuple[float, float] = (7.5, 4.2)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def exaggeration(mesh: Mesh) -> float:
    """By how much a map stretches y, so that a long thin section can be read."""
    width, height = np.ptp(mesh.points, axis=0)
    ratio = max(width / height, height / width)
    stretch = 1.0 if ratio < 1.5 * _WIDEST else float(f"{ratio / _WIDEST:.{1 + (ratio > 10 * _WIDEST)}g}")
    return stretch if width > height else 1 / stretch


def interfaces(mesh: Mesh, material: Floats) -> Floats:
    """(n, 2, 2) the outline, and the lines between materials."""
    owner, other = mesh.face_cells.T
    return mesh.points[mesh.faces[(other < 0) | (material[owner] != material[other])]]


def _map(results: "Results", values: Floats, output: int, label: str, ax: Axes | None, **colours: Any) -> Axes:
    from matplotlib.collections import LineCollection

    mesh, time = results.mesh, results.times[output]
    stretch, (width, height) = exaggeration(mesh), np.ptp(mesh.points, axis=0)
    ax = new_axes(ax, (8.0, min(6.0, 1.1 + 6.2 * stretch * height / width)))
    x, y = mesh.points.T
    cells = ax.tripcolor(x, y, mesh.cells, facecolors=values, rasterized=True, antialiased=False, **colours)
    ax.add_collection(
        LineCollection(list(interfaces(mesh, results.field("material", time))), colors="#444", linewidths=0.5)
    )
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect=stretch, xlabel="x (m)")
    ax.set_ylabel("y (m)" + (f", stretched {number(stretch)}×" if stretch != 1 else ""))
    ax.set_title(f"{number(time)} a", loc="left")
    ax.figure.colorbar(cells, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=literal(label))
    return ax


def field(results: "Results", name: str, output: int, ax: Axes | None) -> Axes:
    values, unit, colours = results.field(name, results.times[output]), field_unit(name), "viridis"
    if name == "temperature":
        values, unit, colours = values - 273.15, "°C", "inferno"
    values = np.linalg.norm(values, axis=1) if values.ndim > 1 else values
    return _map(results, values, output, f"{name} ({unit})" if unit else name, ax, cmap=colours, norm=Normalize())


def plume(results: "Results", name: str, output: int, decades: float, ax: Axes | None) -> Axes:
    values = results.field(name, results.times[output])
    top = float(values.max()) or 1.0
    shown = np.ma.masked_less(values, top * 10.0**-decades)
    return _map(results, shown, output, f"{name} (mol/m³)", ax, cmap="YlGnBu", norm=LogNorm(top * 10.0**-decades, top))


def draw_curves(ax: Axes, curves: Mapping[str, Curve], label: str, log: bool = True, most: int = 12) -> Axes:
    """The `most` highest curves, on axes that show the part that matters. `total` is drawn in black."""
    ranked = sorted(curves, key=lambda name: (name != "total", -curves[name].values.max()))
    top = max((float(curve.values.max()) for curve in curves.values()), default=0.0)
    floor = top * 10.0**-_DECADES
    shown = [name for name in ranked if curves[name].values.max() > floor][:most]
    ax.set(xlabel="time (a)", ylabel=literal(label))
    ax.grid(alpha=0.25)
    if not shown:
        ax.text(0.5, 0.5, "nothing arrives", transform=ax.transAxes, ha="center", color="#666")
        return ax
    for rank, name in enumerate(shown, -("total" in shown)):
        style: dict[str, Any] = {
            "color": _COLOURS[rank % 8],
            "linestyle": "-" if rank < 8 else "--",
            "linewidth": 1.5,
        }
        style |= {"color": "black", "linewidth": 3} if name == "total" else {}
        ax.plot(curves[name].times, curves[name].values, label=literal(name), **style)
    times = curves[shown[0]].times
    if log and len(times) > 2:
        first = min(times[max(1, np.argmax(curves[name].values > floor) - 1)] for name in shown)
        rise = times[max(1, np.argmax(curves[shown[0]].values > top / 2))]
        ax.set(xscale="log", yscale="log", ylim=(floor, 4 * top))
        ax.set_xlim(min(max(first, 1e-4 * rise), times[-1] / 10), times[-1])
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    return ax


def breakthrough(results: "Results", name: str, log: bool, ax: Axes | None) -> Axes:
    if name in results.summary["resolved_case"].get("probes", {}):
        curves, label = {n: results.probe(name, n) for n in results.nuclides}, "concentration (mol/m³)"
    else:
        curves, label = {n: results.discharge(name, n) for n in results.nuclides}, "discharge (mol/a)"
    ax = draw_curves(new_axes(ax), curves, label, log)
    ax.set_title(literal(name), loc="left")
    return ax


def draw_limit(ax: Axes, limit: float | None) -> None:
    """Mark a dose limit, given in Sv/a, on axes in mSv/a; unless it is too far above the curves to show."""
    low, high = ax.get_ylim()
    if limit and 1e3 * limit < 1e6 * high:
        ax.axhline(1e3 * limit, color="#c00", linestyle=":", label="limit")
        ax.set_ylim(low, max(high, 4e3 * limit))
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")


def dose(results: "Results", name: str, ax: Axes | None) -> Axes:
    curves = {n: results.dose(name, n) for n in ("total", *results.nuclides)}
    curves = {n: Curve(curve.times, 1e3 * curve.values, "mSv/a") for n, curve in curves.items()}
    ax = draw_curves(new_axes(ax), curves, "dose rate (mSv/a)")
    draw_limit(ax, results.summary["doses"][name]["limit_Sv_a"])
    ax.set_title(literal(name), loc="left")
    return ax
