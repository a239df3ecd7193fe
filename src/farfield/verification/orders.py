"""Orders of convergence on manufactured solutions."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy import cos, exp, pi, sin

from farfield.arrays import Floats
from farfield.results.results import Results
from farfield.verification.check import SIDES, STABLE, Finding, distorted, l2_error, rock, solve


def _of(function: Callable[..., Any], unit: str) -> dict[str, Any]:
    return {"formula": function, "unit": unit}


def _error(results: Results, name: str, exact: Callable[..., Any], *time: float, level: float = 0.0) -> float:
    return l2_error(results, results.field(name) - level, exact(*results.mesh.centroids.T, *time) - level)


def fvca5() -> Iterator[Finding]:
    """Anisotropic diffusion on distorted triangles.

    In the unit square, -div(K ∇u) = f with K = [[1.5, 0.5], [0.5, 1.5]] and u = 16 x (1 - x) y (1 - y). It is solved as
    a head, and again as a steady concentration.
    """

    def exact(x: Floats, y: Floats) -> Floats:
        return 16 * x * (1 - x) * y * (1 - y)

    source = {"formula": "48*(x*(1 - x) + y*(1 - y)) - 16*(1 - 2*x)*(1 - 2*y)"}
    sizes, heads, solutes = (12, 24, 48), [], []
    for size in sizes:
        flow = solve(
            distorted(size),
            materials=rock(porosity=1, conductivity={"principal": ["2 m/a", "1 m/a"], "angle": "45 deg"}),
            sources={"all": {"water": source | {"unit": "1/a"}}},
            boundaries={"around": {"on": SIDES, "head": 0}},
        )
        heads.append(_error(flow, "head", exact))
        # A creeping flow along the diagonal makes K the dispersion tensor. Releases cannot be negative, so the
        # solution is lifted by a bowl whose own source is larger.
        bowl = {"formula": "3*(2 - x*x - y*y)", "unit": "mol/m3"}
        spread = solve(
            distorted(size),
            materials=rock(porosity=1, dispersivity=["2e9 m", "1e9 m"]),
            nuclides=STABLE,
            sources={"all": {"release": {"formula": f"18 + {source['formula']}", "unit": "mol/m3/a"}}},
            boundaries={
                "around": {"on": SIDES, "head": {"formula": "-(x + y)/sqrt(2)", "unit": "nm"}, "concentration": bowl}
            },
            time={"end": "1000 a", "steps": 4},
        )
        x, y = spread.mesh.centroids.T
        solutes.append(l2_error(spread, spread.field("A") - 3 * (2 - x * x - y * y), exact(x, y)))
    reference = "closed form; modelled on FVCA5 test 1.1, on other meshes"
    spacings = [1 / size for size in sizes]
    yield Finding("Anisotropic flow, distorted mesh", reference, heads, 2e-3, spacings, 1.8)
    yield Finding("Anisotropic dispersion, distorted mesh", reference, solutes, 3e-3, spacings, 1.8)


def _wave_errors(height: float, along: float, across: float, sizes: tuple[int, ...]) -> list[float]:
    """c = 2 + sin(3x + 2y/height - t), carried at an angle, dispersed and decaying."""
    k, u = np.array([3, 2 / height]), np.array([1.0, 0.6 * height])
    speed, rate = np.hypot(*u), 40.0
    spreading = across * speed * (k @ k) + (along - across) * (k @ u) ** 2 / speed
    wave = f"3*x + {2 / height}*y - t"
    exact = {"formula": f"2 + sin({wave})", "unit": "mol/m3"}
    release = f"{k @ u - 1}*cos({wave}) + {spreading}*sin({wave}) + {rate / 10}*(2 + sin({wave}))"
    errors = []
    for size in sizes:
        around = {"on": SIDES, "head": {"formula": f"-x - {u[1]}*y", "unit": "m"}, "concentration": exact}
        results = solve(
            distorted(size, height),
            materials=rock(porosity=1, dispersivity=[f"{along} m", f"{across} m"]),
            nuclides={"A": {"half_life": f"{10 * np.log(2) / rate} a"}},
            initial={"concentration": exact},
            sources={"all": {"release": {"formula": release, "unit": "mol/m3/a"}}},
            boundaries={"around": around},
            time={"end": "0.5 a", "steps": size},
        )
        errors.append(_error(results, "A", lambda x, y: 2 + sin(k[0] * x + k[1] * y - 0.5), level=2))
    return errors


def transport_in_space() -> Iterator[Finding]:
    """A wave of concentration on distorted triangles.

    The solution c = 2 + sin(3x + 2y/height - t) is carried at an angle, dispersed and decaying, with the source that
    this needs. Cells and steps are halved together.
    """
    sizes = (12, 24, 48)
    for name, height, along, across in (
        ("Advection, dispersion and decay, distorted mesh", 1.0, 0.1, 0.01),
        ("The same, with cells stretched 100:1", 0.01, 0.1, 1e-5),
        ("The same, with no dispersion at all", 1.0, 0.0, 0.0),
    ):
        yield Finding(
            name, "manufactured", _wave_errors(height, along, across, sizes), 1e-3, [1 / n for n in sizes], 1.8
        )


def coupled_in_time() -> Iterator[Finding]:
    """A flow that heat speeds up.

    Rock is heated evenly, so the water speeds up and carries a straight profile, which every mesh holds exactly. So
    only the error in time is left.
    """
    activation, heating = 1800.0, 60.0

    def temperature(t: Any) -> Any:
        return 293.15 + heating * t * t

    def travelled(t: float) -> float:
        nodes, weights = np.polynomial.legendre.leggauss(20)
        return float(t / 2 * weights @ exp(activation * (1 / 293.15 - 1 / temperature(t * (nodes + 1) / 2))))

    def exact(x: Floats, y: Floats, t: float) -> Floats:
        return 5 - x / 10 + travelled(t) / 10

    counts, errors = (16, 32, 64), []
    for steps in counts:
        results = solve(
            {"rectangle": {"x": [0, 40], "y": [0, 10], "cells": 100}},
            materials=rock(porosity=1, thermal_conductivity="1 J/a/m/K", heat_capacity="1 J/m3/K"),
            fluid={"activation_temperature": f"{activation} K", "heat_capacity": "1e-12 J/m3/K"},
            nuclides=STABLE,
            initial={"temperature": "293.15 K", "concentration": _of(lambda x, y: exact(x, y, 0), "mol/m3")},
            sources={"all": {"heat": {"formula": f"{2 * heating}*t", "unit": "J/m3/a"}}},
            boundaries={"left": {"head": "40 m", "inflow_concentration": _of(exact, "mol/m3")}, "right": {"head": 0}},
            time={"end": "1 a", "steps": steps},
        )
        moved = results.field("A") - results.field("A", 0)
        errors.append(l2_error(results, moved, np.full(len(moved), travelled(1.0) / 10)))
    yield Finding("Flow coupled to heat, in time", "closed form", errors, 1e-3, [1 / n for n in counts], 1.8)


def coupled_solution(source_form: str) -> tuple[dict[str, Any], dict[str, Callable[..., Any]]]:
    """The tables of a fully coupled case in the closed unit square, and its exact solution.

    With the published source form the flow has sources and sinks; with the physical one it only turns.
    """
    swirl, spring = 0.2, 0.1 * (source_form == "published")

    def wave(x: Any, y: Any, n: int) -> tuple[Any, Any, Any]:
        return (
            cos(pi * x) * cos(n * pi * y),
            -pi * sin(pi * x) * cos(n * pi * y),
            -n * pi * cos(pi * x) * sin(n * pi * y),
        )

    def velocity(x: Any, y: Any) -> tuple[Any, Any]:
        return (spring + swirl) * sin(pi * x) * cos(pi * y), (spring - swirl) * cos(pi * x) * sin(pi * y)

    def water(x: Any, y: Any) -> Any:
        return 2 * pi * spring * wave(x, y, 1)[0]

    def solute(x: Any, y: Any, t: float) -> Any:
        return 0.5 + 0.3 * exp(-t) * wave(x, y, 1)[0]

    def heat(x: Any, y: Any, t: float) -> Any:
        return 1.5 + 0.3 * cos(t) * wave(x, y, 2)[0]

    def gain(x: Any, y: Any, n: int, size: float, slope: float, diffusivity: float) -> Any:
        """∂t q + u · ∇q - D Δq  for  q = size · wave."""
        (value, dx, dy), (u, v) = wave(x, y, n), velocity(x, y)
        return slope * value + size * (u * dx + v * dy + diffusivity * (1 + n * n) * pi * pi * value)

    def release(x: Any, y: Any, t: float) -> Any:
        return gain(x, y, 1, 0.3 * exp(-t), -0.3 * exp(-t), 0.05) + (2 * water(x, y) + 4) * solute(x, y, t)

    def heating(x: Any, y: Any, t: float) -> Any:
        return gain(x, y, 2, 0.3 * cos(t), -0.3 * sin(t), 0.1) + water(x, y) * (2 * heat(x, y, t) - 1.5)

    def forcing(axis: int) -> Callable[..., Any]:
        def part(x: Any, y: Any, t: float) -> Any:
            mobility = (1 + solute(x, y, t)) ** 4 * exp(1 / 1.5 - 1 / heat(x, y, t))
            return velocity(x, y)[axis] + mobility * 0.02 * wave(x, y, 1)[1 + axis]

        return part

    tables = {
        "materials": rock(
            porosity=1, pore_diffusion="0.05 m2/a", thermal_conductivity="0.1 J/a/m/K", heat_capacity="1 J/m3/K"
        ),
        "fluid": {
            "heat_capacity": "1 J/m3/K",
            "reference_temperature": "1.5 K",
            "activation_temperature": "1 K",
            "koval": {"solute": "A", "mobility_ratio": 16, "concentration": "1 mol/m3"},
            "forcing": [_of(forcing(axis), "m/a") for axis in (0, 1)],
        },
        "nuclides": {"A": {"half_life": f"{np.log(2) / 4} a"}},
        "initial": {"concentration": _of(solute, "mol/m3"), "temperature": _of(heat, "K")},
        "sources": {
            "all": {"water": _of(water, "1/a"), "release": _of(release, "mol/m3/a"), "heat": _of(heating, "J/m3/a")}
        },
    }
    exact: dict[str, Callable[..., Any]] = {
        "A": solute,
        "temperature": heat,
        "velocity": velocity,
        "head": lambda x, y: 0.02 * wave(x, y, 1)[0],
    }
    return tables, exact | {"gradient": lambda x, y: tuple(0.02 * part for part in wave(x, y, 1)[1:])}


def coupled_system() -> Iterator[Finding]:
    """Flow, heat and a solute, all coupled.

    In the closed unit square the viscosity depends on both the temperature and the solute, and sources make a smooth
    solution exact. `upwind` solves the paper's equations as printed.
    """
    sizes = (8, 16, 32)
    for scheme, form, tolerance, order in (("upwind", "published", 0.04, 0.9), ("second-order", "physical", 5e-3, 1.8)):
        (tables, exact), errors = coupled_solution(form), []
        for size in sizes:
            mesh = {"rectangle": {"x": [0, 1], "y": [0, 1], "cells": 2 * size * size}}
            numerics = {"scheme": scheme, "source_form": form}
            results = solve(
                mesh if scheme == "upwind" else distorted(size),
                **tables,
                numerics=numerics,
                time={"end": "1 a", "steps": size},
            )
            parts = [
                _error(results, name, exact[name], 1.0, level=level)
                for name, level in (("A", 0.5), ("temperature", 1.5))
            ]
            errors.append(max(*parts, _error(results, "head", exact["head"])))
        name = f"Flow, heat and solute all coupled, `{scheme}`"
        yield Finding(name, "manufactured", errors, tolerance, [1 / size for size in sizes], order)
