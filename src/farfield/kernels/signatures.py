"""The kinds of arguments that a kernel is compiled for. Machine code takes only those of its own signature."""

from typing import Any, NamedTuple

import numpy as np

C_CONTIGUOUS, WRITEABLE = 0x1, 0x400  # NumPy's flags
FLAG, INTEGER, DOUBLE, SINGLE = (bool, np.bool_), (int, np.integer), (float,), (np.float32,)
ARRAY, NOTHING = (np.ndarray,), (type(None),)


class Kind(NamedTuple):
    """That of one argument, which is an instance of one of the `classes`. A tuple has `parts`."""

    classes: tuple[type, ...]
    dtype: str = ""
    dimensions: int = 0
    flags: int = 0
    parts: tuple["Kind", ...] = ()

    def all_classes(self) -> set[tuple[type, ...]]:
        """Its own, and those of its parts."""
        return {self.classes}.union(*(part.all_classes() for part in self.parts))


def kind_of(value: Any) -> Kind:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.dtype.isnative:
        return Kind(ARRAY, value.dtype.str, value.ndim, value.flags.num & (C_CONTIGUOUS | WRITEABLE))
    if isinstance(value, tuple):
        return Kind((type(value),), parts=tuple(map(kind_of, value)))
    for classes in (FLAG, INTEGER, DOUBLE, SINGLE, NOTHING):
        if isinstance(value, classes):
            return Kind(classes)
    raise TypeError(f"a kernel takes numbers, arrays of numbers and tuples of those, but not {value!r}")


def symbol(classes: tuple[type, ...]) -> str:
    """The name by which machine code refers to these classes."""
    return f"farfield.{classes[0].__module__}.{classes[0].__qualname__}"
