"""Cases that refine their own meshes, with the estimated error of each beside the true one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import erf, erfc, erfcx, k0e

from farfield.arrays import Floats
from farfield.results.results import Results
from farfield.verification.check import SIDES, STABLE, Finding, rock, solve, worst

_TOLERANCE = 0.02


def _adapted(mesh: dict[str, Any], **tables: Any) -> Results:
    return solve(mesh | {"tolerance": _TOLERANCE}, **tables)


def _finding(name: str, reference: str, results: Results, exact: dict[tuple[str, str], float]) -> Finding:
    """The largest error and the largest estimate, among the answers whose `exact` values are given by kind and place.

    One answer's error passes through zero somewhere along a profile, where no estimate could match it.
    """
    adaptation = results.summary["adaptation"]
    rows = {(row["what"], row["where"]): row for row in adaptation["answers"]}
    error, estimate = (
        worst([rows[key]["value"] for key in exact], list(exact.values())),
        max(rows[key]["error"] for key in exact),
    )
    cells = adaptation["cells"][0], adaptation["cells"][-1]
    return Finding(f"{name}, adapted", reference, [error], _TOLERANCE, estimate=estimate, cells=cells)


def thin_skins() -> Iterator[Finding]:
    """A thin skin, on meshes that refine themselves.

    A nuclide decays within 2.7 cm of the surface that it enters clay through, in cells of metres. It is read at four
    depths.
    """
    depth, layers = (
        np.sqrt(2.5e-4 * 50 / np.log(2) / 25),
        {"x": [0, 300], "bottom": 0, "tops": {"clay": 20}, "cells": 200},
    )
    meshes: dict[str, tuple[dict[str, Any], list[float]]] = {
        "a grid": ({"grid": {"x": [0, 50], "nx": [2], "y": [0, 20], "ny": [10]}}, [20]),
        "triangles": ({"rectangle": {"x": [0, 10], "y": [15, 20], "cells": 100}}, [4]),
        "layers": ({"layers": layers}, [100]),
        "layers in 3D": ({"layers": layers | {"y": [0, 200]}}, [100, 90]),
    }
    depths = {f"{centimetres} cm": centimetres / 100 for centimetres in (2, 4, 6, 8)}
    exact = {("peak probe", probe): np.exp(-below / depth) for probe, below in depths.items()}
    for name, (mesh, place) in meshes.items():
        results = _adapted(
            mesh,
            materials=rock(porosity=0.25, effective_diffusion="2.5e-4 m2/a", retardation=100),
            nuclides={"A": {"half_life": "50 a"}},
            boundaries={"top": {"concentration": "1 mol/m3"}},
            probes={probe: [*place, 20 - below] for probe, below in depths.items()},
            time={"end": "600 a"},
        )
        yield _finding(f"Thin skin on {name}", "steady exponential", results, exact)


def pulses() -> Iterator[Finding]:
    """A pulse, on meshes that refine themselves.

    Ten years of inflow travel 300 m at 1 m/a, from a cell Péclet number of 30. They are read at 100 m, at 200 m and
    at the outlet.
    """

    def step(distance: float, times: Floats, resident: bool) -> Floats:
        """The concentration of the water that passes, or of that which is there, after a step in the inflow."""
        ahead, behind = ((distance + sign * times) / (2 * np.sqrt(times)) for sign in (-1, 1))
        rest = 2 * np.sqrt(times / np.pi) - (1 + distance + times) * erfcx(behind) if resident else erfcx(behind)
        return np.asarray((erfc(ahead) + np.exp(-(ahead**2)) * rest) / 2)

    def peak(distance: float, resident: bool) -> float:
        times = distance + np.linspace(-50, 50, 1001)
        return float((step(distance, times, resident) - step(distance, times - 10, resident)).max())

    probes = {f"{distance} m": [distance, 10] for distance in (100, 200)}
    exact = {("peak probe", probe): peak(x, True) for probe, (x, _) in probes.items()}
    exact["peak discharge", "boundary:right"] = 5 * peak(300, False)
    grid = {"grid": {"x": [0, 300], "nx": [10], "y": [0, 20], "ny": [1]}}
    inflow = {"series": [[0, 1], [10, 0]], "unit": "mol/m3", "interpolation": "step"}
    for name, mesh, scheme in (
        ("a grid", grid, "second-order"),
        ("a grid with `upwind`", grid, "upwind"),
        ("triangles", {"rectangle": {"x": [0, 300], "y": [0, 20], "cells": 30}}, "second-order"),
    ):
        results = _adapted(
            mesh,
            materials=rock(conductivity="30 m/a", porosity=0.25, dispersivity=["1 m", "0.1 m"]),
            nuclides=STABLE,
            boundaries={"left": {"inflow": "0.25 m/a", "inflow_concentration": inflow}, "right": {"head": 0}},
            probes=probes,
            time={"end": "500 a"},
            numerics={"scheme": scheme},
        )
        yield _finding(f"Pulse on {name}", "Ogata and Banks; van Genuchten and Alves", results, exact)


def narrow_plume() -> Iterator[Finding]:
    """A narrow plume, on a mesh that refines itself.

    The steady plume of a point source runs at 20° to the mesh, with dispersivities of 10 m and 0.3 m, and is read 100 m
    and 200 m on, both on its axis and 8 m beside it.
    """
    turn = np.radians(20)
    axes = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    places = {f"{along} m on, {across} m off": np.array([along, across]) for along in (100, 200) for across in (0, 8)}
    results = _adapted(
        {"rectangle": {"x": [0, 300], "y": [0, 200], "cells": 300}},
        materials=rock(conductivity="25 m/a", porosity=0.25, dispersivity=["10 m", "0.3 m"]),
        nuclides=STABLE,
        sources={"leak": {"at": [50, 50], "release": "1 mol/a"}},
        boundaries={
            "all": {"on": SIDES, "head": {"formula": f"-0.01*({np.cos(turn)}*x + {np.sin(turn)}*y)", "unit": "m"}}
        },
        probes={probe: (50 + place @ axes).tolist() for probe, place in places.items()},
        time={"end": "1000 a"},
    )
    exact = {}
    for probe, (along, across) in places.items():
        reach = np.hypot(along, across * np.sqrt(10 / 0.3)) / 20
        exact["peak probe", probe] = k0e(reach) * np.exp(along / 20 - reach) / (2 * np.pi * 0.25 * np.sqrt(10 * 0.3))
    yield _finding("Narrow oblique plume", "steady point source", results, exact)


def dissolution_front() -> Iterator[Finding]:
    """A dissolution front, on a mesh that refines itself.

    A precipitate of 100 mol/m³ retreats from a surface, at a solubility of 1 mol/m³.
    """
    results = _adapted(
        {"grid": {"x": [0, 10], "nx": [5], "y": [0, 1], "ny": [1]}},
        materials=rock(porosity=0.25, effective_diffusion="1e-3 m2/a", solubility={"A": "1 mol/m3"}),
        nuclides=STABLE,
        waste={"all": {"inventory": "1000 mol", "instant_release": 1}},
        boundaries={"right": {"concentration": 0}},
        time={"end": "100 a"},
    )
    root = brentq(lambda x: np.sqrt(np.pi) * x * np.exp(x * x) * erf(x) - 0.25 / 99.75, 1e-6, 1)
    exact = 2 * np.sqrt(0.25 * 1e-3 * 100 / np.pi) / erf(root)
    yield _finding(
        "Dissolution front",
        "Neumann's solution of the Stefan problem",
        results,
        {("released", "boundary:right"): exact},
    )


def checkerboard() -> Iterator[Finding]:
    """A checkerboard, on a mesh that refines itself.

    Four squares, whose conductivity as a whole is the geometric mean. The flux has no bound where they meet.
    """
    results = _adapted(
        {"grid": {"x": [0, 100], "nx": [4], "y": [0, 100], "ny": [4]}},
        materials=rock(
            conductivity={"formula": "1 + 8*((x<50)*(y<50) + (x>=50)*(y>=50))", "unit": "m/a"}, porosity=0.1
        ),
        boundaries={"left": {"head": "1 m"}, "right": {"head": 0}},
    )
    yield _finding("Flow through a checkerboard", "Keller's duality", results, {("flow", "boundary:left"): 3.0})
