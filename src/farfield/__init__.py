"""Radionuclides leaving a waste repository through groundwater, from inventory to dose.

The names here and in `farfield.operators` are the public interface. They load on first use, so that importing
the package, and the command's help, cost nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from farfield._version import __version__
from farfield.errors import CaseWarning, InputError, RunError

if TYPE_CHECKING:
    from farfield.adjoint.importance import Importance, importance
    from farfield.case.case import Case, load_case
    from farfield.ensemble import Samples, open_samples, sample
    from farfield.examples import write_example
    from farfield.results.curves import Curve
    from farfield.results.results import Results, open_results
    from farfield.runner import run

__all__ = [
    "Case",
    "CaseWarning",
    "Curve",
    "Importance",
    "InputError",
    "Results",
    "RunError",
    "Samples",
    "__version__",
    "importance",
    "load_case",
    "open_results",
    "open_samples",
    "run",
    "sample",
    "write_example",
]

_HOMES = {
    "Case": "case.case",
    "load_case": "case.case",
    "Importance": "adjoint.importance",
    "importance": "adjoint.importance",
    "Samples": "ensemble",
    "open_samples": "ensemble",
    "sample": "ensemble",
    "write_example": "examples",
    "Curve": "results.curves",
    "Results": "results.results",
    "open_results": "results.results",
    "run": "runner",
}


def __getattr__(name: str) -> Any:
    if name == "operators":
        return import_module("farfield.operators")
    if name not in _HOMES:
        raise AttributeError(f"module 'farfield' has no attribute {name!r}")
    return getattr(import_module(f"farfield.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
