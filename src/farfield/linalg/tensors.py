"""Symmetric tensors, a row each: xx, xy, yy in a plane, and then also xz, yz, zz in space."""

import numpy as np

from farfield.arrays import Floats

_PLACES = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])


def _dimension(tensors: Floats) -> int:
    return 2 if tensors.shape[-1] == 3 else 3


def identity(dimension: int) -> Floats:
    return np.array([1.0, 0, 1, 0, 0, 1][: 3 * (dimension - 1)])


def matrices(tensors: Floats) -> Floats:
    dimension = _dimension(tensors)
    return tensors[..., _PLACES[:dimension, :dimension]]


def from_matrices(full: Floats) -> Floats:
    rows, columns = np.tril_indices(full.shape[-1])
    return np.ascontiguousarray(full[..., rows, columns])


def trace(tensors: Floats) -> Floats:
    plane = tensors[..., 0] + tensors[..., 2]
    return plane if _dimension(tensors) == 2 else plane + tensors[..., 5]


def along(tensors: Floats, vectors: Floats) -> Floats:
    """v · T v. The arrays are broadcast against each other, but for their last axes."""
    pairs = zip(*np.tril_indices(_dimension(tensors)), strict=True)
    terms = ((1 + (i != j)) * tensors[..., k] * vectors[..., i] * vectors[..., j] for k, (i, j) in enumerate(pairs))
    return np.asarray(sum(terms))


def principal_range(tensors: Floats) -> tuple[float, float]:
    """The lowest and the highest of all the principal values."""
    if _dimension(tensors) == 2:
        xx, xy, yy = tensors.T
        largest = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)
        return float(((xx * yy - xy * xy) / largest).min()), float(largest.max())
    turned = tensors[:, [1, 3, 4]].any(axis=1)
    values = np.append(tensors[~turned][:, [0, 2, 5]], np.linalg.eigvalsh(matrices(tensors[turned])))
    return float(values.min()), float(values.max())


def times(tensors: Floats, vectors: Floats) -> Floats:
    """T v for each row."""
    places = _PLACES[: vectors.shape[-1], : vectors.shape[-1]]
    return np.column_stack([sum(tensors[:, k] * vectors[:, j] for j, k in enumerate(row)) for row in places])


def _adjugate(tensors: Floats) -> list[Floats]:
    if _dimension(tensors) == 2:
        return [tensors[:, 2], -tensors[:, 1], tensors[:, 0]]
    xx, xy, yy, xz, yz, zz = tensors.T
    return [
        *(yy * zz - yz * yz, xz * yz - xy * zz, xx * zz - xz * xz),
        *(xy * yz - yy * xz, xy * xz - xx * yz, xx * yy - xy * xy),
    ]


def determinant(tensors: Floats) -> Floats:
    adjugate = _adjugate(tensors)
    return np.asarray(sum(tensors[:, k] * adjugate[k] for k in _PLACES[0, : _dimension(tensors)]))


def inverse(tensors: Floats) -> Floats:
    return np.column_stack(_adjugate(tensors)) / determinant(tensors)[:, None]


def horizontal(tensors: Floats) -> Floats:
    """In space, the geometric mean of the part in the plan: what drives the flow to a vertical well."""
    return np.asarray(np.sqrt(tensors[..., 0] * tensors[..., 2] - tensors[..., 1] ** 2))
