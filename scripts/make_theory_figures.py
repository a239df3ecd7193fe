"""Draw the figures of docs/theory: python scripts/make_theory_figures.py"""

from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import farfield

FOLDER = Path(__file__).parent.parent / "docs" / "theory"
BLUE, ORANGE, PALE = "#0072b2", "#d55e00", "#e3eef6"
PAIR = np.array([[[0, 0], [0, 2], [-1.7, 0.8]], [[0, 0], [1.6, 1.3], [0, 2]]])


def sketches(*titles):
    figure = Figure((3.6 * len(titles) + 0.4, 3), layout="constrained")
    axes = figure.subplots(1, len(titles), squeeze=False)[0]
    for ax, title in zip(axes, titles, strict=True):
        ax.set(aspect="equal", title=title), ax.axis("off")
    return figure, axes


def cells(ax, triangles):
    for corners in triangles:
        ax.fill(*corners.T, facecolor=PALE, edgecolor="#444")


def mark(ax, point, label="", style="o", colour=BLUE):
    ax.plot(*point, style, color=colour)
    ax.annotate(label, point, (5, 5), textcoords="offset points", color=colour, fontsize=12)


def arrow(ax, start, end, colour=ORANGE):
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, "linewidth": 1.6})


def flow():
    figure, (heads, fluxes) = sketches("heads: one on each face", "fluxes: one through each face")
    cells(heads, PAIR), cells(fluxes, PAIR)
    for number, corners in enumerate(PAIR):
        for a, b in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            middle, normal = (a + b) / 2, np.array([b[1] - a[1], a[0] - b[0]]) / np.hypot(*(b - a))
            mark(heads, middle, "$h_σ$" if number == 0 and middle[0] == 0 else "")
            arrow(fluxes, middle - 0.2 * np.sign(normal[0]) * normal, middle + 0.3 * np.sign(normal[0]) * normal)
    return figure


def transport():
    figure, (two, many, advected) = sketches("two-point diffusion", "multipoint diffusion", "advection")
    cells(two, PAIR), cells(advected, PAIR)
    centres = [np.linalg.solve(2 * (t[1:] - t[0]), (t[1:] ** 2 - t[0] ** 2).sum(axis=1)) for t in PAIR]
    two.plot(*np.transpose(centres), ":", color=BLUE)
    for centre, label in zip(centres, ("$c_K$", "$c_L$"), strict=True):
        mark(two, centre, label)
    turns = np.radians([5, 75, 150, 215, 290])
    rim = np.column_stack([np.cos(turns), np.sin(turns)]) * [[1.5], [1.3], [1.6], [1.4], [1.3]]
    fan = np.stack([0 * rim, rim, np.roll(rim, -1, axis=0)], axis=1)
    cells(many, fan)
    region = np.stack([rim / 2, fan.mean(axis=1)], axis=1).reshape(-1, 2)
    many.fill(*region.T, facecolor="#f6d9c4", edgecolor=ORANGE, linestyle=":", alpha=0.8)
    for k, corners in enumerate(fan):
        mark(many, corners.mean(axis=0), "$c_K$" * (k == 0)), mark(many, rim[k] / 3, "$v$" * (k == 0), "s", ORANGE)
    centroid = PAIR[0].mean(axis=0)
    (
        mark(advected, centroid, "$c_K$"),
        mark(advected, (0, 1), "$c_σ$", "s", ORANGE),
        arrow(advected, centroid, (0, 1), BLUE),
    )
    arrow(advected, (-0.3, 0.4), (0.4, 0.4)), advected.text(0.42, 0.05, "$F_σ$", color=ORANGE, fontsize=12)
    return figure


def limiter():
    """What one cell lacks is taken from what it sends on, and the next ones do the same."""
    from farfield.discretisation.limiter import limit_outflows

    mesh = farfield.operators.grid([0, 4], [4], [0, 1], [1])
    order, inner = np.argsort(mesh.centroids[:, 0]), mesh.face_cells[:, 1] >= 0
    rightwards = np.sign(np.diff(mesh.centroids[mesh.face_cells, 0], axis=1)[:, 0])
    amounts = np.empty(8)
    amounts[order] = [0.05, -0.12, 0.2, 0.55, 0.9, 1, 0.7, 0.3]
    factors = limit_outflows(mesh.graph, amounts[None], (0.4 * inner * rightwards)[None], np.zeros((1, 8)))[0]
    figure = Figure((6.5, 2.6), layout="constrained")
    ax, places = figure.subplots(), np.arange(8)
    ax.bar(places - 0.2, amounts[order], 0.4, color="#aaa", label="after the linear step")
    ax.bar(places + 0.2, (np.maximum(amounts, 0) * (1 - factors))[order], 0.4, color=BLUE, label="after the limiter")
    ax.axhline(0, color="black", linewidth=0.8), ax.legend(frameon=False)
    ax.set(xlabel="cells along the flow", ylabel="amount", xticks=[])
    return figure


def steps():
    """Those of a pulse through a column."""
    pulse, reached = {"series": [[0, 1], [2, 0]], "unit": "mol/m3", "interpolation": "step"}, [0.0]
    case = farfield.Case(
        mesh={"grid": {"x": [0, 100], "nx": [200], "y": [0, 1], "ny": [1]}},
        materials={"all": {"conductivity": "1 m/a", "porosity": 0.25, "dispersivity": ["1 m", "1 m"]}},
        nuclides={"A": {"half_life": "stable"}},
        boundaries={"left": {"inflow": "1 m/a", "inflow_concentration": pulse}, "right": {"head": 0}},
        time={"end": "1000 a"},
    )
    times, values, _ = farfield.run(case, progress=lambda time, _: reached.append(time)).discharge("right", "A")
    figure = Figure((8, 2.8), layout="constrained")
    curve, sizes = figure.subplots(1, 2)
    curve.plot(times, values, ".-", color=BLUE, markersize=3, linewidth=0.7)
    curve.set(xlim=(10, 45), xlabel="time (a)", ylabel="discharge (mol/a)")
    sizes.loglog(reached[1:], np.diff(reached), ".", color=ORANGE, markersize=3)
    sizes.set(xlim=(1e-2, 1e3), ylim=(1e-4, 1e3), xlabel="time (a)", ylabel="step (a)")
    return figure


def fractures():
    figure, (along, across) = sketches("a fracture among cells of rock", "the matrix behind one cell")
    cells(along, PAIR)
    along.plot([0, 0], [-0.4, 2.4], color=ORANGE, linewidth=6, solid_capstyle="butt")
    mark(along, PAIR[0].mean(axis=0), "$c_K$"), mark(along, PAIR[1].mean(axis=0), "$c_L$")
    mark(along, (0, 1), "$c_f$", "s", "black"), arrow(along, (0, 1.5), (0, 2.3), "black")
    edges = np.append(0, np.geomspace(0.04, 3, 8))
    across.fill([-0.3, 0, 0, -0.3], [0, 0, 2, 2], color=ORANGE)
    for a, b in pairwise(edges):
        across.fill([a, b, b, a], [0.3, 0.3, 1.7, 1.7], facecolor=PALE, edgecolor="#444", linewidth=0.7)
        across.plot((a + b) / 2, 1, ".", color=BLUE)
    across.text(-0.3, -0.25, "water"), across.text(1.4, -0.25, "middle of the block")
    return figure


if __name__ == "__main__":
    for draw in (flow, transport, limiter, steps, fractures):
        draw().savefig(FOLDER / f"{draw.__name__}.png", dpi=100)
