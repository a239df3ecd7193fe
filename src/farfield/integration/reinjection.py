"""Sources that inject the water which another pumps. The loop is closed within each stage, so it sets no step."""

from collections.abc import Callable

import numpy as np

from farfield.arrays import Floats
from farfield.integration.stage_terms import StageTerms


def _pumps(terms: StageTerms) -> list[int]:
    """The sources that are pumping now, and whose water is injected again."""
    problem = terms.problem
    wanted = {source.reinjects for source in problem.sources if source.reinjects is not None}
    return [pump for pump in sorted(wanted) if terms.sinks[problem.source_numbers == pump].any()]


def _pumped(terms: StageTerms, values: Floats) -> Floats:
    """(species, pumps): the values in the water of each."""
    weights = terms.sinks[:, None] * (terms.problem.source_numbers[:, None] == _pumps(terms))
    return np.asarray(np.einsum("sc,cp->sp", values[:, terms.problem.source_cells], weights / weights.sum(axis=0)))


def _injecting(terms: StageTerms, pumped: Floats) -> StageTerms:
    problem, injected = terms.problem, terms.injected.copy()
    for column, pump in enumerate(_pumps(terms)):
        fed = np.array([source.reinjects == pump for source in problem.sources])[problem.source_numbers]
        injected[:, fed] = pumped[:, column, None]
    return terms.with_injected(injected)


def at_values(terms: StageTerms, values: Floats) -> StageTerms:
    """The terms in which what is injected is what is pumped at these `values`."""
    return _injecting(terms, _pumped(terms, values)) if _pumps(terms) else terms


def closed_loops(terms: StageTerms, near: Floats, solve: Callable[[StageTerms], Floats]) -> StageTerms:
    """The same for the values that `solve` gives. They are affine in what is injected, so a solve a pump finds it."""
    if not (count := len(_pumps(terms))):
        return terms
    start = _pumped(terms, near)
    values = solve(_injecting(terms, start))
    base, size = _pumped(terms, values), np.abs(values).max(axis=1, keepdims=True)
    size[size == 0] = 1.0
    responses = [
        (_pumped(terms, solve(_injecting(terms, start + size * unit))) - base) / size for unit in np.eye(count)
    ]
    change = np.linalg.solve(np.eye(count) - np.stack(responses, axis=2), (base - start)[..., None])[..., 0]
    return _injecting(terms, np.maximum(start + change, 0))
