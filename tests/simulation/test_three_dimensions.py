"""Ordinary cases in space and in axisymmetry against independent answers, by the direct and the iterative solvers."""

import numpy as np
import pytest
from cases import SCHEMES, STABLE, THERMAL, assert_sound, formula, rock, series
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import erfc
from solids import AROUND, AWKWARD, block, mixed_cells, small_site

import farfield
from farfield import thresholds
from farfield.constants import YEAR
from farfield.linalg.multigrid import Multigrid
from farfield.mesh.polyhedra import PolyhedralMesh
from farfield.verification.meshes import write_mesh


@pytest.fixture(params=["direct", "iterative"])
def solver(request, monkeypatch):
    monkeypatch.setattr(thresholds, "WIDEST_SEPARATOR", 0 if request.param == "iterative" else 1e9)


@pytest.fixture
def iterative(monkeypatch):
    monkeypatch.setattr(thresholds, "WIDEST_SEPARATOR", 0)


def run(folder=None, **tables):
    results = farfield.run(farfield.Case(folder=folder, **{"materials": rock(), **tables}))
    assert_sound(results)
    return results


def from_file(mesh, folder, scale=1):
    return {"file": write_mesh(PolyhedralMesh(mesh.points * scale, mesh.cells, mesh.shapes), folder)}


def last(results, probe, name):
    return results.probe(probe, name).values[-1]


def test_a_chain_whose_members_sorb_differently_crosses_cells_of_every_shape(solver, tmp_path):
    results = run(
        tmp_path,
        mesh=from_file(mixed_cells(2), tmp_path, [40, 10, 3]),
        materials=rock(dispersivity=["10 m", "2 m"], retardation={"A": 4, "B": 1}),
        nuclides={"A": {"half_life": "60 a", "decays_to": {"B": 1}}, "B": {"half_life": "40 a"}},
        boundaries={"left": {"inflow": "1 m/a", "inflow_concentration": {"A": "1 mol/m3"}}, "right": {"head": 0}},
        probes={str(x): [x, 4, 1] for x in (30, 60, 95)},
        time={"end": "3000 a"},
    )
    decays, x = 0.25 * np.log(2) * np.array([4 / 60, 1 / 40]), np.array([30, 60, 95])
    roots = (1 + np.outer(np.sqrt(1 + 40 * decays), [1, -1])) / 20
    weights = [np.linalg.solve([1 - 10 * k, k * np.exp(120 * k)], [1, 0]) for k in roots]
    first, second = (np.exp(np.outer(x, k)) @ w for k, w in zip(roots, weights, strict=True))
    for name, exact in (("A", first), ("B", decays[0] / (decays[0] - decays[1]) * (second - first))):
        assert [last(results, str(at), name) for at in x] == approx(exact, rel=0.01)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_precipitate_feeds_diffusion_through_dipping_flat_layers(solver, scheme):
    """The slab dips 2%, which changes the distances across it by 0.02%."""
    bottom, tops = formula("0.02*x", "m"), {"store": formula("0.02*x + 0.2", "m"), "clay": formula("0.02*x + 6", "m")}
    clay = {"conductivity": "1e-13 m/s", "porosity": 0.2, "pore_diffusion": "1e-3 m2/a"}
    results = run(
        mesh={"layers": {"x": [0, 40], "y": [0, 30], "bottom": bottom, "tops": tops, "cells": 1500}},
        materials={"clay": clay, "store": clay | {"solubility": {"A": "1 mol/m3"}}},
        nuclides={"A": STABLE},
        waste={"store": {"inventory": "1e6 mol", "instant_release": 1}},
        boundaries={"top": {"head": 0, "concentration": 0}},
        numerics={"scheme": scheme},
        time={"end": "2e5 a"},
    )
    assert results.discharge("top", "A").values[-1] == approx(1200 * 2e-4 / 5.8, rel=0.02)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_pulse_of_a_year_in_a_million_is_not_missed(solver, scheme):
    release = series([[0, 0], [7e5, 1], [700001, 0]], "mol/a")
    results = run(
        mesh=block((300, 8, 6), (150, 2, 2)),
        materials=rock(dispersivity=["20 m", "20 m"]),
        nuclides={"A": {"half_life": "50 a"}},
        boundaries={"left": {"inflow": "1 m/a"}, "right": {"head": 0}},
        sources={"leak": {"at": [101, 4, 3], "release": release}},
        probes={"p": [181, 1, 5]},
        numerics={"scheme": scheme},
        time={"end": "1e6 a"},
    )
    t, spread = np.linspace(1, 80, 999), 4 * 4 * (20 + (scheme == "upwind"))  # upwind adds half a cell
    exact = np.exp(-((80 - 4 * t) ** 2) / (spread * t) - np.log(2) * t / 50) / np.sqrt(np.pi * spread * t) / 12
    assert results.probe("p", "A").values.max() == approx(exact.max(), rel=0.02)


def test_an_aquifer_sealed_in_clay_passes_on_what_the_clay_lets_through(solver):
    tops = {"lower": formula("10 + 0.01*x", "m"), "sand": formula("14 + 0.01*x", "m"), "upper": 34}
    clay = {"conductivity": "1e-14 m/s", "porosity": 0.1}
    results = run(
        mesh={"layers": {"x": [0, 500], "y": [0, 300], "bottom": 0, "tops": tops, "cells": 3000}},
        materials={"lower": clay, "upper": clay, "sand": {"conductivity": "1e-4 m/s", "porosity": 0.3}},
        boundaries={"bottom": {"head": "110 m"}, "top": {"head": "100 m"}},
        probes={"sand": [100, 100, 13]},
    )
    below, above = np.log(15 / 10) / 0.01, np.log(20 / 15) / 0.01  # the integrals of 1 / thickness
    assert last(results, "sand", "head") == approx(100 + 10 * below / (below + above), abs=0.01)
    flow = 1e-14 * 365.25 * 86400 * 300 * 10 / (1 / below + 1 / above)
    assert [results.rate("water", side).values[-1] for side in ("bottom", "top")] == approx([flow, -flow], rel=2e-3)


@pytest.mark.parametrize("steps", [{}, {"steps": 12}])
def test_a_tail_keeps_its_digits_also_after_steps_far_longer_than_any_process(solver, steps):
    """On equal cells the steady profile falls by a known factor from each to the next."""
    results = run(
        mesh=block((30, 4, 4), (60, 4, 4)),
        materials=rock(pore_diffusion=f"{np.log(2)} m2/a"),
        nuclides={"A": {"half_life": "4 a"}},
        boundaries={"left": {"head": 0, "concentration": "1 mol/m3"}},
        time={"end": "1e9 a", **steps},
    )
    x, factor = results.mesh.centroids[:, 0], np.exp(-np.arccosh(1 + 0.5**2 / 4 / 2))
    exact = 2 / (1 + factor) * factor ** (2 * x + 0.5)
    assert results.field("A")[x < 22] == approx(exact[x < 22], rel=2e-3, abs=0)


@pytest.mark.parametrize("crossing", ["erode", "onlap"])
def test_a_front_passes_a_layer_that_pinches_out_as_if_it_were_not_there(solver, crossing):
    tops = {"clay": 6, "sand": formula("14 - 0.1*x - 0.1*y", "m"), "cover": 20}
    results = run(
        mesh={"layers": {"x": [0, 120], "y": [0, 20], "bottom": -2, "tops": tops, "crossing": crossing, "cells": 2500}},
        materials=rock(dispersivity=["5 m", "5 m"]),
        nuclides={"A": STABLE},
        boundaries={"left": {"head": "120 m", "concentration": "1 mol/m3"}, "right": {"head": 0}},
        time={"end": "15 a"},
    )
    x, width = results.mesh.centroids[:, 0], 2 * np.sqrt(20 * 15)
    assert results.field("head") == approx(120 - x, abs=0.12)
    exact = (erfc((x - 60) / width) + np.exp(x / 5) * erfc((x + 60) / width)) / 2
    assert results.field("A")[x < 100] == approx(exact[x < 100], abs=0.01)


def test_the_head_in_a_screened_bore_is_that_of_thiem_in_two_layers(solver):
    thiem = formula("1000 / (2*pi*500) * log(sqrt((x - 210)**2 + (y - 190)**2) / 200)", "m")
    results = run(
        mesh={"layers": {"x": [0, 400], "y": [0, 400], "bottom": 0, "tops": {"silt": 10, "sand": 14}, "cells": 3000}},
        materials={name: {"conductivity": k, "porosity": 0.2} for name, k in (("silt", "10 m/a"), ("sand", "100 m/a"))},
        boundaries={side: {"head": thiem} for side in AROUND[:4]},
        sources={"well": {"at": [210, 190], "screen": [0, 14], "radius": "0.1 m", "water": "-1000 m3/a"}},
        probes={"near": [260, 190, 3]},
    )
    heads = [last(results, name, "head") for name in ("well", "near")]
    assert heads == approx(np.log(np.array([0.1, 50]) / 200) / np.pi, rel=0.01)


def test_a_front_spreads_from_a_well_on_the_axis_at_every_height_and_comes_back():
    water, radii = series([[0, 1000], [2, 0], [50, -500]], "m3/a"), [14, 16, 18]
    case = farfield.Case(
        mesh={"grid": {"x": [0, 30, 100], "nx": [150, 10], "y": [0, 10], "ny": [8]}, "view": "axisymmetric"},
        materials=rock(dispersivity=["0.2 m", "0.2 m"]),
        nuclides={"A": STABLE},
        boundaries={"right": {"head": 0}},
        sources={"well": {"at": [0], "screen": [0, 10], "water": water, "concentration": "1 mol/m3"}},
        probes={f"{r} {z}": [r, z] for r in radii for z in (1, 6, 9)},
        time={"end": "70 a", "outputs": ["2 a"]},
    )
    results, edges = farfield.run(case), np.linspace(0, 30, 1501)

    def rates(_, c):
        return -np.diff(np.r_[1, (c[1:] + c[:-1]) / 2 - 10 * np.diff(c), 0]) * 1000 / (2.5 * np.pi * np.diff(edges**2))

    radial = solve_ivp(rates, (0, 2), np.zeros(1500), "LSODA", lband=1, uband=1, rtol=1e-7, atol=1e-9).y[:, -1]
    for z in (1, 6, 9):
        found = [np.interp(10, *results.probe(f"{r} {z}", "A")[:2]) for r in radii]
        assert found == approx(np.interp(radii, edges[1:] - 0.01, radial), abs=0.005)
    held = results.inventory("material:rock", "A").values
    assert held.max() == approx(2000) and held[-1] < 1


@pytest.mark.parametrize("name", ["distorted hexahedra", "prisms"])
def test_a_tall_block_heated_from_one_side_turns_over(solver, tmp_path, name):
    """Far from its ends the water rises at K β (T - mean T), as long as it carries little heat."""
    results = run(
        tmp_path,
        mesh=from_file(AWKWARD[name](), tmp_path, [1, 1, 12]) | {"refine": 1},
        materials=rock(**THERMAL),
        fluid={"thermal_expansion": "1e-3 1/K"},
        initial={"temperature": "300 K"},
        boundaries={"left": {"temperature": "310 K"}, "right": {"temperature": "290 K"}},
        time={"end": "1 a"},
    )
    x, _, z = results.mesh.centroids.T
    middle = np.abs(z - 6) < 2
    errors = YEAR * results.field("darcy_flux")[middle, 2] - 0.01 * (1 - 2 * x[middle])
    assert np.sqrt(np.mean(errors**2)) < 0.03 * 0.01


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_iterative_solvers_give_the_answers_of_the_direct_one(monkeypatch, scheme):
    found = []
    for widest in (1e9, 0):
        monkeypatch.setattr(thresholds, "WIDEST_SEPARATOR", widest)
        found.append(farfield.run(small_site(numerics={"scheme": scheme})))
        assert_sound(found[-1])
    direct, iterated = (results.field("I-129") for results in found)
    assert iterated == approx(direct, rel=2e-3, abs=1e-10 * direct.max())
    assert found[1].dose("farm").values == approx(found[0].dose("farm").values, rel=1e-3)


def test_threads_and_a_resumed_run_give_the_same_digits(iterative, tmp_path):
    case = small_site(nuclides={"I-129": {}, "Cl-36": {}}, time={"end": "1e5 a", "outputs": ["2e4 a"]})

    def interrupt(time, _):
        if time > 3e4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        farfield.run(case, tmp_path, threads=2, progress=interrupt)
    resumed, whole = farfield.run(case, tmp_path, threads=2, resume=True), farfield.run(case, threads=1)
    assert np.array_equal(resumed.dose("farm").values, whole.dose("farm").values)
    assert np.array_equal(resumed.field("Cl-36"), whole.field("Cl-36"))


def test_short_lived_daughters_keep_their_equilibrium_through_long_steps(solver):
    lives = {"A": 1e6, "B": 20.0, "C": 1e-3, "D": 1e-10}
    daughters = dict(zip("ABC", "BCD", strict=True))
    results = run(
        mesh=block((100, 40, 40), (12, 5, 5)),
        materials=rock(dispersivity=["10 m", "2 m"], retardation=1000),
        nuclides={
            name: {"half_life": f"{life} a", "decays_to": {daughters[name]: 1} if name in daughters else {}}
            for name, life in lives.items()
        },
        boundaries={"left": {"inflow": "0.01 m/a"}, "right": {"head": 0}},
        sources={"leak": {"at": [20, 15, 15], "release": {"A": "1 mol/a"}}},
        time={"end": "2e6 a"},
    )
    parent = results.field("A")
    far = (results.mesh.centroids[:, 0] > 40) & (parent > 1e-3 * parent.max())
    for name in "BCD":
        assert results.field(name)[far] == approx(parent[far] * lives[name] / 1e6, rel=5e-3, abs=0)


def test_a_solve_that_does_not_converge_is_not_taken_for_one_that_did(iterative, monkeypatch):
    monkeypatch.setattr("farfield.linalg.slices.sweep", lambda *arguments: None)
    with pytest.raises(farfield.RunError, match="does not converge"):
        farfield.run(small_site())
    monkeypatch.setattr(Multigrid, "apply", lambda self, vector, scales: 0 * vector)
    with pytest.raises(farfield.RunError, match="does not balance"):
        farfield.run(small_site())


def test_a_coarse_mesh_is_warned_of_where_it_matters():
    case = {
        "materials": rock(pore_diffusion="1e-3 m2/a"),
        "nuclides": {"A": {"half_life": "300 a"}},
        "boundaries": {"bottom": {"head": 0, "concentration": "1 mol/m3"}, "top": {"concentration": 0}},
        "time": {"end": "1e4 a"},
    }
    coarse, fine = (run(mesh=block((50, 50, 6), (3, 3, count)), **case) for count in (4, 60))
    k = np.sqrt(np.log(2) / 0.3)
    exact = 2500 * 0.25e-3 * k / np.sinh(6 * k)
    assert coarse.discharge("top", "A").values[-1] > 1.5 * exact and any("too coarse" in w for w in coarse.warnings)
    assert fine.discharge("top", "A").values[-1] == approx(exact, rel=0.02) and not fine.warnings


@pytest.mark.parametrize("name", AWKWARD)
def test_a_flow_is_exact_or_warned_of(tmp_path, name):
    linear = {"head": formula("x - 2*y", "m")}
    results = run(tmp_path, mesh=from_file(AWKWARD[name](), tmp_path), boundaries=dict.fromkeys(AROUND, linear))
    exact = np.allclose((YEAR * results.field("darcy_flux")), [-1, 2, 0], atol=1e-6)
    assert exact == (name != "flat hexahedra") and exact != any("too skewed" in text for text in results.warnings)
