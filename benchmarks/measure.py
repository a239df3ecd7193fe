"""Time farfield beside its peers, and by itself. Run it on a quiet machine: python benchmarks/measure.py [PART...]

The parts are plume, chain, coupled, fractures, site, scaling, site_scaling, solves, example and start; by default all,
which takes over an hour. They need the extra `peers`. MODFLOW 6 joins when `mf6` is on PATH or in $MF6.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from time import perf_counter

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

HERE = Path(__file__).parent
SCHEMES = ("second-order", "upwind")
HAS_MF6 = shutil.which(os.environ.get("MF6", "mf6")) is not None
DEPENDENCIES = "numpy, llvmlite.binding, pydantic, h5py, typer, rich"


def drive(code, workload, cells, *options):
    """One run of a code's driver, as a whole process."""
    command = [sys.executable, "-B", HERE / "codes" / f"run_{code}.py", workload, str(cells), *map(str, options)]
    result = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
    if result["status"] != "ok":
        sys.exit(f"{code} {result['status']}: {result.get('error', '')}")
    if "l2" in result:
        answer = f"error {result['l2']:.2%}"
    elif "remaining" in result:
        answer = "remaining " + " ".join(f"{share:.4f}" for share in result["remaining"][:4])
    else:
        answer = "mass {mass:.5g}, highest {max:.4g}, centroid at {centroid[0]:.1f} m".format(**result["species"][0])
    words = " ".join(map(str, (code, workload, cells, *options)))
    print(f"{words}: {result['wall']:.2f} s, {result['rss_mb']:.0f} MB, {answer}", flush=True)
    return result


def ours(workload, cells, *options, repeats=3):
    """The median of some runs of farfield."""
    runs = sorted((drive("farfield", workload, cells, *options) for _ in range(repeats)), key=lambda run: run["wall"])
    return runs[len(runs) // 2]


def plume(plot):
    from matplotlib.figure import Figure

    def chosen(tolerance):
        return ours("plume", 25_000, "--steps", 0, f"--set=time.tolerance={tolerance}")

    curves = {
        "farfield, tolerance 0.08 to 0.005": [chosen(tolerance) for tolerance in (0.08, 0.02, 0.005)],
        "farfield upwind, 100 and 400 steps": [
            ours("plume", 25_000, "--scheme", "upwind", "--steps", n) for n in (100, 400)
        ],
        "OpenGeoSys, 100 to 2400 steps": [drive("ogs", "plume", 25_000, "--steps", n) for n in (100, 400, 2400)],
        "FiPy, central, 100 and 400 steps": [
            drive("fipy", "plume", 25_000, "--scheme", "central", "--steps", n) for n in (100, 400)
        ],
    }
    if HAS_MF6:
        runs = [drive("mf6", "plume", 25_000, "--scheme", "central", "--steps", n) for n in (100, 400)]
        curves["MODFLOW 6, central, 100 and 400 steps"] = runs
    default, _, best = (runs[-1]["wall"] for runs in list(curves.values())[:3])
    print(f"=> plume: {best / default:.1f} times OpenGeoSys")
    figure = Figure((8, 4), layout="constrained")
    ax = figure.subplots()
    for label, runs in curves.items():
        ax.loglog([run["wall"] for run in runs], [100 * run["l2"] for run in runs], "o-", label=label)
    ax.set(
        xlabel="time of the whole process (s)",
        ylabel="L² error (%)",
        xticks=[1, 3, 10, 30, 100],
        yticks=[0.3, 1, 3, 10, 30],
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    if plot:
        figure.savefig(plot, dpi=100)


def race(workload, peers):
    """One thread and two take turns, and the peers run in the middle, so that a machine that drifts favours none."""

    def pairs(count):
        return [
            [
                [ours(workload, 100_000, "--scheme", s, "--threads", n, repeats=1)["wall"] for n in (1, 2)]
                for s in SCHEMES
            ]
            for _ in range(count)
        ]

    before = pairs(3)
    best = min(drive(code, workload, 100_000, *rest)["wall"] for code, *rest in peers if code != "mf6" or HAS_MF6)
    for scheme, walls in zip(SCHEMES, zip(*before, *pairs(2), strict=True), strict=True):
        one, gains = median(one for one, _ in walls), sorted(one / two for one, two in walls)
        print(
            f"=> {workload} {scheme}: {one:.2f} s, {best / one:.1f} times the fastest peer;"
            f" two threads {median(gains):.2f} ({gains[0]:.2f} to {gains[-1]:.2f})"
        )


def fractures():
    own = {scheme: ours("fractures", 60_000, "--scheme", scheme, repeats=1)["wall"] for scheme in SCHEMES}
    peer = drive("ogs", "fractures", 60_000)["wall"]
    print("=> fractures: " + ", ".join(f"{scheme} {peer / wall:.1f} times OpenGeoSys" for scheme, wall in own.items()))


def site():
    drive("site", "farfield", 15_000)  # fills the compiler's cache
    own = {
        s: [drive("site", "farfield", 120_000, "--scheme", s, "--threads", n)["wall"] for n in (1, 2)] for s in SCHEMES
    }
    peer = drive("site", "mf6", 120_000)["wall"] if HAS_MF6 else float("nan")
    for scheme, (one, two) in own.items():
        print(f"=> site {scheme}: {peer / one:.1f} times MODFLOW 6; two threads {one / two:.2f}")


def site_scaling():
    for scheme in SCHEMES:
        small, large = (drive("site", "farfield", n, "--scheme", scheme, "--nuclides", 1) for n in (50_000, 500_000))
        cells, time, memory = (large[key] / small[key] for key in ("boxes", "wall", "rss_mb"))
        print(f"=> {scheme}, {cells:.1f} times the cells: time {time:.1f}, memory {memory:.1f}")
    few, many = (drive("site", "farfield", 50_000, "--scheme", "upwind", "--nuclides", n) for n in (2, 16))
    print(f"=> a further family takes {(many['rss_mb'] - few['rss_mb']) / 14 * 2**20 / few['boxes']:.0f} bytes a cell")


def scaling():
    for scheme in SCHEMES:
        small, large = (ours("chain", cells, "--scheme", scheme, repeats=1) for cells in (100_000, 1_000_000))
        time, memory = (large[key] / small[key] for key in ("wall", "rss_mb"))
        print(f"=> {scheme}, ten times the cells: time {time:.1f}, memory {memory:.1f}")
    for copies in (1, 2, 4):
        drive("farfield", "chain", 25_000, "--copies", copies)
    drive("farfield", "chain", 25_000, "--steps", 1000, '--set=time.outputs={ log = 200, first = "1 a" }')


def fastest(work, repeats=9):
    times = []
    for _ in range(repeats):
        start = perf_counter()
        work()
        times.append(perf_counter() - start)
    return min(times)


def solves():
    """The direct solver against the memory's bandwidth, and against SuperLU."""
    import numpy as np
    from codes.workloads import make_mesh
    from scipy import sparse
    from scipy.sparse.linalg import splu

    from farfield.discretisation.mpfa import MPFA
    from farfield.discretisation.tpfa import TPFA
    from farfield.linalg.multifrontal.lu import MultifrontalLU
    from farfield.linalg.sparsity import BalanceMatrix
    from farfield.mesh.geometry import Slab
    from farfield.mesh.mesh import Mesh

    arrays = np.ones((2, 2, 40_000_000))
    with ThreadPoolExecutor(2) as pool:
        one, two = (0.64 * n / fastest(lambda n=n: list(pool.map(np.dot, *arrays[:, :n]))) for n in (1, 2))
    print(f"=> reading two arrays: {one:.1f} GB/s on one core, {two:.1f} GB/s on two")
    mesh = Mesh(*make_mesh(100_000)[:2])

    def measure(name, pattern):
        values, right = np.full(len(pattern.columns), -1.0), np.ones(pattern.size)
        values[pattern.diagonal] = np.diff(pattern.row_start)
        matrix, factors = sparse.csc_array((values, pattern.columns, pattern.row_start)), MultifrontalLU(pattern)
        balance = BalanceMatrix(pattern, values, 0 * right, 1.0, right)
        factor, solve = fastest(lambda: factors.set_matrix(balance)), fastest(lambda: factors.solve(right))
        start = perf_counter()
        other = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        print(
            f"=> {name}: factor {1e3 * factor:.0f} ms, solve {1e3 * solve:.1f} ms"
            f" at {8e-9 * factors.size / solve:.1f} GB/s;"
            f" SuperLU {1e3 * (perf_counter() - start):.0f} ms and {1e3 * fastest(lambda: other.solve(right)):.1f} ms"
        )

    measure("second-order", MPFA(mesh, np.zeros(mesh.cell_count)).stencil.pattern)
    measure("upwind", TPFA(Slab(mesh)).stencil.pattern)


def timed_example(name, *options, repeats=1, cache=None):
    from farfield import write_example

    with tempfile.TemporaryDirectory() as scratch:
        command = [
            "farfield",
            "run",
            write_example(name, scratch),
            "--quiet",
            "--overwrite",
            "--threads",
            "1",
            *options,
        ]
        env = os.environ | ({"NUMBA_CACHE_DIR": str(Path(scratch) / cache)} if cache else {})
        wall = fastest(lambda: subprocess.run(command, check=True, env=env), repeats)
        return wall, json.loads((Path(scratch) / f"{name}-results" / "summary.json").read_text())


def example():
    for name in ("iodine-well", "five-spot", "clay-repository", "heated-repository", "spent-fuel"):
        wall, summary = timed_example(name)
        counts = [summary["counts"][key] for key in ("rejected_steps", "transport_factorisations", "transport_solves")]
        counts.insert(0, summary["steps"])
        print(f"=> {name}: {wall:.1f} s with its report; steps, rejected, factorisations, solves: {counts}")


def start():
    tiny = ("five-spot", "--no-report", "--set=mesh.rectangle.cells=50", "--set=time.steps=2")
    run = timed_example(*tiny, repeats=9)[0]
    imports = fastest(lambda: subprocess.run([sys.executable, "-c", f"import {DEPENDENCIES}"], check=True))
    print(f"=> a tiny case {run:.2f} s, importing {DEPENDENCIES} {imports:.2f} s: {run / imports:.2f}")
    print(f"=> the same when it has to compile: {timed_example(*tiny, cache='empty')[0]:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--plot", help="where to write the plot of the plume's error against time")
    arguments = parser.parse_args()
    parts = {
        "plume": lambda: plume(arguments.plot),
        "chain": lambda: race("chain", [("ogs",), ("mf6",)]),
        "coupled": lambda: race("coupled", [("fipy",), ("mf6", "--two-point-flow")]),
        **{part.__name__: part for part in (fractures, site, scaling, site_scaling, solves, example, start)},
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for scheme in SCHEMES:  # fills the compiler's cache
        drive("farfield", "coupled", 30_000, "--scheme", scheme, "--steps", 4, "--years", 2)
    for name in arguments.parts or parts:
        parts[name]()
