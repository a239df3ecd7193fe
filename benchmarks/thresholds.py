"""Halve and double each number of `farfield.thresholds`, and print what that does as a Markdown table.

    python benchmarks/thresholds.py [--workers N] [--case NAME]... [NAME]...

The cases are the verification suite, the examples, and a few that reach what those do not. A case is run again only
for the thresholds that it reads. Work is counted and not timed: each solve counts the cells of its mesh, and each
factorisation fifteen times as many, about what they cost.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from types import ModuleType

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import farfield
from farfield import thresholds
from farfield.examples import example_titles
from farfield.linalg.ilu import ILU0
from farfield.linalg.multifrontal.lu import MultifrontalLU
from farfield.verification.suite import CHECKS

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import scenarios

SHARES = {"SAFETY", "MAX_SHRINK", "TAIL_SHARE", "RELAXATION"}  # under 1: what they lack of 1 is halved and doubled
FACTORS = {"MIN_GROWTH", "PRECIPITATE_LAG", "SUBDOMAIN_GROWTH"}  # over 1: likewise their excess
TALLY = {"work": 0.0}
READ: set[str] = set()


class Watched(ModuleType):
    def __getattribute__(self, name):
        READ.add(name)
        return super().__getattribute__(name)


def count(owner, method, weight):
    original = getattr(owner, method)

    def counted(self, given, *rest, **options):
        TALLY["work"] += weight * len(getattr(given, "shift", given))
        return original(self, given, *rest, **options)

    setattr(owner, method, counted)


def peaks(case):
    """The peaks over a thousandth of the highest of their kind and nuclide, and the number of warnings.

    A discharge is also measured against the inflow there, since it may be a small difference of two large rates.
    """
    results = farfield.run(case, threads=1)
    found = scenarios.peaks(results)
    highest = {
        key: max(v for (k, _, q), v in found.items() if k == key[0] and (k == "dose" or q == key[2])) for key in found
    }
    for key in (key for key in found if key[0] == "discharge"):
        highest[key] = max(highest[key], results.rate(key[2], key[1]).values.max())
    faint = results.summary["negligible_mol_m3"]
    found = {key: value for key, value in found.items() if value > max(1e-3 * highest[key], 1e4 * faint.get(key[2], 0))}
    return found, 0, len(results.warnings)


def example(name):
    with tempfile.TemporaryDirectory() as folder:
        return peaks(farfield.load_case(farfield.write_example(name, folder)))


def check(number):
    return {}, sum(not finding.passed for finding in CHECKS[number]()), 0


def scenario(kind):
    return peaks(scenarios.scenario(kind, 1)[0])


def special(name):
    return peaks(scenarios.SPECIAL[name]())


CASES = {name: partial(example, name) for name in example_titles()}
CASES |= {function.__name__: partial(check, number) for number, function in enumerate(CHECKS)}
CASES |= {f"scenario {kind}": partial(scenario, kind) for kind in scenarios.KINDS}
CASES |= {name: partial(special, name) for name in scenarios.SPECIAL}


def measure(job):
    """The answers, failures and warnings of one case under other thresholds; its work; and the thresholds it read."""
    case, changes = job
    before = {name: getattr(thresholds, name) for name in changes}
    vars(thresholds).update(changes)
    READ.clear()
    TALLY["work"] = 0.0
    try:
        outcome = CASES[case]()
    except (farfield.RunError, farfield.InputError):
        outcome = {}, 1, 0
    vars(thresholds).update(before)
    return *outcome, TALLY["work"], set(READ)


def varied(name, factor):
    value = getattr(thresholds, name)
    if name in SHARES or name in FACTORS:
        return 1 + (value - 1) * factor ** (1 if name in FACTORS else -1)
    return type(value)(value * factor)


def effect(base, found):
    """The range of the change of work, the largest change of a peak, and new failures and warnings."""
    works = [found[case][3] / base[case][3] - 1 for case in found if base[case][3]]
    shifts = [
        abs(found[c][0][key] / value - 1) for c in found for key, value in base[c][0].items() if key in found[c][0]
    ]
    failures, warned = (sum(found[case][k] != base[case][k] for case in found) for k in (1, 2))
    text = f"{min(works, default=0):+.0%} to {max(works, default=0):+.0%}; {max(shifts, default=0):.1%}"
    return text + f"; {failures} fail" * bool(failures) + f"; {warned} warn" * bool(warned)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[name for name in vars(thresholds) if name.isupper()])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--case", action="append", choices=CASES, help="only these")
    arguments = parser.parse_args()
    chosen = arguments.case or list(CASES)
    warnings.simplefilter("ignore")
    thresholds.__class__ = Watched
    count(MultifrontalLU, "solve", 1), count(MultifrontalLU, "set_matrix", 15), count(ILU0, "apply", 0.3)
    with multiprocessing.get_context("fork").Pool(arguments.workers) as pool:
        base = dict(zip(chosen, pool.map(measure, [(case, {}) for case in chosen], 1), strict=True))
        print("| Threshold | Value | Halved: work; peaks | Doubled: work; peaks |\n|---|---|---|---|")
        for name in arguments.names:
            cases = [case for case in chosen if name in base[case][4]]
            runs = pool.map(measure, [(case, {name: varied(name, factor)}) for factor in (0.5, 2) for case in cases], 1)
            cells = [
                effect(base, dict(zip(cases, part, strict=True))) for part in (runs[: len(cases)], runs[len(cases) :])
            ]
            print(f"| `{name}` | {getattr(thresholds, name):g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
