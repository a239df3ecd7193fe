"""Machine code takes only the arguments that it was compiled for, and reads them as NumPy does."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest

from farfield.kernels.compiled import kernel
from farfield.kernels.compiler import translation
from farfield.kernels.long_arrays import _equal
from farfield.kernels.simd import broadcast, flush_denormals, fnmadd, load, reduce_add, restore_denormals


class Scaled(NamedTuple):
    table: np.ndarray
    factor: float


class Reversed(NamedTuple):
    factor: float
    table: np.ndarray


def _weighted(scaled, offset):
    total = 0.0
    for row in range(scaled.table.shape[0]):
        for column in range(scaled.table.shape[1]):
            total += (row + 2 * column) * scaled.table[row, column]
    return scaled.factor * total + offset, scaled.table.size, total > 0


def test_one_kernel_takes_arrays_of_any_type_and_layout_in_any_order():
    compiled, table = kernel(_weighted), np.arange(12.0).reshape(3, 4)
    tables = [
        table, table.T, table[::-1, 1::2], table[:0], np.broadcast_to(table[1], (2, 4)), table.astype(np.float32),
        table.astype(np.int64), table.astype(np.int32), table > 4, pickle.loads(pickle.dumps(table)),
    ]  # fmt: skip
    calls = [(Scaled(own, 0.5), 1.5) for own in tables]
    calls += [(Scaled(table, np.float64(2)), offset) for offset in (-3, np.int32(7), np.float32(0.25), True, np.False_)]
    calls += [(Reversed(3.0, table), 1.5)]
    for arguments in [*calls, *reversed(calls)]:
        assert compiled(*arguments) == _weighted(*arguments)


def _first(values, step):
    return values[0] + step


@pytest.mark.parametrize("values", [[1.0], np.array([1j]), np.ones(1, np.dtype(float).newbyteorder()), "1"])
def test_what_is_not_an_array_of_plain_numbers_is_refused(values):
    compiled = kernel(_first)
    assert compiled(np.ones(1), 2) == 3
    with pytest.raises(TypeError, match="a kernel takes numbers"):
        compiled(values, 2)
    with pytest.raises(OverflowError):
        compiled(np.ones(1), 2**70)


def _last(values):
    return values[-1]


def test_threads_may_be_the_first_to_call_a_kernel():
    compiled, arrays = kernel(_last), [np.arange(k, dtype=[float, int][k % 2]) for k in range(1, 41)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(compiled, arrays)) == list(range(40))


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(_equal)) is _equal


def _lanes(values):
    control = flush_denormals()
    total = reduce_add(fnmadd(broadcast(1.0), load(values, 1), broadcast(2.0)))
    restore_denormals(control)
    return total


def test_instructions_serve_an_untested_numba_too(monkeypatch):
    monkeypatch.setattr(translation, "_TESTED", set())
    monkeypatch.setattr("farfield.kernels.compiled.CodeFile.read", lambda _: None)
    assert kernel(_lanes)(np.arange(6.0)) == 4 - 2 * (1 + 2 + 3 + 4)
