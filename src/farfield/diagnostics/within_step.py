"""Readings within a step that took decay exactly. A straight line between its ends would lie far over their curves."""

import numpy as np

from farfield.arrays import Floats
from farfield.diagnostics.readings import Columns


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
    falls[:, [at.error_rate, *range(at.cumulative.start, at.cumulative.stop)]] = False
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
