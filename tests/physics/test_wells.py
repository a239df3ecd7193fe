"""A point source acts at its point, and a well knows the head in its bore."""

import math

import numpy as np
import pytest
from cases import SCHEMES, STABLE, THERMAL, box, formula, rock
from pytest import approx

import farfield

MESHES = {
    "rectangle": {"rectangle": {"x": [-100, 100], "y": [-100, 100], "cells": 600}},
    "flat grid": {"grid": {"x": [-100, 100], "nx": [10], "y": [-100, 100], "ny": [40]}},
}
SIDES = ["left", "right", "bottom", "top"]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("point", [(3.3, 7.7), (0, 0), (10, 0), (-41, 66)])
def test_what_a_point_source_releases_is_centred_on_it(mesh, point, scheme):
    sources = {"leak": {"at": point, "release": "1 mol/a"}}
    case = box(mesh=MESHES[mesh], nuclides={"A": STABLE}, sources=sources, time={"end": "1 a"})
    results = farfield.run(case.with_values({"numerics.scheme": scheme}))
    amounts = 0.25 * results.field("A") * results.mesh.areas
    assert (amounts.sum(), *(amounts @ results.mesh.centroids)) == approx((1, *point), abs=1e-6)


def pumped(mesh, point, head, sides=SIDES, **tables):
    """100 m³/a from 2 m of rock."""
    return box(
        mesh=mesh | {"thickness": "2 m"},
        sources={"well": {"at": point, "water": "-100 m3/a", "radius": "0.1 m"}},
        boundaries={"far": {"on": sides, "head": formula(head, "m")}},
        **tables,
    )


THIEM = 100 / (2 * math.pi * 2)


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.parametrize("point", [(3.3, 7.7), (0, 0), (10, 0), (-41, 66)])
def test_the_head_in_a_bore_is_thiems(mesh, point):
    head = f"{THIEM}*log(hypot(x - {point[0]}, y - {point[1]})/100) + x/10"
    results = farfield.run(pumped(MESHES[mesh], point, head))
    assert results.probe("well", "head").values == approx(THIEM * math.log(0.1 / 100) + point[0] / 10, rel=3e-3)


def test_a_bore_in_anisotropic_rock():
    """In stretched coordinates the bore is an ellipse, whose mean half-axis counts."""
    materials = rock(conductivity={"principal": ["4 m/a", "0.25 m/a"]})
    case = pumped(
        MESHES["flat grid"], (3.3, 7.7), f"{THIEM}*log(hypot((x - 3.3)/2, 2*(y - 7.7))/100)", materials=materials
    )
    assert farfield.run(case).summary["heads_m"]["well"] == approx(THIEM * math.log(0.125 / 100), rel=3e-3)


@pytest.mark.parametrize("gap", [0, 4])
def test_a_bore_at_a_wall_has_its_image(gap):
    logs = f"log(hypot(x - 13, y + {100 - gap})/100) + log(hypot(x - 13, y + {100 + gap})/100)"
    results = farfield.run(pumped(MESHES["rectangle"], (13, gap - 100), f"{THIEM}*({logs})", ["left", "right", "top"]))
    assert results.summary["heads_m"]["well"] == approx(
        THIEM * np.log(np.array([0.1, 2 * gap or 0.1]) / 100).sum(), rel=0.02
    )


def test_warm_water_is_drawn_down_less():
    warm = {
        "materials": rock(**THERMAL),
        "initial": {"temperature": "60 degC"},
        "fluid": {"activation_temperature": "1800 K"},
    }
    thinner = math.exp(1800 * (1 / 333.15 - 1 / 293.15))
    case = pumped(
        MESHES["rectangle"], (3, 7), f"{thinner * THIEM}*log(hypot(x - 3, y - 7)/100)", time={"end": "1 a"}, **warm
    )
    assert farfield.run(case).probe("well", "head").values == approx(thinner * THIEM * math.log(1e-3), rel=3e-3)


def test_a_radius_needs_a_well_and_a_free_name():
    with pytest.raises(farfield.InputError, match="give at and water"):
        box(sources={"all": {"water": "1 m3/a", "radius": "0.1 m"}})
    with pytest.raises(farfield.InputError, match="rename one"):
        farfield.run(pumped(MESHES["rectangle"], (3, 7), "0", probes={"well": [50, 50]}))
