"""Readings within a step in which much decays. A straight line between its ends would lie far over their curves."""

from collections.abc import Sequence

import numpy as np

from farfield.arrays import Floats, Ints
from farfield.diagnostics.readings import Columns
from farfield.physics.waste import Waste


def follow_decay_in_waste(wastes: Sequence[Waste], nuclides: Ints, times: Floats, spans: Floats, held: Floats) -> None:
    """Mend, in place, what the `wastes` have been found to hold by linear interpolation.

    No step follows the decay inside a package. So the share of the whole inventory that is held is kept, and that
    inventory is taken from the Bateman equations.

    Args:
        spans: (times, nuclides, 2): the times between which each was interpolated.
        held: (times, nuclides, wastes).
    """
    starts, ends, now = np.broadcast_arrays(spans[..., 0], spans[..., 1], times[:, None])
    if not (wastes and (between := now > starts).any()):
        return
    moments, places = np.unique([starts[between], ends[between], now[between]], return_inverse=True)
    shares, columns = (now - starts)[between] / (ends - starts)[between], nuclides[np.nonzero(between)[1]]
    for number, waste in enumerate(wastes):
        first, last, exact = waste.total_inventories(moments)[places.reshape(3, -1), columns]
        linear = first + shares * (last - first)
        held[between, number] *= np.divide(exact, linear, out=np.ones(len(exact)), where=linear > 0)


def decaying_readings(
    at: Columns, before: Floats, after: Floats, exponents: Floats, branches: Floats, shares: Floats
) -> Floats:
    """A family's tables at some `shares` of a step, in which each species fell by about exp(-exponent).

    What falls is interpolated geometrically, and what accumulates follows its rate. Decay closes the budget of
    such a species, and its daughters gain the same, so every identity between the ends also holds here.
    """
    dying, shares = exponents > 0, shares[:, None, None]
    linear = before + shares * (after - before)
    ratios = np.divide(after, before, out=np.zeros(before.shape), where=before != 0)
    falls = dying[:, None] & (ratios > 0) & (ratios < 1)
    falls[:, at.rates.stop - 2] = (ratios[:, at.rates.stop - 2] > 0) & (branches @ dying > 0)  # the rate of ingrowth
    falls[:, [at.error_rate, *range(at.cumulative.start, at.cumulative.stop)]] = falls[:, at.wastes] = False
    tables = np.where(falls, before * np.where(falls, ratios, 1.0) ** shares, linear)
    outer, rates = slice(at.cumulative.start, at.cumulative.stop - 2), slice(at.rates.start, at.rates.stop - 2)
    z = np.where(falls[dying, rates], -np.log(np.where(falls, ratios, 1.0)[dying, rates]), exponents[dying, None])
    passed = np.expm1(-z * shares) / np.expm1(-z)
    tables[:, dying, outer] = before[dying, outer] + passed * (after - before)[dying, outer]

    # Beside the straight line, a dying species has decayed by all that it has gained more and holds less.
    surplus = (tables - linear)[..., outer].sum(axis=2) - (tables - linear)[..., at.stores].sum(axis=2)
    decayed = np.linalg.solve(np.eye(len(dying)) - dying[:, None] * branches, surplus.T).T
    grown = np.einsum("dp,np->nd", branches, decayed)
    tables[..., outer.stop] += grown
    tables[..., outer.stop + 1] -= decayed
    held = linear[..., at.total]
    tables[..., at.stores] *= 1 + np.divide(grown, held, out=np.zeros(held.shape), where=~dying & (held > 0))[..., None]
    tables[..., at.total] = tables[..., at.stores].sum(axis=2)
    return tables
