"""How honest `mesh.tolerance` is: its estimates beside the true errors, at a probe in random cases with closed forms.

python benchmarks/mesh_estimates.py [CASES] [FIRST SEED]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy.special import erfc, erfcx, k0e

import farfield

Problem = tuple[dict[str, Any], float]
"""The tables of a case, and the exact peak at its probe."""

_STABLE = {"A": {"half_life": "stable"}}
_MOST_CELLS = 60_000


def _mesh(grid: bool, x: float, y: float, nx: int, ny: int) -> dict[str, Any]:
    box = {"x": [0, x], "y": [0, y]}
    return {"grid": box | {"nx": [nx], "ny": [ny]}} if grid else {"rectangle": box | {"cells": 2 * nx * ny}}


def plume(draw: np.random.Generator, grid: bool) -> Problem:
    """That of a point source, oblique to the mesh, up to 2.2 widths off its axis."""
    turn, transverse, along = draw.uniform([0, 0.4, 60], [0.7, 2, 160])
    across, source = draw.uniform(0, 2.2) * np.sqrt(2 * transverse * along), draw.uniform([60, 80], [80, 100])
    cos, sin, reach = np.cos(turn), np.sin(turn), np.hypot(along, across * np.sqrt(10 / transverse)) / 20
    head = {"formula": f"-0.01*({cos}*x + {sin}*y)", "unit": "m"}
    return {
        "mesh": _mesh(grid, 300, 280, *draw.integers(7, 15, 2).tolist()),
        "materials": {"all": {"conductivity": "25 m/a", "porosity": 0.25, "dispersivity": ["10 m", f"{transverse} m"]}},
        "nuclides": _STABLE,
        "sources": {"leak": {"at": source.tolist(), "release": "1 mol/a"}},
        "boundaries": {"all": {"on": ["left", "right", "bottom", "top"], "head": head}},
        "probes": {"p": (source + np.array([along * cos - across * sin, along * sin + across * cos])).tolist()},
        "time": {"end": "1000 a"},
    }, k0e(reach) * np.exp(along / 20 - reach) / (2 * np.pi * 0.25 * np.sqrt(10 * transverse))


def skin(draw: np.random.Generator, grid: bool) -> Problem:
    """A nuclide decays within 2.7 cm of the top of a clay."""
    clay = {"conductivity": "1 m/a", "porosity": 0.25, "effective_diffusion": "2.5e-4 m2/a", "retardation": 100}
    x, depth = draw.uniform([2, 0.01], [8, 0.1])
    return {
        "mesh": _mesh(grid, 20, 10, 3, int(draw.integers(5, 15))),
        "materials": {"all": clay},
        "nuclides": {"A": {"half_life": "50 a"}},
        "boundaries": {"top": {"concentration": "1 mol/m3"}},
        "probes": {"p": [x, 10 - depth]},
        "time": {"end": "600 a"},
    }, np.exp(-depth / np.sqrt(2.5e-4 * 50 / np.log(2) / 25))


def pulse(draw: np.random.Generator, grid: bool) -> Problem:
    """Some years of inflow travel at 1 m/a, with a dispersivity of 1 m, and never reach the outlet."""
    x, y, duration = draw.uniform([70, 2, 3], [220, 18, 30])
    times = np.linspace(duration + 1, 300, 6000) - np.array([[0], [duration]])
    ahead, behind = ((x + sign * times) / (2 * np.sqrt(times)) for sign in (-1, 1))
    steps = (erfc(ahead) + np.exp(-(ahead**2)) * (2 * np.sqrt(times / np.pi) - (1 + x + times) * erfcx(behind))) / 2
    inflow = {"series": [[0, 1], [duration, 0]], "unit": "mol/m3", "interpolation": "step"}
    return {
        "mesh": _mesh(grid, 600, 20, int(draw.integers(12, 40)), 1),
        "materials": {"all": {"conductivity": "30 m/a", "porosity": 0.25, "dispersivity": ["1 m", "0.1 m"]}},
        "nuclides": _STABLE,
        "boundaries": {"left": {"inflow": "0.25 m/a", "inflow_concentration": inflow}, "right": {"head": 0}},
        "probes": {"p": [x, y]},
        "time": {"end": "300 a"},
    }, (steps[0] - steps[1]).max()


_KINDS = plume, skin, pulse


def measure(seed: int) -> tuple[float, float, float]:
    """The true error and its estimate, in units of the tolerance; and whether the run claimed that."""
    draw = np.random.default_rng(seed)
    tables, exact = _KINDS[seed % 3](draw, seed % 2 == 0)
    tolerance = float(draw.choice([0.02, 0.03, 0.05]))
    tables["mesh"] |= {"tolerance": tolerance, "max_cells": _MOST_CELLS}
    with warnings.catch_warnings(action="ignore", category=farfield.CaseWarning):
        summary = farfield.run(farfield.Case(**tables), threads=1).summary
    peak = next(peak for peak in summary["peaks"] if peak["name"] == "p")
    error, estimate = abs(peak["value"] / exact - 1), peak.get("mesh_error") or 0.0
    return error / tolerance, estimate / tolerance, summary["adaptation"]["within_tolerance"]


def main(count: int = 150, first: int = 0) -> None:
    seeds = np.arange(first, first + count)
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(measure, seeds.tolist())))
    print("| Kind | Cases | Warned | Over the tolerance | Worst, in tolerances | Estimate too low | Too high |")
    print("|---" * 7 + "|")
    for number, kind in enumerate(_KINDS):
        own = found[seeds % 3 == number]
        error, estimate, _ = own[own[:, 2] > 0].T
        row = [len(own), len(own) - len(error), (error > 1).sum(), f"{error.max():.1f}"]
        print(
            "|",
            " | ".join(map(str, [kind.__name__, *row, (error > 3 * estimate).sum(), (estimate > 3 * error).sum()])),
            "|",
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
