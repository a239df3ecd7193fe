"""Mesh, data, exact solution and measuring helpers shared by the peer drivers (SI units)."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OGS_ASM_THREADS"):
    os.environ[_name] = "1"

import numpy as np
from scipy.spatial import Delaunay

YEAR = 365.25 * 86400.0
LX, LY, POROSITY, ALPHA_L, ALPHA_T = 2000.0, 1000.0, 0.2, 10.0, 1.0
X0, Y0, SIGMA = 300.0, 500.0, 40.0
T0, T_RISE, CONDUCTIVITY, HEAT_BULK, HEAT_WATER = 293.15, 60.0, 2.0, 2.6e6, 4.18e6
MOBILITY_RATIO, ARRHENIUS = 2.0, 1800.0
TIME_LIMIT = 600.0


def make_mesh(cells):
    """Points and anticlockwise Delaunay triangles of a jittered hexagonal lattice."""
    h = np.sqrt(4 * LX * LY / (np.sqrt(3) * cells))
    nx, ny = round(LX / h), round(LY / (h * np.sqrt(3) / 2))
    even = np.linspace(0, LX, nx + 1)
    odd = np.r_[0, (even[:-1] + even[1:]) / 2, LX]
    points = np.array([(x, y) for j, y in enumerate(np.linspace(0, LY, ny + 1)) for x in (odd if j % 2 else even)])
    inside = ((points > 0) & (points < (LX, LY))).all(axis=1)
    points[inside] += np.random.default_rng(0).uniform(-0.15 * h, 0.15 * h, (inside.sum(), 2))
    tri = Delaunay(points).simplices
    tri = tri[np.argsort(tri.sum(axis=1), kind="stable")]  # row by row: kind to ILU and caches
    a, b = (points[tri[:, k]] - points[tri[:, 0]] for k in (1, 2))
    area = (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
    assert area.min() > 0.05 * h * h and np.isclose(area.sum(), LX * LY)
    return points, tri, area


def make_network(cells):
    """The same for nine plane fractures in space, which cross each other and reach from side to side of a block."""
    planes = {0: (0.3, 0.5, 0.7, 0.9), 1: (0.3, 0.5, 0.7), 2: (0.3, 0.7)}  # their places along each axis
    size = np.array([LX, LY, LY])
    total = sum(len(places) * size.prod() / size[axis] for axis, places in planes.items())
    counts = np.round(size / LY).astype(int) * 10 * max(1, round(LY / np.sqrt(2 * total / cells) / 10))
    numbers, triangles = np.arange((counts + 1).prod()).reshape(counts + 1), []
    for axis, places in planes.items():
        for sheet in (numbers.take(round(place * counts[axis]), axis) for place in places):
            a, b, c, d = (part.ravel() for part in (sheet[:-1, :-1], sheet[1:, :-1], sheet[1:, 1:], sheet[:-1, 1:]))
            triangles += [np.column_stack([a, b, c]), np.column_stack([a, c, d])]
    used, tri = np.unique(np.vstack(triangles), return_inverse=True)
    points = np.column_stack(np.unravel_index(used, counts + 1)) * size / counts
    return points, tri.reshape(-1, 3), np.full(tri.size // 3, (LY / counts[1]) ** 2 / 2)


def in_space(points):
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def gaussian(xy):
    return np.exp(-((xy[:, 0] - X0) ** 2 + (xy[:, 1] - Y0) ** 2) / (2 * SIGMA**2))


def exact_plume(xy, years):
    """Workload 'plume' in an unbounded plane: 1 m/yr along x, half-life 1000 yr."""
    sx, sy = SIGMA**2 + 2 * ALPHA_L * years, SIGMA**2 + 2 * ALPHA_T * years
    shape = np.exp(-((xy[:, 0] - X0 - years) ** 2) / (2 * sx) - (xy[:, 1] - Y0) ** 2 / (2 * sy))
    return SIGMA**2 / np.sqrt(sx * sy) * 0.5 ** (years / 1000) * shape


def parser(doc):
    p = argparse.ArgumentParser(description=doc)
    p.add_argument("workload", choices=["plume", "chain", "coupled", "fractures"])
    p.add_argument("cells", type=int)
    p.add_argument("--steps", type=int, default=100)
    p.add_argument("--years", type=float, help="end time, if not the workload's own")
    return p


def load(args):
    w = SimpleNamespace(name=args.workload, steps=args.steps, heat=args.workload == "coupled")
    w.points, w.tri, w.area = (make_network if w.name == "fractures" else make_mesh)(args.cells)
    w.centres = w.points[w.tri].mean(axis=1)
    x, y = w.centres.T[:2]
    g = np.sin(2 * np.pi * x / 700) * np.cos(2 * np.pi * y / 450) + 0.5 * np.sin(2 * np.pi * (x + y) / 230)
    w.K, w.head, w.diffusion = 1e-5 * np.exp(1.5 * g), 20.0, 1e-9
    if w.name == "plume":
        w.K, w.head, w.diffusion = np.full(len(x), 1e-5), POROSITY / YEAR / 1e-5 * LX, 0.0
    years, half_lives, w.R = {
        "plume": (1000, [1000.0], [1.0]),
        "chain": (500, [432.2, 2.144e6, 1.592e5, 7340.0], [20.0, 5.0, 3.0, 10.0]),
        "fractures": (60, [100.0], [1.0]),
        "coupled": (50, [np.inf], [1.0]),
    }[w.name]
    w.years = args.years or years
    w.dt = w.years * YEAR / max(w.steps, 1)
    w.decay = [float(np.log(2) / (t * YEAR)) for t in half_lives]
    return w


def figures(w, species, warming=None):
    """Accuracy figures of nodal or cell fields. Mass is dissolved plus sorbed."""
    xy, weight = w.centres, w.area
    if len(species[0]) == len(w.points):
        xy, weight = w.points, np.bincount(w.tri.ravel(), np.repeat(w.area / 3, 3))
    if w.name == "plume":
        c, exact = species[0], exact_plume(xy, w.years)
        return {
            "l2": np.sqrt(weight @ (c - exact) ** 2 / (weight @ exact**2)),
            "peak_ratio": c.max() / exact.max(),
            "min": c.min(),
            "mass_ratio": weight @ c / (weight @ exact),
        }

    def moments(c, capacity):
        return {
            "mass": capacity * weight @ c,
            "max": c.max(),
            "min": c.min(),
            "centroid": list((weight * c) @ xy / (weight @ c)),
        }

    out = {"species": [moments(c, POROSITY * R) for c, R in zip(species, w.R, strict=False)]}
    if warming is not None:
        out["warming"] = moments(warming, HEAT_BULK)
    return out


# A child's peak RSS starts from its parent's, so a small launcher does the measuring.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
try:
    code = subprocess.run(sys.argv[2:], stdout=open("run.log", "w"), stderr=subprocess.STDOUT,
                          timeout=float(sys.argv[1])).returncode
except subprocess.TimeoutExpired:
    code = "timeout"
use = resource.getrusage(resource.RUSAGE_CHILDREN)
print(code, time.perf_counter() - start, use.ru_utime + use.ru_stime, use.ru_maxrss / 1024)
"""


def timed(command, folder, cost):
    """Run an executable in folder, add its cost to the dict, and say whether it succeeded."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, str(TIME_LIMIT - cost.get("wall", 0))]
    code, wall, cpu, rss = subprocess.check_output(launch + command, cwd=folder, text=True).split()
    cost.update(
        status={"0": "ok", "timeout": "timeout"}.get(code, "failed"),
        wall=cost.get("wall", 0) + float(wall),
        cpu=cost.get("cpu", 0) + float(cpu),
        rss_mb=max(cost.get("rss_mb", 0), float(rss)),
    )
    if cost["status"] == "failed":
        cost["error"] = (Path(folder) / "run.log").read_text(errors="replace")[-600:]
    return code == "0"


def report(peer, args, w, result):
    line = json.dumps(dict(peer=peer, **vars(args), triangles=len(w.tri), **result))
    print(json.dumps(json.loads(line, parse_float=lambda s: float(f"{float(s):.5g}"))))
