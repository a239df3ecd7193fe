"""The maximum principle of one step: which bounds hold, and what the limiter may scale to keep them."""

import numpy as np

from farfield.arrays import Floats
from farfield.discretisation.flux_operator import IMPOSED
from farfield.discretisation.limiter import hold_back
from farfield.physics.equation import Equation, Stage
from farfield.physics.transfers import Transfers, integrate, may_enter

_ROUND_OFF = 1e-12  # a bound that is not zero may be passed by this share of itself
_LOWER, _UPPER = 1, -1


def keep_within(
    equation: Equation,
    amounts: Floats,
    capacity: Floats,
    transfers: Transfers,
    given: Floats,
    extremes: tuple[float, float],
    capped: bool,
) -> tuple[Floats, bool]:
    """The step's `amounts` within their physical bounds, and whether the limiter had to act.

    Args:
        given: what each cell started with, plus what parents and waste gave it.
        extremes: the lowest and highest value so far.
        capped: whether the upper bound applies.
    """
    limited = False
    if equation.floor is not None and _has_negatives(amounts, transfers):
        amounts, limited = _enforce(_LOWER, equation.floor, amounts, capacity, transfers), True
    if equation.published_level is not None:
        return amounts, limited
    for sign, extreme, applies in ((_LOWER, extremes[0], equation.floor is None), (_UPPER, extremes[1], capped)):
        if not applies:
            continue
        reached = _extreme(sign, amounts / capacity)
        if _passes(sign, reached, extreme):
            level = _extreme(sign, np.array([extreme, _extreme_of_data(sign, transfers, given, capacity)]))
            if _passes(sign, reached, level):
                amounts, limited = _enforce(sign, level, amounts, capacity, transfers), True
    return amounts, limited


def cap_outflow(equation: Equation, stage: Stage, rates: Floats, highest: float, supplied: Floats | None) -> Floats:
    """Outer `rates` that carry out no more than the `highest` value, what the last cell is given, and the solubility.

    A value that is extrapolated to the boundary overshoots as the back of a sharp plume arrives.
    """
    mesh = stage.motion.fluxes.stencil.mesh
    carried, cells = stage.motion.fluxes.carried[mesh.boundary_faces], mesh.boundary_cells
    most = highest * carried + sum(np.abs(given[cells]) for given in (stage.inflow, supplied) if given is not None)
    if equation.solubility is not None:
        most = np.minimum(most, equation.solubility[cells] * np.maximum(carried, 1e-300))
    return np.where(stage.motion.open_faces, rates, np.minimum(rates, most))


def _extreme(sign: int, values: Floats) -> float:
    return float(values.min() if sign == _LOWER else values.max())


def _passes(sign: int, value: float, level: float) -> bool:
    return sign * (level - value) > _ROUND_OFF * abs(level)


def _imposed(transfers: Transfers) -> Floats:
    return integrate(transfers.duration, [stage.outside[:, IMPOSED] for stage in transfers.stages])


def _extreme_of_data(sign: int, transfers: Transfers, given: Floats, capacity: Floats) -> float:
    """The extreme of what enters from outside, and of what each cell would hold if nothing moved."""
    stages, mesh = transfers.stages, transfers.mesh
    alone = given
    if any(stage.inflow is not None for stage in stages):
        alone = given + integrate(transfers.duration, [stage.by_cell(stage.releases) for stage in stages])
        np.add.at(alone, mesh.boundary_cells, _imposed(transfers))
    candidates = [np.array([_extreme(sign, alone / capacity)])]
    for stage in set(stages):
        candidates.append(stage.outside[stage.motion.open_faces, :IMPOSED].ravel())
        candidates += [value[water > 0] for value, water in zip(stage.injected, stage.motion.flow.waters, strict=True)]
    return _extreme(sign, np.concatenate(candidates))


def _has_negatives(amounts: Floats, transfers: Transfers) -> bool:
    """Whether a cell ends negative, or a negative value made something out of nothing on the way."""
    if amounts.min() < 0 or (transfers.decayed is not None and transfers.decayed.min() < 0):
        return True
    if len(transfers.stages) == 1:
        return False
    return any(pumped.min() < 0 for pumped in transfers.pumped) or bool(
        (transfers.outer[~may_enter(transfers.stages)] < 0).any()
    )


def _enforce(sign: int, level: float, amounts: Floats, capacity: Floats, transfers: Transfers) -> Floats:
    """Apply the limiter to `sign · (c - level)`, which obeys the same equation with sources ≥ 0."""
    stages, duration = transfers.stages, transfers.duration
    mesh, sources = transfers.mesh, stages[0].sources
    amounts, faces = amounts.copy(), transfers.faces
    moved = faces.copy()
    if level:
        moved -= level * integrate(duration, [stage.motion.fluxes.carried for stage in stages])
        moved[mesh.boundary_faces] += _imposed(transfers)
        moved *= sign

    # An oscillation can draw from a clean boundary, a well or decay. That is undone before anything is scaled.
    drawn = np.where(may_enter(stages, sign, level), 0.0, np.minimum(moved[mesh.boundary_faces], 0))
    moved[mesh.boundary_faces] -= drawn
    transfers.outer -= sign * drawn
    np.add.at(amounts, mesh.boundary_cells, sign * drawn)
    drains = []
    for k, source in enumerate(sources):
        sink = integrate(duration, [stage.sinks[k] for stage in stages])
        drain = sign * (transfers.pumped[k] - level * sink)
        drawn = np.where(sink > 0, np.minimum(drain, 0), 0.0)
        transfers.pumped[k] -= sign * drawn
        amounts[source.cells] += sign * drawn
        drains.append(np.maximum(drain, 0))
    lost = stages[0].by_cell(drains)
    decayed = transfers.decayed if sign == _LOWER else None
    if decayed is not None:
        amounts += np.minimum(decayed, 0)
        np.maximum(decayed, 0, out=decayed)
        lost += decayed

    beyond = sign * (amounts - level * capacity) if level else amounts
    shares, withheld = hold_back(mesh, beyond, moved, lost)
    faces -= sign * withheld
    transfers.outer -= sign * withheld[mesh.boundary_faces]
    for pumped, drain, source in zip(transfers.pumped, drains, sources, strict=True):
        pumped -= sign * shares[source.cells] * drain
    if decayed is not None:
        decayed *= 1 - shares
    if not level:
        return np.maximum(amounts, 0) * (1 - shares)
    return np.where(beyond < 0, level * capacity, amounts - sign * shares * beyond)
