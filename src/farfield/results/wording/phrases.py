"""Numbers, names and small tables as a reader would write them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

Summary = dict[str, Any]
ZERO_CELSIUS = 273.15


class Listing(NamedTuple):
    heading: str
    columns: list[str]
    rows: list[list[str]]


def number(value: float | None, digits: int = 3) -> str:
    """A number as one would write it: 1,230, 0.05 or 1.2e-7."""
    if value is None:
        return "–"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or not math.isfinite(rounded):
        return f"{rounded + 0.0:g}"
    if 1e-3 <= abs(rounded) < 1e7:
        return f"{rounded:,.{digits + 3}f}".rstrip("0").rstrip(".")
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def listed(names: Sequence[str], most: int = 30) -> str:
    """Names as in a sentence: "A, B and C", or "A, B and 7 more"."""
    *first, last = [*names[:most], f"{len(names) - most:,} more"] if names[most:] else names
    return f"{', '.join(first)} and {last}" if first else last


def place(term: str) -> str:
    """A budget's term in words: `source:well` is the source “well”."""
    kind, _, name = term.partition(":")
    return f"{kind} “{name}”"


def media(summary: Summary) -> dict[str, Any]:
    """The materials and then the fractures, in the order of their numbers in the field `material`."""
    return {**summary["materials"], **summary.get("fractures", {})}


def places(probes: Sequence[str], terms: Sequence[str]) -> list[str]:
    """Where each of a nuclide's curves is: at the probes, and then through the terms of the budget."""
    return [*(f"at probe “{name}”" for name in probes), *(f"through {place(term)}" for term in terms)]


def dose_rate(sieverts: float) -> str:
    return f"{number(sieverts * 1e3)} mSv/a"
