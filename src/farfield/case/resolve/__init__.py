"""Turn a case into a `Model`: read its files, convert its units, and check that its parts fit together."""

from farfield.case.resolve.inputs import Inputs
from farfield.case.resolve.model import Resolved, find_mistakes, resolve

__all__ = ["Inputs", "Resolved", "find_mistakes", "resolve"]
