"""Fractures, and blocks of rock for them, that tests share."""

import numpy as np

import farfield

YEAR = 365.25 * 86400
TIGHT = {"all": {"conductivity": "1e-16 m/s", "porosity": 0.01}}
ALONG_X = {"left": {"head": "1 m"}, "right": {"head": 0}}
MESHES = {  # of a block 100 m by 60 m, and in space by 40 m
    "triangles": {"box": {"x": [0, 100], "y": [0, 60], "size": "6 m"}},
    "grid": {"grid": {"x": [0, 100], "nx": [20], "y": [0, 60], "ny": [6]}},
    "rectangle": {"rectangle": {"x": [0, 100], "y": [0, 60], "cells": 300}},
    "tetrahedra": {"box": {"x": [0, 100], "y": [0, 60], "z": [0, 40], "size": "14 m"}},
    "hexahedra": {"grid": {"x": [0, 100], "nx": [10], "y": [0, 60], "ny": [6], "z": [0, 40], "nz": [4]}},
}


def in_space(mesh):
    return "z" in next(iter(mesh.values()))


def upright(mesh, *traces):
    """Traces as they are in a plane, and in space as walls through the whole block."""
    return [[[*a, 0], [*b, 0], [*b, 40], [*a, 40]] if in_space(mesh) else [a, b] for a, b in traces]


def at(mesh, x, y, z=17):
    return [x, y, z] if in_space(mesh) else [x, y]


def height(mesh):
    return 40 if in_space(mesh) else 1


def run(mesh, fractures, materials=TIGHT, **tables):
    rock = {"materials": materials} if materials else {}
    return farfield.run(farfield.Case(mesh=mesh, fractures=fractures, **rock, **{"boundaries": ALONG_X, **tables}))


def water(results, boundary="left"):
    return results.rate("water", f"boundary:{boundary}").values[-1]


def random_traces(seed, count, extent=(100, 60), length=(15, 60)):
    rng = np.random.default_rng(seed)
    centres, turns = rng.uniform(0, extent, (count, 2)), np.exp(1j * rng.uniform(0, np.pi, count))
    halves = rng.uniform(*length, (count, 1)) / 2 * np.column_stack([turns.real, turns.imag])
    return np.stack([centres - halves, centres + halves], axis=1)


def random_polygons(seed, count, extent=(100, 60, 40), radius=(15, 35), corners=6):
    rng, angles = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, corners, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    axes = [np.linalg.qr(rng.normal(size=(3, 3)))[0][:2] for _ in range(count)]
    return np.array([rng.uniform(0, extent) + rng.uniform(*radius) * ring @ own for own in axes])
