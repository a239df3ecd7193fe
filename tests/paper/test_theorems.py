"""The paper's maximum principle, stability bounds and error estimate, for whole runs."""

from types import SimpleNamespace

import numpy as np
import pytest
from cases import SCHEMES, STABLE, assert_sound, random_mesh, rock
from hypothesis import given, settings
from hypothesis import strategies as st

from farfield import operators as op
from farfield.case.case import Case
from farfield.case.resolved import resolve
from farfield.constants import YEAR
from farfield.simulation.simulation import Simulation
from farfield.verification.check import solve
from farfield.verification.orders import coupled_solution


@pytest.mark.parametrize("scheme", SCHEMES)
@settings(max_examples=40)
@given(st.integers(0, 10_000), st.floats(-3, 6), st.sampled_from([1, 100]), st.sampled_from([0, 0.3]))
def test_maximum_principle_at_any_step(scheme, seed, log_end, stretch, dispersivity):
    mesh, rng = random_mesh(seed, stretch=stretch), np.random.default_rng(seed)

    def random(values, unit):
        return {"array": values, "unit": unit}

    count = mesh.cell_count
    results = solve(
        mesh,
        materials=rock(
            conductivity=random(10 ** rng.uniform(-5, 2, count), "m/a"),
            porosity=rng.uniform(0.01, 0.5, count),
            pore_diffusion=random(rng.choice([0, 1e-3], count), "m2/a"),
            dispersivity=[f"{dispersivity} m", "0 m"],
            thermal_conductivity="0.01 J/a/m/K",
            heat_capacity="1 J/m3/K",
        ),
        fluid={
            "heat_capacity": "1 J/m3/K",
            "activation_temperature": "1800 K",
            "koval": {"solute": "A", "mobility_ratio": 20, "concentration": "1 mol/m3"},
            "forcing": [random(rng.normal(size=count), "m/a"), 0],
        },
        nuclides={"A": STABLE, "B": {"half_life": "0.3 a"}},
        initial={
            "concentration": random(rng.choice([0.0, 1.0], count), "mol/m3"),
            "temperature": random(rng.choice([280.0, 350.0], count), "K"),
        },
        boundaries={"left": {"head": "1 m", "concentration": {"A": "1 mol/m3", "B": 0}}, "right": {"head": 0}},
        sources={
            "in": {"at": [0.3 * stretch, 0.4], "water": "1 m3/a", "concentration": "1 mol/m3", "temperature": "350 K"},
            "out": {"at": [0.7 * stretch, 0.6], "water": "-2 m3/a"},
        },
        time={"end": f"{10**log_end} a", "steps": 3, "outputs": [f"{10**log_end * k / 3} a" for k in (1, 2)]},
        numerics={"scheme": scheme},
    )
    assert_sound(results)
    for time in results.times:
        assert max(results.field(name, time).max() for name in "AB") <= 1 + 1e-9
        assert (
            280 - 1e-7
            <= results.field("temperature", time).min()
            <= results.field("temperature", time).max()
            <= 350 + 1e-7
        )


def march(cells, steps):
    """The states of the paper's scheme on the manufactured solution."""
    tables, exact = coupled_solution("published")
    mesh = {"rectangle": {"x": [0, 1], "y": [0, 1], "cells": cells}}
    numerics = {"scheme": "upwind", "source_form": "published"}
    model = resolve(Case(mesh=mesh, **tables, numerics=numerics, time={"end": "1 a", "steps": steps})).model
    simulation, states = Simulation(model), []
    while not simulation.finished:
        simulation.advance()
        (workspace,) = simulation.workspaces
        values = dict(zip(workspace.chain.names, workspace.state.values, strict=True))
        states.append(SimpleNamespace(time=simulation.time, values=values, flow=simulation.parts.coupling.flow))
    return model.mesh, states, exact


@pytest.mark.parametrize(("cells", "steps"), [(100, 1), (100, 50), (2000, 2), (2000, 20)])
def test_stability_bounds_do_not_depend_on_mesh_or_step(cells, steps):
    mesh, states, _ = march(cells, steps)
    # The exact solution has ∫ |∇c|² + |∇θ|² dt = 1.0 and |u| + |∇p| = 0.20.
    assert sum(op.seminorm_p0(mesh, c) ** 2 for state in states for c in state.values.values()) / steps < 1.5
    for state in states:
        assert op.norm_rt0(mesh, state.flow.flux * YEAR) + op.norm_p0(mesh, op.gradient(mesh, state.flow.head)) < 0.3


def test_error_is_of_first_order_in_h_and_k():
    errors = []
    for size in (8, 16, 32):
        mesh, states, exact = march(2 * size * size, size)
        found = []
        for name, key in (("A", "A"), ("heat", "temperature")):
            at = [lambda x, y, t=state.time / YEAR, f=exact[key]: f(x, y, t) for state in states]
            found.append(max(op.norm_p0(mesh, s.values[name], f) for s, f in zip(states, at, strict=True)))
            gaps = [s.values[name] - op.interpolate_p0(mesh, f) for s, f in zip(states, at, strict=True)]
            found.append(np.sqrt(np.mean([op.seminorm_p0(mesh, gap) ** 2 for gap in gaps])))
        found.append(max(op.norm_p0(mesh, op.gradient(mesh, s.flow.head), exact["gradient"]) for s in states))
        found.append(max(op.norm_rt0(mesh, s.flow.flux * YEAR, exact["velocity"]) for s in states))
        errors.append(found)
    assert np.log2(np.divide(errors[1], errors[2])).min() > 0.85
    assert max(errors[2]) < 1 / 32 + 1 / 32
