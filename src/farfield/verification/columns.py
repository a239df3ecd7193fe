"""One-dimensional cases, against closed forms and Laplace inversion. Steps are chosen by the default tolerance."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import erfc

from farfield.verification.check import Finding, rock, solve, worst
from farfield.verification.references import column_chain, invert_laplace

_INVERSION = "Laplace inversion"


def _column(x: list[float], nx: list[int], width: float = 1.0) -> dict[str, Any]:
    return {"grid": {"x": x, "nx": nx, "y": [0, width], "ny": [2]}}


def _serial(half_lives: Mapping[str, float]) -> dict[str, Any]:
    names = list(half_lives)
    return {
        n: {"half_life": f"{half_lives[n]} a", "decays_to": dict.fromkeys(names[k + 1 : k + 2], 1)}
        for k, n in enumerate(names)
    }


def curium_chain() -> Iterator[Finding]:
    """A chain that diffuses into clay.

    Six members from Cm-247 to Ac-227 are held at 1 mol/m³ on the face of 50 m of clay, with a pore diffusion of 3e-4
    m²/a. They are read at seven depths after 100,000 years.
    """
    lives = {"Cm-247": 1.56e7, "Am-243": 7370, "Pu-239": 24100, "U-235": 7.04e8, "Pa-231": 32800, "Ac-227": 21.773}
    places = np.array([0.5, 1, 2, 3.5, 5, 7.5, 10])
    results = solve(
        _column([0, 2, 12, 50], [80, 80, 40], 0.2),
        materials=rock(porosity=0.12, pore_diffusion="3e-4 m2/a"),
        nuclides=_serial(lives),
        boundaries={"left": {"concentration": "1 mol/m3"}},
        probes={str(x): [x, 0.07] for x in places},
        time={"end": "1e5 a"},
    )
    decays = [np.log(2) / life for life in lives.values()]

    def at(x: float) -> Any:
        return invert_laplace(
            lambda s: column_chain(s, x, 50, 0, 3e-4, decays, [1] * 6, [1 / s] * 6, True), np.array([1e5])
        )

    exact = np.hstack([at(x) for x in places])
    found = np.array([[results.probe(str(x), name).values[-1] for x in places] for name in lives])
    curves = {name: (places, found[k], exact[k]) for k, name in enumerate(lives)}
    reference = f"{_INVERSION}; modelled on OpenGeoSys's DecayChain"
    yield Finding(
        "Six-member chain diffusing into clay",
        reference,
        [worst(found, exact)],
        0.01,
        curves=curves,
        axes=("x (m)", "mol/m³"),
    )


def leaching_chain() -> Iterator[Finding]:
    """A chain that is leached from waste.

    U-234 dissolves at 1e-5 a year and travels 500 m at 1 m/a. It breeds Th-230 and Ra-226, and the three have
    retardation factors of 60, 500 and 20. Their discharges are compared.
    """
    lives, retardations, leach = {"U-234": 244500, "Th-230": 77000, "Ra-226": 1600}, [60, 500, 20], 1e-5
    results = solve(
        _column([0, 0.05, 500], [1, 250]),
        regions={"glass": {"box": [0, 0, 0.05, 1]}},
        materials=rock(
            porosity=0.01, dispersivity=["50 m", "5 m"], retardation=dict(zip(lives, retardations, strict=True))
        ),
        nuclides=_serial(lives),
        boundaries={"left": {"inflow": "0.01 m/a"}, "right": {"head": 0}},
        waste={"glass": {"inventory": {"U-234": "1 mol"}, "dissolution": {"rate": f"{leach} 1/a"}}},
        time={"end": "5e5 a"},
    )
    decays = [np.log(2) / life for life in lives.values()]

    def discharge(s: Any) -> Any:
        held = np.cumprod([(decays[k - 1] if k else 1) / (s + leach + decays[k]) for k in range(3)], axis=0)
        return column_chain(s, 500, 500, 1, 50, decays, retardations, list(leach * held), False)

    times = results.discharge("right", "U-234").times
    shown = times > 5e3
    exact, found = (
        invert_laplace(discharge, times[shown]),
        np.array([results.discharge("right", n).values[shown] for n in lives]),
    )
    error = (np.abs(found - exact).max(axis=1) / exact.max(axis=1)).max()
    curves = {name: (times[shown], found[k], exact[k]) for k, name in enumerate(lives)}
    reference = f"{_INVERSION}; modelled on INTRACOIN level 1 case 1"
    yield Finding(
        "Chain leached from waste, at three speeds", reference, [error], 0.01, curves=curves, axes=("time (a)", "mol/a")
    )


def short_pulse() -> Iterator[Finding]:
    """A short pulse in a long run.

    After 1,000 years a solute enters a column of 100 m for one year, and the run goes on for a million. A second solute
    does the same at 1e-20 of the concentration.
    """

    def pulse(height: float) -> dict[str, Any]:
        return {"series": [[1000, height], [1001, 0]], "unit": "mol/m3", "interpolation": "step"}

    results = solve(
        _column([0, 100], [200]),
        materials=rock(porosity=0.25, dispersivity=["2 m", "0.2 m"]),
        nuclides={"A": {"half_life": "stable"}, "faint": {"half_life": "stable"}},
        boundaries={
            "left": {"inflow": "1 m/a", "inflow_concentration": {"A": pulse(1), "faint": pulse(1e-20)}},
            "right": {"head": 0},
        },
        time={"end": "1e6 a"},
    )

    def since_opening(times: Any) -> Any:
        return invert_laplace(lambda s: column_chain(s, 100, 100, 4, 8, [0], [1], [1 / s], False)[0], times, 32)

    times, found, _ = results.discharge("right", "A")
    shown = (times > 1012) & (times < 1050)
    exact = since_opening(times[shown] - 1000) - since_opening(times[shown] - 1001)
    both = np.array([found[shown], 1e20 * results.discharge("right", "faint").values[shown]])
    yield Finding(
        "One-year pulse in a million years, at 1 and at 1e-20 mol/m³",
        _INVERSION,
        [np.abs(both - exact).max() / exact.max()],
        0.01,
        curves={"outflow": (times[shown], found[shown], exact)},
        axes=("time (a)", "mol/a"),
    )


def two_layers() -> Iterator[Finding]:
    """Diffusion through two layers.

    A solute is held on the face of 0.625 m of bentonite, behind which lies clay. It is read 2 m from the face for
    100,000 years.
    """
    thickness, (near, far), (fast, slow) = 0.625, (0.36, 0.12), (1.75e-2, 2.6e-3)
    results = solve(
        _column([0, thickness, 20], [10, 160], 0.2),
        regions={"bentonite": {"box": [0, 0, thickness, 1]}},
        materials=rock(porosity=far, pore_diffusion=f"{slow} m2/a")
        | {"bentonite": {"conductivity": "1 m/a", "porosity": near, "pore_diffusion": f"{fast} m2/a"}},
        nuclides={"A": {"half_life": "stable"}},
        boundaries={"left": {"concentration": "1 mol/m3"}},
        probes={"clay": [2, 0.07]},
        time={"end": "1e5 a"},
    )

    def transform(s: Any) -> Any:
        a, b, rest = np.sqrt(s / fast), np.sqrt(s / slow), 20 - thickness
        drawn = far * slow * b * np.tanh(b * rest) / (near * fast * a)
        profile = np.exp(-b * (2 - thickness)) * (1 + np.exp(-36 * b)) / (1 + np.exp(-2 * b * rest))
        return profile / (s * (np.cosh(a * thickness) + drawn * np.sinh(a * thickness)))

    times, found, _ = results.probe("clay", "A")
    times, found = times[times > 50], found[times > 50]
    exact = invert_laplace(transform, times)
    yield Finding(
        "Diffusion through bentonite into clay",
        f"{_INVERSION}; modelled on OpenGeoSys's MultiLayerDiffusion",
        [np.abs(found - exact).max()],
        3e-3,
        curves={"2 m in": (times, found, exact)},
        axes=("time (a)", "mol/m³"),
    )


def shared_solubility() -> Iterator[Finding]:
    """Two isotopes that share a solubility.

    A store with nine parts of one and one part of the other stays saturated, and both diffuse into clay. After 1,000
    years each must have its share of the error function's profile at 1 m.
    """
    results = solve(
        _column([-0.004, 0, 2, 10], [1, 100, 40], 0.05),
        regions={"store": {"box": [-1, 0, 0, 1]}},
        materials=rock(porosity=0.25, pore_diffusion="1e-3 m2/a", solubility={"Se": "1e-3 mol/m3"}),
        nuclides={name: {"half_life": "stable", "element": "Se"} for name in ("heavy", "light")},
        waste={"store": {"inventory": {"heavy": "9 mol", "light": "1 mol"}, "instant_release": 1}},
        probes={"clay": [1, 0.02]},
        time={"end": "1000 a"},
    )
    found = [results.probe("clay", name).values[-1] for name in results.nuclides]
    yield Finding(
        "Two isotopes at one solubility", "closed form", [worst(found, erfc(0.5) * np.array([9e-4, 1e-4]))], 0.01
    )


def flow_reversal() -> Iterator[Finding]:
    """A flow that reverses.

    Marked water is pushed in for ten years and drawn back for five, while clean water follows from the far end.
    """
    inflow = {"series": [[0, 1], [10, -1]], "unit": "m/a", "interpolation": "step"}
    results = solve(
        _column([0, 100], [400]),
        materials=rock(porosity=0.25, dispersivity=["0.2 m", "0.02 m"]),
        nuclides={"A": {"half_life": "stable"}},
        boundaries={"left": {"inflow": inflow, "inflow_concentration": "1 mol/m3"}, "right": {"head": 0}},
        time={"end": "15 a"},
    )
    x = results.mesh.centroids[:, 0]
    exact, line = erfc((x - 20) / np.sqrt(4 * 0.2 * 60)) / 2, np.flatnonzero(x < 40)[:320:2]
    error = max(np.abs(results.field("A") - exact).max(), worst(results.cumulative("A", "boundary:left").values[-1], 5))
    curves = {"after 15 a": (x[line], results.field("A")[line], exact[line])}
    yield Finding("Flow reversal at a boundary", "closed form", [error], 0.01, curves=curves, axes=("x (m)", "mol/m³"))
