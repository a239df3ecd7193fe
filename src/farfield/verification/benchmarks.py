"""Benchmarks that users of other codes know: Henry's and Elder's problems, and two of MT3DMS."""

from collections.abc import Iterator

import numpy as np

from farfield.constants import YEAR
from farfield.verification.check import STABLE, Finding, rock, solve, worst


def henry() -> Iterator[Finding]:
    """Henry's problem: sea water intrudes on an aquifer.

    Fresh water enters a section of 2 m by 1 m from the left, at half of Henry's rate, and sea water is held on the
    right. The steady salinity is read at four points, and as a mean.
    """
    points, salt = [[1.2, 0.05], [1.5, 0.25], [1.8, 0.5], [1.8, 0.1]], "35 mol/m3"
    results = solve(
        {"rectangle": {"x": [0, 2], "y": [0, 1], "cells": 3200}, "view": "section"},
        materials=rock(conductivity="864 m/d", porosity=0.35, pore_diffusion="1.62925 m2/d"),
        fluid={"brine": {"solute": "A", "density": "1025 kg/m3", "concentration": salt}},
        nuclides=STABLE,
        initial={"concentration": salt},
        boundaries={
            "left": {"inflow": "2.8512 m/d", "concentration": 0},
            "right": {"head": {"formula": "1 + 0.025*(1 - y)", "unit": "m"}, "concentration": salt},
        },
        probes={str(k): point for k, point in enumerate(points)},
        time={"end": "2 d"},
    )
    found, exact = (
        np.array([results.probe(str(k), "A").values[-1] for k in range(4)]),
        np.array([21.054, 25.07, 26.403, 33.204]),
    )
    error = max(worst(found, exact), worst(np.average(results.field("A"), weights=results.mesh.cell_sizes), 10.066))
    reference = "a Chebyshev solution of the stream function, computed for this check; modelled on Henry (1964)"
    curves = {"salt": (np.arange(1.0, 5), found, exact)}
    yield Finding("Henry's problem", reference, [error], 3e-3, curves=curves, axes=("point", "mol/m³"))


def elder() -> Iterator[Finding]:
    """Elder's problem: brine sinks in fingers.

    Brine of 1,200 kg/m³ is held on half of the top of a section of 300 m by 150 m, at a Rayleigh number of 400. Only
    the stored salt is compared, since the fingers themselves depend on the mesh.
    """
    results = solve(
        {"rectangle": {"x": [-150, 150], "y": [-75, 75], "cells": 16000}, "view": "section"},
        materials={"all": {"permeability": "4.84404e-13 m2", "porosity": 0.1, "pore_diffusion": "3.57e-6 m2/s"}},
        fluid={"brine": {"solute": "A", "density": "1200 kg/m3", "concentration": "1 mol/m3"}},
        nuclides=STABLE,
        boundaries={
            "brine": {"on": {"box": [0, 74.99, 150, 75.01]}, "concentration": "1 mol/m3"},
            "bottom": {"concentration": 0},
        },
        time={"end": "2 a", "outputs": ["1 a"]},
    )
    years, exact = np.array([1.0, 2.0]), np.array([0.0443, 0.0705])
    found = np.array([np.average(results.field("A", t), weights=results.mesh.cell_sizes) for t in years.tolist()])
    reference = "finite volumes for the stream function, extrapolated from three grids; the data of OpenGeoSys's test"
    curves, axes = {"salt": (years, found, exact)}, ("time (a)", "mean concentration")
    yield Finding("Elder's problem", reference, [worst(found, exact)], 0.015, curves=curves, axes=axes)


def mt3dms_problem_3() -> Iterator[Finding]:
    """MT3DMS problem 3: a point source in a uniform flow in a plane.

    A solute is released for a year without water, as the closed form assumes, with dispersivities of 10 m and 3 m. It
    is read at three points on the plume's axis and at one beside it.
    """
    points, exact = [[185, 155], [255, 155], [315, 155], [255, 185]], np.array([27.15, 10.719, 2.7301, 4.1741])
    results = solve(
        {"rectangle": {"x": [0, 460], "y": [0, 310], "cells": 12000}, "thickness": "10 m"},
        materials=rock(conductivity="1 m/d", porosity=0.3, dispersivity=["10 m", "3 m"]),
        nuclides=STABLE,
        boundaries={"left": {"head": "46 m"}, "right": {"head": 0}},
        sources={"well": {"at": [155, 155], "release": "1000 mol/d"}},
        probes={str(k): point for k, point in enumerate(points)},
        time={"end": "365 d"},
    )
    found = np.array([results.probe(str(k), "A").values[-1] for k in range(4)])
    reference = "the closed form of Wilson and Miller (1978); the data of MODFLOW 6's example"
    curves, axes = {"axis": (np.array(points, float)[:3, 0], found[:3], exact[:3])}, ("x (m)", "mol/m³")
    yield Finding("MT3DMS problem 3", reference, [worst(found, exact)], 0.03, curves=curves, axes=axes)


def mt3dms_problem_9() -> Iterator[Finding]:
    """MT3DMS problem 9: a leak passes a tight lens to a well.

    The leak lasts for a year. The highest concentration in the well is compared, and the share of the leak that the
    well has pumped after two years.
    """
    keys, pumping = {"porosity": 0.3, "dispersivity": ["20 m", "4 m"]}, 0.0189
    leak = {"series": [[0, 57.87], [365, 0]], "time_unit": "d", "unit": "mol/m3", "interpolation": "step"}
    boxes = {"lens": [100, 1000, 800, 1300], "leak": [600, 1400, 700, 1500], "pump": [600, 700, 700, 800]}
    results = solve(
        {"grid": {"x": [0, 1400], "nx": [56], "y": [50, 100, 1700, 1750], "ny": [2, 64, 2]}, "thickness": "10 m"},
        regions={name: {"box": box} for name, box in boxes.items()},
        materials=rock(conductivity="1.474e-4 m/s", **keys) | {"lens": {"conductivity": "1.474e-7 m/s", **keys}},
        nuclides=STABLE,
        boundaries={"top": {"head": "250 m"}, "bottom": {"head": {"formula": "20 + (x - 50)*0.025", "unit": "m"}}},
        sources={"leak": {"water": "0.001 m3/s", "concentration": leak}, "pump": {"water": f"{-pumping} m3/s"}},
        time={"end": "730 d"},
    )
    peak = results.discharge("pump", "A").values.max() / YEAR / pumping
    share = -results.cumulative("A", "source:pump").values[-1] / (0.05787 * 365 * 86400)
    reference = "linear finite elements on squares of 6.25 m, computed for this check; the data of MODFLOW 6's example"
    yield Finding("MT3DMS problem 9", reference, [worst([peak, share], [1.044, 0.341])], 0.01)
