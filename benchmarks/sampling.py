"""Measure what sampling costs: the overhead of a run, the gain from a second worker, and the coordinator's memory.

Run it on a quiet machine with at least two cores: python benchmarks/sampling.py
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # as in a worker

import argparse
import gc
import tempfile
import tracemalloc
import warnings
from time import perf_counter

import farfield
from farfield.case.resolve.inputs import Inputs
from farfield.case.resolved import resolve
from farfield.ensemble import sample
from farfield.examples import example_file
from farfield.runner import Machine, run_in_memory

RUNS = 16
SMALL_RUNS = 300


def plain_seconds(cases: list[farfield.Case]) -> list[float]:
    """Each case's time in a bare loop that reuses the mesh, after one run to warm up."""
    inputs, seconds = Inputs(cases[0].folder), []
    for case in [cases[0], *cases]:
        start = perf_counter()
        run_in_memory(resolve(case, inputs), Machine(1))
        seconds.append(perf_counter() - start)
    return seconds[1:]


def one_second_case(case: farfield.Case) -> farfield.Case:
    """The case on a mesh on which it takes about a second."""
    cells = 1000
    for _ in range(3):
        cells = round(cells / plain_seconds([case.with_values({"mesh.layers.cells": cells})])[0])
    return case.with_values({"mesh.layers.cells": cells})


def sampled(case: farfield.Case, runs: int, workers: int) -> tuple[list[farfield.Case], list[float]]:
    """The cases of a sample that is stored in a folder, and the seconds until each run, and then all, was done."""
    marks: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        start = perf_counter()
        samples = sample(case, runs, folder, workers=workers, progress=lambda *_: marks.append(perf_counter() - start))
        marks.append(perf_counter() - start)
    return [samples.case(run) for run in range(runs)], marks[1:]


def overhead(case: farfield.Case, runs: int) -> tuple[float, float, list[float]]:
    """A plain run's seconds, what sampling adds to them once the worker is under way, and the sample's marks."""
    cases, marks = sampled(case, runs, 1)
    plain = sum(plain_seconds(cases[1:])) / (runs - 1)
    return plain, (marks[-2] - marks[0]) / (runs - 1) - plain, marks


def bytes_per_run(case: farfield.Case) -> float:
    """How fast the memory that the coordinator holds grows."""
    held: list[int] = []
    half = SMALL_RUNS // 2

    def look(done: int, total: int) -> None:
        if not done:
            tracemalloc.start()
        elif -done % half < 10:  # the last ten runs of each half
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])

    with tempfile.TemporaryDirectory() as folder:
        sample(case, SMALL_RUNS, folder, workers=1, progress=look)
        tracemalloc.stop()
    return (min(held[10:]) - min(held[:10])) / half  # the least leaves out the curves that are in passing


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    warnings.simplefilter("ignore", farfield.CaseWarning)
    example = farfield.load_case(example_file("uncertain-dose"))
    small = example.with_values({"mesh.layers.cells": 200, "time.steps": 2})
    plain, added, _ = overhead(small, 100)
    print(f"a run of {1e3 * plain:.0f} ms: sampling adds {1e3 * added:.1f} ms")

    case = one_second_case(example)
    plain, added, one = overhead(case, RUNS)
    print(f"a run of {plain:.2f} s: sampling adds {1e3 * added:.0f} ms, or {added / plain:.1%}")
    print(f"checking, starting a worker and finishing take {one[-1] - RUNS * (plain + added):.1f} s, once")

    _, two = sampled(case, 2 * RUNS, 2)
    going = (one[-2] - one[0]) / (RUNS - 1) / ((two[-3] - two[1]) / (2 * RUNS - 3))
    print(f"two workers do {2 * one[-1] / two[-1]:.2f} times the runs of one, and {going:.2f} times once under way")
    print(f"the coordinator's memory grows by {bytes_per_run(small):,.0f} bytes a run")


if __name__ == "__main__":
    main()
