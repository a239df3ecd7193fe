"""What stands in a module for a function that only kernels call."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Part(NamedTuple):
    """The compiler translates its `function`, or has code of its own for one that `is_instruction`."""

    function: Callable[..., Any]
    is_instruction: bool
