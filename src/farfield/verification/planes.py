"""Two-dimensional cases. Steps are chosen by the default tolerance."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import k0e

from farfield.arrays import Floats
from farfield.case.case import load_case
from farfield.constants import AVOGADRO, YEAR
from farfield.examples import example_file
from farfield.mesh.mesh import Mesh
from farfield.verification.check import SIDES, Finding, distorted, l2_error, rock, solve, worst
from farfield.verification.references import cavity_nusselt


def oblique_plume() -> Iterator[Finding]:
    """A plume that crosses the mesh obliquely.

    A Gaussian plume with a half-life of 500 years travels 500 m, with dispersivities of 10 m and 1 m, on 25,000
    triangles.
    """

    def exact(x: Floats, y: Floats, t: float) -> Floats:
        along, across, long, wide = (y - x) / np.sqrt(2) + 300 - t, (x + y) / np.sqrt(2), 1600 + 20 * t, 1600 + 2 * t
        return np.asarray(
            1600 / np.sqrt(long * wide) * np.exp(-(along**2) / (2 * long) - across**2 / (2 * wide)) * 0.5 ** (t / 500)
        )

    results = solve(
        {"rectangle": {"x": [-700, 700], "y": [-700, 700], "cells": 25000}},
        materials=rock(conductivity="200 m/a", porosity=0.2, dispersivity=["10 m", "1 m"]),
        nuclides={"A": {"half_life": "500 a"}},
        initial={"concentration": {"formula": exact, "unit": "mol/m3"}},
        boundaries={"around": {"on": SIDES, "head": {"formula": "(x - y)/sqrt(2)/1000", "unit": "m"}}},
        time={"end": "500 a"},
    )
    x, y = results.mesh.centroids.T
    error = l2_error(results, results.field("A"), exact(x, y, 500))
    yield Finding("Gaussian plume at 135° to the axes", "closed form", [error], 0.01)


def point_source() -> Iterator[Finding]:
    """The steady plume of a point source.

    Its profile is read 100 m downstream, with dispersivities of 5 m and 1 m. The limiter works hardest beside a source
    that is one cell wide.
    """
    across = np.array([0, 4, 8, 12, 16, 20.0])
    results = solve(
        {"rectangle": {"x": [-30, 150], "y": [-50, 50], "cells": 12000}},
        materials=rock(porosity=0.1, dispersivity=["5 m", "1 m"]),
        nuclides={"A": {"half_life": "stable"}},
        boundaries={"left": {"inflow": "1 m/a"}, "right": {"head": 0}},
        sources={"leak": {"at": [0, 0], "release": "1 mol/a"}},
        probes={f"{side * y}": [100, side * y] for y in across for side in (1, -1)},
        time={"end": "1000 a"},
    )
    distance = np.sqrt(100**2 + 5 * across**2)
    exact = k0e(distance / 10) * np.exp((100 - distance) / 10) / (2 * np.pi * np.sqrt(5))
    found = np.array([np.mean([results.probe(f"{side * y}", "A").values[-1] for side in (1, -1)]) for y in across])
    curves = {"100 m on": (across, found, exact)}
    yield Finding(
        "Steady plume of a point source",
        "closed form",
        [worst(found, exact)],
        0.01,
        curves=curves,
        axes=("y (m)", "mol/m³"),
    )


def convection_cell() -> Iterator[Finding]:
    """Free convection in a square that is heated from below.

    The steady flow of heat through the base is compared, as a Nusselt number.
    """
    results = solve(
        {"rectangle": {"x": [0, 100], "y": [0, 100], "cells": 5000}, "view": "section"},
        materials=rock(
            conductivity="2.5e-4 m/s", porosity=0.2, thermal_conductivity="2 W/m/K", heat_capacity="2 MJ/m3/K"
        ),
        fluid={"heat_capacity": "4 MJ/m3/K", "thermal_expansion": "2e-4 1/K"},
        initial={"temperature": {"formula": "25 - y/10 + cos(pi*x/100)*sin(pi*y/100)", "unit": "degC"}},
        boundaries={"bottom": {"temperature": "25 degC"}, "top": {"temperature": "15 degC"}},
        time={"end": "300 a"},
    )
    nusselt, exact = results.rate("heat", "boundary:bottom").values[-1] / YEAR / 20, cavity_nusselt(100)
    yield Finding(
        "Convection at Rayleigh number 100",
        f"Fourier method: Nusselt number {exact:.4f}",
        [worst(nusselt, exact)],
        0.01,
    )


def fractured_rock() -> Iterator[Finding]:
    """Flow under two hills.

    The head on the surface is its elevation, and two fracture zones conduct a hundred times as well as the rock. Heads
    are read at six places, at an elevation of -200 m.
    """
    heads = {200: 116.54, 400: 112.7, 600: 111.27, 800: 113.27, 1000: 111.3, 1400: 113.58}
    results = solve(
        {"file": str(Path(__file__).with_name("data") / "hydrocoin.msh"), "view": "section"},
        materials={
            "rock": {"conductivity": "1e-8 m/s", "porosity": 0.03},
            "fracture": {"conductivity": "1e-6 m/s", "porosity": 0.03},
        },
        boundaries={"surface": {"head": {"formula": "y", "unit": "m"}}},
        probes={str(x): [x, -200] for x in heads},
    )
    error = max(abs(results.probe(str(x), "head").values[0] - head) for x, head in heads.items()) / 50
    reference = "a mimetic solution's heads, not checked against its publication; modelled on HYDROCOIN level 1 case 2"
    yield Finding("Heads under hills with two fracture zones", reference, [error], 0.005)


def clay_repository() -> Iterator[Finding]:
    """The `clay-repository` example.

    The iodine that has left through the limestone and through the Dogger after ten million years is compared.
    """
    results = solve(**load_case(example_file("clay-repository")).to_dict())
    found = [-results.cumulative("I-129", f"boundary:{name}_left").values[-1] for name in ("limestone", "dogger")]
    reference = "a prototype of this scheme on 95,000 cells, so not independent; modelled on COUPLEX 1"
    yield Finding(
        "Iodine discharged in the `clay-repository` example", reference, [worst(found, [0.5757, 0.3618])], 0.01
    )


def well_dose() -> Iterator[Finding]:
    """The dose from a well.

    A well that pumps 1,000 m³/a catches all of a leak of 0.001 mol/a of I-129, and someone drinks two litres a day of
    it.
    """
    results = solve(
        {"rectangle": {"x": [0, 20], "y": [0, 20], "cells": 500}},
        materials=rock(conductivity="1e-4 m/s", porosity=0.1, dispersivity=["1 m", "0.1 m"]),
        nuclides={"I-129": {"half_life": "1.57e7 a"}},
        boundaries={"left": {"head": 0}},
        sources={"leak": {"at": [5, 10], "release": "1e-3 mol/a"}, "well": {"at": [15, 10], "water": "-1000 m3/a"}},
        dose={"farm": {"source": "well"}},
        time={"end": "20 a"},
    )
    exact = 1e-6 * AVOGADRO * np.log(2) / (1.57e7 * YEAR) * 1.1e-7 * 0.002 * 365.25
    yield Finding(
        "Dose from a well that catches a leak", "closed form", [worst(results.dose("farm").values[-1], exact)], 1e-3
    )


def invariance() -> Iterator[Finding]:
    """Other coordinates.

    One coupled case, with a tensor, wells and a sharp plume, solved again in other coordinates.
    """
    mesh = distorted(16)

    def fields(turn: float, flip: int, shift: tuple[float, float]) -> Floats:
        cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
        axes = 100 * np.array([[cos, sin], [-flip * sin, flip * cos]])
        inlet, outlet = (np.array([[0.21, 0.33], [0.83, 0.72]]) @ axes + shift).tolist()
        tensor = {"principal": ["3 m/a", "1 m/a"], "angle": f"{turn + flip * 20} deg"}
        results = solve(
            Mesh(mesh.points @ axes + shift, mesh.cells),
            materials=rock(
                conductivity=tensor,
                porosity=0.2,
                dispersivity=["8 m", "4 m"],
                thermal_conductivity="2 W/m/K",
                heat_capacity="2 MJ/m3/K",
            ),
            fluid={"activation_temperature": "1800 K"},
            nuclides={"A": {"half_life": "20 a"}},
            initial={"temperature": "20 degC"},
            sources={
                "in": {"at": inlet, "water": "50 m3/a", "concentration": "1 mol/m3", "temperature": "60 degC"},
                "out": {"at": outlet, "water": "-50 m3/a"},
            },
            time={"end": "10 a", "steps": 20},
        )
        return np.array([results.field(name) for name in ("head", "temperature", "A")])

    base = fields(0, 1, (0, 0))
    for name, move in (
        ("Rotation by 37°", (37, 1, (0, 0))),
        ("Mirroring", (0, -1, (0, 0))),
        ("Translation by 5000 km", (0, 1, (6e5, 5e6))),
    ):
        error = (np.abs(fields(*move) - base).max(axis=1) / np.ptp(base, axis=1)).max()
        yield Finding(name, "the same case, unmoved", [error], 1e-8)
