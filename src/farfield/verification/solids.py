"""Cases with closed forms in three dimensions and in axisymmetry, and plane cases drawn out into space."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.special import erf, erfc, erfcx

from farfield.arrays import Floats
from farfield.constants import YEAR
from farfield.mesh.generate import grid
from farfield.verification.check import STABLE, Finding, rock, solve, worst
from farfield.verification.meshes import extruded


def _continuous_source(offsets: Floats, time: float, velocity: float, dispersivities: Sequence[float]) -> Floats:
    """Porosity times concentration around a unit point source in a uniform flow along x (Hunt 1978)."""
    along, level, vertical = np.multiply(dispersivities, velocity)
    distance, spread = np.sqrt(offsets**2 @ (along / np.array([along, level, vertical]))), 2 * np.sqrt(along * time)
    ahead, behind = (distance - velocity * time) / spread, (distance + velocity * time) / spread
    fronts = erfc(ahead) + np.exp(-(ahead**2)) * erfcx(behind)
    fading = np.exp(velocity * (offsets[..., 0] - distance) / (2 * along))
    return np.asarray(fading * fronts / (8 * np.pi * distance * np.sqrt(level * vertical)))


def _along_a_line(
    name: str, reference: str, case: dict[str, Any], points: Floats, exact: Floats, tolerance: float
) -> Finding:
    results = solve(**case, nuclides=STABLE, probes={str(k): point for k, point in enumerate(points.tolist())})
    found = np.array([results.probe(str(k), "A").values[-1] for k in range(len(points))])
    curves, error = {"A": (points[:, 0], found, exact)}, float(np.abs(found - exact).max() / exact.max())
    return Finding(name, reference, [error], tolerance, curves=curves, axes=("x (m)", "mol/m³"))


def mt3dms_problem_7() -> Iterator[Finding]:
    """MT3DMS problem 7: a point source in a uniform flow in 3D.

    The concentration is read along a line after 100 days, against Hunt's (1978) solution. The closed form has no
    injected water, so the source here has none. An image stands for the closed base.
    """
    source, points = np.array([25.0, 75, -65]), np.array([(x, 75.0, -55) for x in range(45, 125, 10)])
    exact = sum(_continuous_source(points - at, 100, 1 / 3, (10, 3, 3)) for at in (source, [25, 75, -95])) * 50 / 0.2
    case = {
        "mesh": {
            "grid": {"x": [-50, 210], "nx": [26], "y": [0, 150], "ny": [15], "z": [-80, 0], "nz": [8]},
            "refine": 1,
        },
        "materials": rock(conductivity="0.5 m/d", porosity=0.2, dispersivity=["10 m", "3 m", "3 m"]),
        "boundaries": {"left": {"inflow": f"{0.2 / 3} m/d"}, "right": {"head": 0}},
        "sources": {"well": {"at": source.tolist(), "release": "50 mol/d"}},
        "time": {"end": "100 d"},
    }
    reference = "closed form; the data of MODFLOW 6's example, with cells of 5 m and a longer inlet"
    yield _along_a_line("MT3DMS problem 7", reference, case, points, np.asarray(exact), 0.03)


def moc3d_problem_2() -> Iterator[Finding]:
    """MOC3D problem 2: a thin plume in 3D.

    The dispersivities are 0.6, 0.03 and 0.006 m, and it is read after 400 days. The model is a quarter of the plume,
    whose source lies on the edge of the grid.
    """
    points = np.array([(x, 0.25, -0.025) for x in np.arange(34.5, 85, 3)])
    exact = _continuous_source(points - [22.5, 0, 0], 400, 0.1, (0.6, 0.03, 0.006)) * 10 / 0.25
    case = {
        "mesh": {"grid": {"x": [0, 90], "nx": [30], "y": [0, 6], "ny": [12], "z": [-2, 0], "nz": [40]}},
        "materials": rock(conductivity="0.0125 m/d", porosity=0.25, dispersivity=["0.6 m", "0.03 m", "0.006 m"]),
        "boundaries": {"left": {"inflow": "0.025 m/d"}, "right": {"head": 0}},
        "sources": {"leak": {"at": [22.5, 0, 0], "release": "2.5 mol/d"}},
        "time": {"end": "400 d"},
    }
    yield _along_a_line(
        "MOC3D problem 2", "closed form; the data and the grid of MODFLOW 6's example", case, points, exact, 0.03
    )


def heated_cylinder() -> Iterator[Finding]:
    """A heater in axisymmetry.

    A line of 5 m on the axis gives 1,500 W for ten years. The reference is the instantaneous point source, integrated
    along it and over time.
    """
    radii, diffusivity, end = np.array([1.0, 2, 4, 8, 16]), 3 / 2.2e6, 10 * YEAR
    logs, weights = np.polynomial.legendre.leggauss(200)
    squares = 4 * diffusivity * end * np.exp(10 * (logs - 1))
    exact = (
        300
        / (4 * np.pi * 3)
        * (np.exp(-(radii[:, None] ** 2) / squares) * erf(2.5 / np.sqrt(squares)))
        @ (10 * weights)
    )
    spacing = {"x": [0, 0.05, 0.5, 3, 10, 30, 150], "nx": [1, 6, 20, 16, 16, 12]}
    spacing |= {"y": [-150, -30, -10, -2.5, 2.5, 10, 30, 150], "ny": [10, 14, 18, 16, 18, 14, 10]}
    results = solve(
        {"grid": spacing, "view": "axisymmetric"},
        regions={"heater": {"box": [0, -2.5, 0.05, 2.5]}},
        materials=rock(porosity=0.01, thermal_conductivity="3 W/m/K", heat_capacity="2.2 MJ/m3/K"),
        initial={"temperature": "300 K"},
        sources={"heater": {"heat": "1500 W"}},
        probes={str(radius): [radius, 0] for radius in radii},
        time={"end": "10 a"},
    )
    found = np.array([results.probe(str(radius), "temperature").values[-1] - 300 for radius in radii])
    curves, axes = {"warming": (radii, found, exact)}, ("radius (m)", "K")
    yield Finding("Axisymmetric heater", "closed form", [worst(found, exact)], 0.01, curves=curves, axes=axes)


def plane_cases_extruded() -> Iterator[Finding]:
    """The same case in 2D and in 3D.

    A chain leaves clay for a pumped aquifer, in which heat speeds the flow: in a plan, and in prisms.
    """
    mesh, thermal = grid([0, 200, 400], [14, 14], [0, 60, 100], [9, 8]), {"thermal_conductivity": "2 W/m/K"}
    thermal |= {"heat_capacity": "2 MJ/m3/K"}
    for scheme in ("second-order", "upwind"):
        answers = []
        for depth in ([], [0, 10]):
            low, high = depth[:1], depth[1:]
            clay = {"conductivity": "1e-6 m/a", "porosity": 0.1, "pore_diffusion": "0.1 m2/a", "retardation": 2}
            results = solve(
                extruded(mesh, np.linspace(0, 10, 3)) if depth else mesh,
                **({} if depth else {"thickness": "10 m"}),
                regions={
                    "clay": {"box": [0, 0, *low, 400, 60, *high]},
                    "vault": {"box": [40, 20, *low, 160, 40, *high]},
                },
                materials=rock(conductivity="5 m/a", porosity=0.2, dispersivity=["10 m", "2 m"], **thermal)
                | {"clay": clay | thermal},
                fluid={"activation_temperature": "1800 K"},
                nuclides={"A": {"half_life": "8000 a", "decays_to": {"B": 1}}, "B": {"half_life": "3000 a"}},
                initial={"temperature": "20 degC", "regions": {"vault": {"concentration": {"A": "1 mol/m3"}}}},
                boundaries={"left": {"head": "4 m"}, "right": {"head": 0}},
                sources={
                    "vault": {"heat": "20 W"},
                    "well": {"at": [300, 80], "water": "-5 m3/a", **({"screen": depth} if depth else {})},
                },
                numerics={"scheme": scheme},
                time={"end": "1e4 a", "steps": 20},
            )
            outlets = product(("well", "right"), ("A", "B", "water"))
            answers.append([results.cumulative(quantity, place).values[-1] for place, quantity in outlets])
        yield Finding(f"A plane case extruded, `{scheme}`", "the plane case", [worst(*answers)], 5e-3)
