"""Cases with closed forms, from well resolved to far too coarse. Each gives a case, a peak and its right value."""

import math

import numpy as np
from cases import STABLE, formula, rock, series
from scipy.special import erfc, k0e

import farfield

RIGHT, PROBE = ("discharge", "boundary:right", "A"), ("probe", "p", "A")


def strip(count, length=1000):
    return {"grid": {"x": [0, length], "nx": [count], "y": [0, 2 * length / count], "ny": [2]}}


def pulse(peclet, count=50, duration=10, scheme="second-order"):
    """Through a column in 1000 years. The reference is Ogata and Banks's solution, for the flux."""
    along, times = 1000 / count / peclet, np.linspace(1, 3000, 30_000)

    def front(t):
        return erfc((1000 - t) / np.sqrt(4 * along * np.maximum(t, 1e-9))) / 2

    inlet = series([[0, 1], [duration, 0]], "mol/m3")
    case = farfield.Case(
        mesh=strip(count),
        materials=rock(dispersivity=[f"{along} m", f"{along / 10} m"]),
        nuclides={"A": STABLE},
        boundaries={"left": {"inflow": "0.25 m/a", "inflow_concentration": inlet}, "right": {"head": 0}},
        time={"end": "3000 a"},
        numerics={"scheme": scheme},
    )
    return case, RIGHT, 500 / count * (front(times) - front(times - duration)).max()


def decay_on_the_way(mean_lives, count, scheme="second-order"):
    root = math.sqrt(1 + 4 * 20 * mean_lives / 1000)
    case = farfield.Case(
        mesh=strip(count),
        materials=rock(dispersivity=["20 m", "20 m"]),
        nuclides={"A": {"half_life": f"{1000 * math.log(2) / mean_lives} a"}},
        boundaries={"left": {"inflow": "0.25 m/a", "inflow_concentration": "1 mol/m3"}, "right": {"head": 0}},
        time={"end": "1e4 a"},
        numerics={"scheme": scheme},
    )
    return case, RIGHT, 500 / count * 4 * root / (1 + root) ** 2 * math.exp(25 * (1 - root))


def barrier(depths, rows, end=1e6):
    """A slab of 10 m that is so many penetration depths thick; or, for a stable nuclide, the start of its arrival."""
    case = farfield.Case(
        mesh={"grid": {"x": [0, 10], "nx": [rows], "y": [0, 100], "ny": [2]}},
        materials=rock(pore_diffusion="1e-3 m2/a"),
        nuclides={"A": {"half_life": f"{1e5 * math.log(2) / depths**2} a"} if depths else STABLE},
        boundaries={"left": {"concentration": "1 mol/m3"}, "right": {"concentration": 0}},
        time={"end": f"{end} a"},
    )
    early = 20 / math.sqrt(math.pi * 1e-3 * end) * math.exp(-25e3 / end)
    return case, RIGHT, 2.5e-3 * (depths / math.sinh(depths) if depths else early)


def skin(depth, rows):
    """A daughter that an immobile parent breeds evenly leaves from the outer `depth`."""
    case = farfield.Case(
        mesh={"grid": {"x": [0, 10], "nx": [rows], "y": [0, 50], "ny": [1]}},
        materials=rock(pore_diffusion={"A": f"{depth**2 / 1000} m2/a", "P": 0}),
        nuclides={
            "P": {"half_life": f"{1e9 * math.log(2)} a", "decays_to": {"A": 1}},
            "A": {"half_life": f"{1e3 * math.log(2)} a"},
        },
        initial={"concentration": {"P": "1 mol/m3"}},
        boundaries={"right": {"concentration": {"A": 0}}},
        time={"end": "2e4 a"},
    )
    return case, RIGHT, 0.25e-9 * 50 * depth * math.tanh(10 / depth)


def saturated_vault(rows, inventory=1e3):
    """A tight vault at its solubility feeds diffusion through 10 m of rock, and hardly runs out at its face."""
    vault = {"conductivity": "1 m/a", "porosity": 0.25, "effective_diffusion": "1e-5 m2/a", "solubility": "1e-4 mol/m3"}
    case = farfield.Case(
        mesh={"grid": {"x": [0, 2, 12], "nx": [rows, 10], "y": [0, 10], "ny": [1]}},
        regions={"vault": {"box": [0, 0, 2, 10]}},
        materials=rock(effective_diffusion="1e-3 m2/a") | {"vault": vault},
        nuclides={"A": STABLE},
        waste={"vault": {"inventory": f"{inventory} mol", "instant_release": 1}},
        boundaries={"right": {"concentration": 0}},
        time={"end": "2e5 a"},
    )
    return case, RIGHT, 1e-7


def plume(across, angle, aside=0.0, cells=3000, mesher="rectangle"):
    """A steady point source in uniform flow, read 600 m downstream and so many of the plume's widths `aside`."""
    cos, sin, y = math.cos(math.radians(angle)), math.sin(math.radians(angle)), aside * math.sqrt(1200 * across)
    count = round(math.sqrt(cells / 2))
    shape = {"x": [0, 1000], "y": [0, 1000]}
    case = farfield.Case(
        mesh={mesher: shape | ({"cells": cells} if mesher == "rectangle" else {"nx": [count], "ny": [count]})},
        materials=rock(conductivity="25 m/a", dispersivity=["10 m", f"{across} m"]),
        nuclides={"A": STABLE},
        sources={"leak": {"at": [153, 407], "release": "1 mol/a"}},
        boundaries={
            "far": {"on": ["left", "right", "top", "bottom"], "head": formula(f"-0.01*({cos}*x + {sin}*y)", "m")}
        },
        probes={"p": [153 + 600 * cos - y * sin, 407 + 600 * sin + y * cos]},
        time={"end": "3000 a"},
    )
    distance = math.sqrt(600**2 + y * y * 10 / across) / 20
    return case, PROBE, math.exp(30 - distance) * k0e(distance) / (2 * math.pi * 0.25 * math.sqrt(10 * across))


def ratio_and_warnings(case, key, expected):
    """The computed peak over the right one, and the warnings about the mesh for that place."""
    results = farfield.run(case)
    (peak,) = (p["value"] for p in results.summary["peaks"] if (p["kind"], p["name"], p["quantity"]) == key)
    place = f"“{key[1].rpartition(':')[2]}”"
    return peak / expected, [
        text for text in results.warnings if text.startswith("mesh: it is too coarse") and place in text
    ]
