"""Storage, nonlinear sorption and particle paths, against closed forms."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq
from scipy.special import exp1

from farfield.arrays import Floats
from farfield.verification.check import SIDES, STABLE, Finding, rock, solve, worst


def pumping_test() -> Iterator[Finding]:
    """A pumping test.

    A well takes 100 m³/d from a confined aquifer with T = 20 m²/d and S = 1e-4. The drawdown is read at 1, 10 and 100
    m.
    """
    radii, days = [1, 10, 100], np.geomspace(0.05, 2, 8)
    results = solve(
        {
            "view": "axisymmetric",
            "grid": {"x": np.geomspace(0.1, 1e4, 11).tolist(), "nx": [14] * 10, "y": [0, 10], "ny": [1]},
        },
        materials=rock(conductivity="2 m/d", porosity=0.2, specific_storage="1e-5 1/m"),
        initial={"head": 0},
        boundaries={"left": {"inflow": f"{-50 / np.pi} m/d"}},
        probes={str(radius): [radius, 5] for radius in radii},
        time={"end": "2 d"},
    )
    curves = {
        f"{radius} m": (
            days,
            -np.interp(days / 365.25, *results.probe(str(radius), "head")[:2]),
            100 / (80 * np.pi) * exp1(radius**2 * 1e-4 / (80 * days)),
        )
        for radius in radii
    }
    error = max(worst(found, exact) for _, found, exact in curves.values())
    yield Finding("Pumping test", "Theis", [error], 0.01, curves=curves, axes=("time (d)", "drawdown (m)"))


def freundlich_front() -> Iterator[Finding]:
    """A front under Freundlich's isotherm.

    With an exponent of a half, the wave behind the front has √c = 1 - exp((x - front) ρ Kd / (2 α (φ + ρ Kd))).
    """
    places, fine = np.linspace(44, 68, 13), np.linspace(0, 100, 4001)
    isotherm = {
        "bulk_density": "2000 kg/m3",
        "kd": "1 L/kg",
        "freundlich": {"exponent": 0.5, "concentration": "1 mol/m3"},
    }
    results = solve(
        {"grid": {"x": [0, 100], "nx": [200], "y": [0, 1], "ny": [1]}},
        materials=rock(porosity=0.25, dispersivity=["1 m", "1 m"], **isotherm),
        nuclides=STABLE,
        boundaries={"left": {"inflow": "1 m/a", "inflow_concentration": "1 mol/m3"}, "right": {"head": 0}},
        probes={str(x): [x, 0.5] for x in places},
        time={"end": "135 a"},
    )

    def root(x: Floats, front: float) -> Floats:
        return 1 - np.exp(np.minimum(x - front, 0) / 2.25)

    front = brentq(lambda at: np.trapezoid(0.25 * root(fine, at) ** 2 + 2 * root(fine, at), fine) - 135, 10, 90)
    found, exact = np.array([results.probe(str(x), "A").values[-1] for x in places]), root(places, front) ** 2
    curves, error = {"A": (places, found, exact)}, float(np.abs(found - exact).max())
    yield Finding(
        "Front under Freundlich's isotherm", "travelling wave", [error], 0.01, curves=curves, axes=("x (m)", "mol/m³")
    )


def travel_time() -> Iterator[Finding]:
    """Particle paths to a well.

    Water takes π r² b φ / Q to a well from the radius r, on triangles that know nothing of it.
    """
    radii, angles = np.linspace(150, 500, 8), np.arange(8) * 2.4
    results = solve(
        {"rectangle": {"x": [-600, 600], "y": [-600, 600], "cells": 20000}, "thickness": "10 m"},
        materials=rock(conductivity="300 m/a", porosity=0.25),
        sources={"well": {"at": [0, 0], "water": "-5000 m3/a"}},
        boundaries={"all": {"on": SIDES, "head": {"formula": "5/(6*pi)*log(hypot(x, y))", "unit": "m"}}},
        paths={"p": {"from": np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]).tolist()}},
    )
    found, exact = results.paths("p").travel_time, np.pi * radii**2 * 2.5 / 5000
    curves, axes = {"paths": (radii, found, exact)}, ("radius (m)", "travel time (a)")
    yield Finding("Travel time to a well", "radial flow", [worst(found, exact)], 0.02, curves=curves, axes=axes)
