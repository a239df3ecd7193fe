"""A section follows its polygons and resolves its barriers; on other meshes a broken region warns."""

import math

import numpy as np
import pytest
from cases import SCHEMES, STABLE, assert_sound, rock
from pytest import approx

import farfield
from farfield.case.resolved import resolve
from farfield.mesh.layers import layers
from farfield.mesh.search import connected_components, in_box, in_polygon

SECTION = {"layers": {"x": [0, 2000], "bottom": -500, "tops": {"rock": 0}, "cells": 1200}}


def area(polygon):
    x, y = np.transpose(polygon)
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


@pytest.mark.parametrize("seed", range(12))
def test_a_section_conforms_to_crossing_polygons_and_keeps_its_layers_and_boxes(seed):
    rng, box = np.random.default_rng(seed), [400, 100, 700, 110]
    tops = {"low": lambda x: 150 + 30 * np.sin(x / 200), "high": lambda x: 300 + 0 * x}
    turns = np.sort(rng.uniform(0, 0.5, 7) + np.arange(7)) * 2 * np.pi / 7
    star = [500, 150] + rng.uniform(40, 140, (7, 1)) * np.column_stack([3 * np.cos(turns), np.sin(turns)])
    (a, b), width = rng.uniform(100, 900, 2), 10 ** rng.uniform(-1.5, 1.5)
    fault = np.array([[a, -30], [a + width, -30], [b + width, 330], [b, 330]])  # it reaches beyond the section
    plain, mesh = (layers([0, 1000], lambda x: 0 * x, tops, 800, [], [box], [], p) for p in ([], [star, fault]))
    assert mesh.areas.min() > 0
    assert mesh.areas[in_polygon(mesh.centroids, star.tolist())].sum() == approx(area(star), rel=1e-6)
    inside = in_polygon(mesh.centroids, fault.tolist())
    assert mesh.areas[inside].sum() == approx(300 * width, rel=1e-5)
    assert np.ptp(connected_components(mesh, inside)[inside]) == 0
    assert mesh.areas[in_box(mesh, mesh.centroids, box)].sum() == approx(3000)
    assert mesh.areas[mesh.regions["low"]].sum() == approx(plain.areas[plain.regions["low"]].sum())
    assert mesh.lengths[mesh.boundary_faces].sum() == approx(2600)


def fault_zone(width, shift, mesh=SECTION, **tables):
    zone = {"conductivity": "1e-6 m/s", "porosity": 0.01, "dispersivity": ["20 m", "2 m"]}
    return farfield.Case(
        mesh=mesh,
        regions={"zone": {"polygon": [[800, -500], [800 + width, -500], [800 + width + shift, 0], [800 + shift, 0]]}},
        materials=rock(conductivity="1e-15 m/s") | {"zone": zone},
        boundaries={"bottom": {"head": "10 m", "inflow_concentration": "1 mol/m3"}, "top": {"head": 0}},
        nuclides={"A": {"half_life": "5 a"}},
        **tables,
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("width", "shift"), [(20, 300), (20, -700), (1, 300), (0.2, 30)])
def test_a_fault_zone_carries_its_water_and_what_is_in_it(width, shift, scheme):
    """Darcy's law along the zone, and the steady solution of a column with decay."""
    results = farfield.run(fault_zone(width, shift, time={"end": "100 a"}, numerics={"scheme": scheme}))
    length = math.hypot(500, shift)
    flux = 1e-6 * 31557600 * 10 / length
    water = flux * width * 500 / length
    root = math.sqrt(1 + 4 * 20 * 0.01 * math.log(2) / 5 / flux)
    passed = 4 * root / (1 + root) ** 2 * math.exp(length / 40 * (1 - root))
    assert results.discharge("top", "water").values[-1] == approx(water, rel=0.04)
    assert results.discharge("top", "A").values[-1] == approx(water * passed, rel=0.15)
    assert_sound(results)


def test_on_another_mesh_a_zone_in_pieces_warns():
    mesh = {"rectangle": {"x": [0, 2000], "y": [-500, 0], "cells": 3000}}
    assert any("pieces that share no face" in text for text in resolve(fault_zone(20, 300, mesh)).warnings)


def test_a_thin_barrier_gets_the_rows_that_decay_across_it_needs():
    """Through a slab between a held value and a clean aquifer, the flux is D κ / sinh(κ L)."""
    clay = {"conductivity": "1e-14 m/s", "porosity": 0.1, "pore_diffusion": "1e-3 m2/a"}
    case = farfield.Case(
        mesh={"layers": {"x": [0, 1000], "bottom": 0, "tops": {"clay": 10, "sand": 300}, "cells": 400}},
        materials={"clay": clay, "sand": {"conductivity": "1e-4 m/s", "porosity": 0.1}},
        nuclides={"A": {"half_life": f"{math.log(2) / 2.5e-4} a"}, "B": STABLE},
        boundaries={"bottom": {"concentration": "1 mol/m3"}, "sand_left": {"head": "1 m"}, "sand_right": {"head": 0}},
        time={"end": "1e5 a"},
    )
    case = case.with_values({"materials.sand.pore_diffusion": "1 m2/a"})
    assert farfield.run(case).discharge("sand_right", "A").values[-1] == approx(0.1 * 0.5 / math.sinh(5), rel=0.05)
