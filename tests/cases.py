"""Small cases and meshes that tests share."""

import subprocess
import sys

import numpy as np
from scipy.spatial import Delaunay

import farfield
from farfield.mesh.mesh import Mesh

SCHEMES = ["upwind", "second-order"]
STABLE = {"half_life": "stable"}
THERMAL = {"thermal_conductivity": "2 W/m/K", "heat_capacity": "2 MJ/m3/K"}
COMMAND = [sys.executable, "-m", "farfield"]


def rock(**keys):
    return {"rock": {"region": "all", "conductivity": "1 m/a", "porosity": 0.25, **keys}}


def box(cells=20, **tables):
    """A closed cubic metre."""
    return farfield.Case(
        **{"mesh": {"rectangle": {"x": [0, 1], "y": [0, 1], "cells": cells}}, "materials": rock(), **tables}
    )


def column(length=100, count=100, **tables):
    """A column of 1 m² through which 1 m³ of water flows a year."""
    mesh = {"grid": {"x": [0, length], "nx": [count], "y": [0, 1], "ny": [2]}}
    boundaries = {"left": {"inflow": "1 m/a"}, "right": {"head": 0}}
    return farfield.Case(**{"mesh": mesh, "materials": rock(), "boundaries": boundaries, **tables})


def series(points, unit, interpolation="step"):
    return {"series": points, "unit": unit, "interpolation": interpolation}


def formula(text, unit):
    return {"formula": text, "unit": unit}


def total(results, quantity, term):
    return results.cumulative(quantity, term).values[-1]


def mean(results, name, time=None):
    return np.average(results.field(name, time), weights=results.mesh.areas)


def assert_sound(results):
    """No negative concentration, and budgets that close when their lines are added up afresh."""
    places = [*results.summary["released"], *(f"waste:{name}" for name in results.summary["case"].get("waste", {}))]
    stores = [f"material:{name}" for name in results.summary["materials"]]
    fractures = results.summary.get("fractures", {})
    stores += [f"fracture:{name}" for name in fractures]
    stores += [f"matrix:{name}" for name, own in (results.summary["materials"] | fractures).items() if "matrix" in own]
    for name in results.nuclides:
        assert not fractures or min(results.fracture_field(name, time).min() for time in results.times) >= 0
        assert min(results.field(name, time).min() for time in results.times) >= 0
        terms = [total(results, name, term) for term in (*places, "ingrowth", "decay")]
        held = sum(results.inventory(store, name).values[0] for store in stores)
        assert abs(total(results, name, "storage") - sum(terms)) <= 1e-11 * max(held, *map(abs, terms))
    assert max(results.summary["closure"].values()) < 1e-11


def random_mesh(seed, points=60, stretch=1.0):
    """The unit square, in Delaunay triangles of random points and then stretched, so far from Delaunay."""
    rng, side = np.random.default_rng(seed), np.linspace(0, 1, 6)
    rim = [(x, y) for x in side for y in side if x in (0, 1) or y in (0, 1)]
    nodes = np.vstack([rim, rng.uniform(0.04, 0.96, (points, 2))])
    return Mesh(nodes * [stretch, 1], Delaunay(nodes).simplices)


def farfield_command(*words, cwd=None, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, cwd=cwd, timeout=300, **options)


def families_case(heated):
    """Four families, one of them a chain with a solubility, from waste to a well. Heat makes the flow change."""
    lives = {"A": "30 a", "B": "1e4 a", "C": "300 a", "D": "50 a"}
    nuclides = {name: {"half_life": life, "dose_coefficient": "1e-9 Sv/Bq"} for name, life in lives.items()}
    nuclides["P"] = {**nuclides["A"], "decays_to": {"D": 1}}
    keys = {"dispersivity": ["4 m", "1 m"], "retardation": {"C": 50, "default": 2}, "solubility": {"P": "0.01 mol/m3"}}
    sources = {"well": {"at": [70, 12], "water": "-2 m3/a"}}
    sources |= {"vault": {"heat": formula("0.05*exp(-t/50)", "W/m3")}} if heated else {}
    return farfield.Case(
        mesh={"rectangle": {"x": [0, 200], "y": [0, 100], "cells": 1800}},
        regions={"vault": {"box": [20, 0, 40, 20]}},
        materials=rock(conductivity="40 m/a", **keys, **THERMAL),
        nuclides=nuclides,
        waste={
            "vault": {
                "inventory": dict.fromkeys("ABCP", "100 mol"),
                "failure": "20 a",
                "instant_release": 0.5,
                "dissolution": {"rate": "0.01 1/a"},
            }
        },
        boundaries={"left": {"head": "1 m"}, "right": {"head": 0}},
        sources=sources,
        probes={"p": [60, 10]},
        dose={"farm": {"source": "well"}},
        time={"end": "400 a", "outputs": ["100 a"]},
        **({"fluid": {"activation_temperature": "1800 K"}, "initial": {"temperature": "20 degC"}} if heated else {}),
    )


def assert_same_results(found, expected):
    """To the last digit."""
    assert found.summary["peaks"] == expected.summary["peaks"]
    assert found.summary["released"] == expected.summary["released"]
    assert np.array_equal(found.dose("farm").values, expected.dose("farm").values)
    for time in expected.times:
        assert all(np.array_equal(found.field(name, time), expected.field(name, time)) for name in "ABCDP")
