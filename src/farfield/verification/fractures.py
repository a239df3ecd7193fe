"""Fractures and their wall rock, against published results and Laplace inversion."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from farfield.arrays import Floats
from farfield.constants import YEAR
from farfield.results.results import Results
from farfield.verification import published
from farfield.verification.check import STABLE, Band, Finding, solve
from farfield.verification.references import invert_laplace, parallel_fractures

_COMPLEX = [
    *([0.05, 0.416, 0.22, 0.0624], [0.05, 0.275, 0.25, 0.135], [0.15, 0.63, 0.45, 0.09]),
    *([0.7, 0.235, 0.849723, 0.167625], [0.6, 0.38, 0.85, 0.2675], [0.35, 0.9714, 0.8, 0.7143]),
    *([0.75, 0.9574, 0.95, 0.8155], [0.15, 0.8363, 0.4, 0.9727]),
]
_SEALS = [[0.15, 0.9167, 0.4, 0.5], [0.65, 0.8333, 0.849723, 0.167625]]
_NESTED = [(0, 0.5, 1), (0.5, 0.75, 1), (0.5, 0.625, 0.75)]  # the start, the place and the end of the regular fractures


def _probes(points: Any) -> dict[str, list[float]]:
    return {f"p{k}": point for k, point in enumerate(np.asarray(points).tolist())}


def _heads(results: Results) -> Floats:
    return np.array(list(results.summary["heads_m"].values()))


def _one_fracture(length: float, cells: int, velocity: str, inlet: Any, **keys: Any) -> dict[str, Any]:
    """The tables of a fracture along x, on a unit gradient."""
    return {
        "mesh": {"grid": {"x": [0, length / 5, length], "nx": [cells, cells // 2], "y": [-1, 0, 1], "ny": [1, 1]}},
        "fractures": {"f": {"on": {"box": [0, 0, length, 0]}, "conductivity": velocity, **keys}},
        "boundaries": {"left": {"head": f"{length} m", "concentration": inlet}, "right": {"head": 0}},
    }


def single_fracture() -> Iterator[Finding]:
    """One fracture with diffusion into its walls.

    A solute is held at the inlet of a fracture of 0.12 mm, in which the water moves at 0.75 m/d. It is read at four
    places on four days.
    """
    days, places = np.array([0.25, 1, 2, 4]), np.array([0.04, 0.2, 0.4, 0.76])
    for diffusion, exact in published.CRAFLUSH.items():
        walls = {"depth": "0.04994 m", "porosity": 0.35, "pore_diffusion": f"{diffusion} m2/s"}
        keys = {"aperture": "0.12 mm", "dispersivity": ["0.76 m", 0], "pore_diffusion": walls["pore_diffusion"]}
        results = solve(
            **_one_fracture(12, 160, "8.68056e-6 m/s", "1 mol/m3", matrix=walls, **keys),
            nuclides=STABLE,
            probes=_probes(np.outer(places, [1, 0])),
            time={"end": "4 d", "outputs": [f"{day} d" for day in days]},
        )
        curves = [results.probe(f"p{k}", "A") for k in range(len(places))]
        found = np.array([np.interp(days * 86400 / YEAR, *curve[:2]) for curve in curves]).T
        yield Finding(
            f"One fracture, pore diffusion {diffusion:g} m²/s",
            "the output of Sudicky's CRAFLUSH for the problem of Tang, Frind and Sudicky (1981)",
            [float(np.abs(found - exact).max())],
            0.005,
            curves={
                f"{day:g} d": (places, own, known) for day, own, known in zip(days, found, np.array(exact), strict=True)
            }
            if diffusion > 1e-12
            else {},
            axes=("distance (m)", "concentration"),
        )


def parallel_fractures_with_a_chain() -> Iterator[Finding]:
    """A chain in parallel fractures.

    The half-lives are those of U-234, Th-230 and Ra-226, and each sorbs differently in blocks 0.5 m thick. They are
    read 50 m from the inlet for 300,000 years.
    """
    half_lives, retardations, names = [2.455e5, 7.538e4, 1600.0], [600.0, 6000.0, 60.0], ["U", "Th", "Ra"]
    nuclides: dict[str, Any] = {f"my{n}": {"half_life": f"{life} a"} for n, life in zip(names, half_lives, strict=True)}
    nuclides["myU"]["decays_to"], nuclides["myTh"]["decays_to"] = {"myTh": 1}, {"myRa": 1}
    walls = {"depth": "0.25 m", "porosity": 0.01, "pore_diffusion": "1e-3 m2/a"}
    matrix = walls | {"retardation": dict(zip(nuclides, retardations, strict=True))}
    inlet, keys = {"myU": "1 mol/m3", "default": 0}, {"aperture": "0.1 mm", "dispersivity": ["5 m", 0]}
    results = solve(
        **_one_fracture(400, 80, "30 m/a", inlet, matrix=matrix, **keys),
        nuclides=nuclides,
        probes={"p": [50, 0]},
        time={"end": "3e5 a"},
    )
    times, decays = np.geomspace(3e3, 3e5, 40), np.log(2) / np.array(half_lives)
    exact = invert_laplace(lambda s: parallel_fractures(s, 50, 30, 150, decays, retardations, 200, 1e-3, 0.25), times)
    found = np.array([np.interp(times, *results.probe("p", name)[:2]) for name in nuclides])
    yield Finding(
        "Parallel fractures with a chain",
        "Laplace inversion; modelled on Sudicky and Frind (1982, 1984)",
        [float((np.abs(found - exact).max(axis=1) / exact.max(axis=1)).max())],
        0.01,
        curves={name: (times, own, known) for name, own, known in zip(names, found, exact, strict=True)},
        axes=("time (a)", "concentration"),
    )


def _thin(shapes: Any, conductivity: float, **keys: Any) -> dict[str, Any]:
    return {"shapes": np.array(shapes).tolist(), "aperture": "0.1 mm", "conductivity": f"{conductivity} m/s", **keys}


def plane_networks() -> Iterator[Finding]:
    """Networks of fractures in a plane.

    The unit square holds a regular network that conducts or blocks, or a complex one that does both. Heads are read
    along a line.
    """
    s, regular = np.linspace(0.025, 0.925, 10), [[(a, at), (b, at)] for a, at, b in _NESTED]
    regular += [[(at, a), (at, b)] for a, at, b in _NESTED]
    mixed = {"open": _thin(np.reshape(_COMPLEX, (-1, 2, 2)), 1e4), "seals": _thin(np.reshape(_SEALS, (-1, 2, 2)), 1e-4)}
    forced, high, low = {"left": {"inflow": "1 m/s"}, "right": {"head": "1 m"}}, {"head": "4 m"}, {"head": "1 m"}
    cases = [
        ({"f": _thin(regular, 1e4)}, forced, (s, 0.7 + 0 * s)),
        ({"f": _thin(regular, 1e-4)}, forced, (0.9 * s, 0.1 + 0.9 * s)),
        (mixed, {"top": high, "bottom": low}, (s, 0.5 + 0.4 * s)),
        (mixed, {"left": high, "right": low}, (s, 0.5 + 0.4 * s)),
    ]
    for (name, heads), (fractures, boundaries, line) in zip(published.FLEMISCH.items(), cases, strict=True):
        results = solve(
            {"rectangle": {"x": [0, 1], "y": [0, 1], "cells": 12_000}},
            materials={"all": {"conductivity": "1 m/s", "porosity": 1}},
            fractures=fractures,
            boundaries=boundaries,
            probes=_probes(np.transpose(line)),
        )
        yield Finding(
            f"Network in a plane: {name.replace(',', ' and' if 'regular' in name else '')}",
            "the reference heads of Flemisch et al. (2018)",
            [float(np.abs(_heads(results) - heads).max() / np.ptp(results.field("head")))],
            0.01,
            curves={"head": (s, _heads(results), np.array(heads))},
            axes=("share of the line", "head (m)"),
        )


def _against_band(name: str, reference: str, band: Band, axes: tuple[str, str], tolerance: float) -> Finding:
    """The error is that against the reference if there is one, and else how far the values lie outside the band."""
    aim = np.clip(band.found, band.low, band.high) if band.reference is None else band.reference
    scale = band.high.max() if band.reference is None else band.reference.max() - 1
    return Finding(name, reference, [float(np.abs(band.found - aim).max() / scale)], tolerance, axes=axes, band=band)


def fracture_in_a_cube() -> Iterator[Finding]:
    """One inclined fracture in a cube.

    Water and a solute enter a cube of 100 m at an upper edge and leave at a lower one. Heads are read along the
    diagonal, and the solute's outflux over 1e9 s.
    """
    s, times = np.linspace(0.05, 0.95, 10), np.linspace(1e8, 1e9, 10)
    tops = {"lower": 10, "under": {"formula": "80 - 0.6 * x"}, "over": 90, "cap": 100}
    plane = [[0, 0, 80], [100, 0, 20], [100, 100, 20], [0, 100, 80]]
    results = solve(
        {"layers": {"x": [0, 100], "y": [0, 100], "bottom": 0, "tops": tops, "cells": 30_000}},
        regions={"inlet": {"box": [0, 0, 90, 2, 100, 100]}, "outlet": {"box": [0, 0, 0, 100, 2, 10]}},  # to refine at
        materials={
            "all": {"conductivity": "1e-6 m/s", "porosity": 0.2},
            "lower": {"conductivity": "1e-5 m/s", "porosity": 0.25},
        },
        fractures={"f": {"shapes": [plane], "aperture": "1 cm", "conductivity": "0.1 m/s", "porosity": 0.4}},
        nuclides=STABLE,
        boundaries={
            "inlet": {"on": {"box": [0, 0, 90, 0, 100, 100]}, "head": "4 m", "inflow_concentration": "0.01 mol/m3"},
            "outlet": {"on": {"box": [0, 0, 0, 100, 0, 10]}, "head": "1 m"},
        },
        probes=_probes(100 * np.column_stack([s, 1 - s, 1 - s])),
        time={"end": "1e9 s", "steps": 50},
    )
    source, outflux = "case 1 of Berre et al. (2021)", results.discharge("outlet", "A")
    heads = Band(s, _heads(results), *np.array([*published.SINGLE_HEAD_BAND, published.SINGLE_HEADS]))
    yield _against_band(
        "A fracture in a cube: heads", f"the reference of {source}", heads, ("share of the diagonal", "head (m)"), 0.02
    )
    found = np.interp(times / YEAR, outflux.times, outflux.values) / YEAR * 1e6
    band = Band(times / YEAR, found, *np.array(published.SINGLE_OUTFLUX_BAND))
    yield _against_band(
        "A fracture in a cube: outflux", f"the participants' band in {source}", band, ("years", "µmol/s"), 0.05
    )


def network_in_a_cube() -> Iterator[Finding]:
    """Nine nested fractures in a cube.

    They conduct or block, and water passes from one corner to the opposite one. Heads are read along the diagonal, and
    the mean concentration in one block.
    """
    s, times = np.delete(np.linspace(0.05, 0.95, 10), 7), np.linspace(0.05, 0.25, 5)
    squares = [np.array([(at, a, a), (at, b, a), (at, b, b), (at, a, b)]) for a, at, b in _NESTED]
    planes = [np.roll(square, axis, axis=1) for square in squares for axis in range(3)]
    boxes = {
        "low": [0.5, 0, 0, 1, 0.5, 1],
        "middle": [0.75, 0.5, 0.5, 1, 0.75, 1],
        "inner": [0.625, 0.5, 0.5, 0.75, 0.625, 0.75],
        "region 1": [0.5, 0, 0, 1, 0.5, 0.5],
        "region 10": [0.5, 0.5, 0.75, 0.75, 0.75, 1],
        "inlet": [0, 0, 0, 0.25, 0.25, 0.25],
        "outlet": [0.875, 0.875, 0.875, 1, 1, 1],
    }
    breaks = [0, 0.25, 0.5, 0.625, 0.75, 0.82, 0.86, 0.872, 0.878, 0.89, 0.92, 1]
    counts = [5, 4, 3, 3, 3, 3, 2, 2, 2, 2, 3]  # finest at the edge of the outlet, where the flux is singular
    permeable, tight = ({"conductivity": f"{k} m/s", "porosity": 0.1} for k in (1, 0.1))
    for kind, conductivity, porosity, region in (
        ("conducting", 1e4, 0.9, "region 10"),
        ("blocking", 1e-4, 0.01, "region 1"),
    ):
        results = solve(
            {"grid": {**dict.fromkeys("xyz", breaks), **{f"n{axis}": counts for axis in "xyz"}}},
            regions={name: {"box": box} for name, box in boxes.items()},
            materials={"all": permeable, "region 10": permeable} | dict.fromkeys(list(boxes)[:4], tight),
            fractures={"f": _thin(planes, conductivity, porosity=porosity)},
            nuclides=STABLE,
            boundaries={
                "in": {"on": {"box": boxes["inlet"]}, "inflow": "1 m/s", "inflow_concentration": "1 mol/m3"},
                "out": {"on": {"box": boxes["outlet"]}, "head": "1 m"},
            },
            probes=_probes(np.outer(s, [1, 1, 1])),
            time={"end": "0.25 s", "steps": 25},
        )
        source, held, name = (
            "case 2 of Berre et al. (2021)",
            results.inventory(f"material:{region}", "A"),
            f"A {kind} network in a cube",
        )
        heads = Band(
            s, _heads(results), *np.array([*published.REGULAR_HEAD_BANDS[kind], published.REGULAR_HEADS[kind]])
        )
        yield _against_band(
            f"{name}: heads", f"the reference of {source}", heads, ("share of the diagonal", "head (m)"), 0.05
        )
        found = np.interp(times / YEAR, *held[:2]) / (0.1 * results.summary["materials"][region]["volume_m3"])
        band = Band(times, found, *np.array(published.REGULAR_CONCENTRATION_BANDS[kind]))
        yield _against_band(
            f"{name}: {region}", f"the participants' band in {source}", band, ("seconds", "mean concentration"), 0.05
        )
