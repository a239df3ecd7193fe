"""The unchecked loads and stores check their indices on request, compiled or not."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from farfield.kernels.compiled import kernel
from farfield.kernels.simd import broadcast, fnmadd, load, reduce_add, store
from farfield.kernels.unchecked import get, put

def access(table, kind, at):
    if kind == 0:
        return get(table, at)
    if kind == 1:
        put(table, at, 7.0)
    elif kind == 2:
        return reduce_add(fnmadd(broadcast(1.0), load(table, at), broadcast(2.0)))
    else:
        store(table, at, broadcast(7.0))
    return table[1, 2]

for kind, last in enumerate([5, 5, 2, 2]):
    for at in (-1, last, last + 1):
        try:
            print(kernel(access)(np.arange(6.0).reshape(2, 3), kind, at))
        except IndexError:
            print("refused")
"""


@pytest.mark.parametrize("variable", ["NUMBA_BOUNDSCHECK", "NUMBA_DISABLE_JIT"])
def test_an_index_outside_the_array_is_refused(variable):
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=os.environ | {variable: "1"}, text=True)
    assert printed.split() == [
        word for inside in (5.0, 7.0, -24.0, 7.0) for word in ("refused", str(inside), "refused")
    ]
