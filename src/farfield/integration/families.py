"""Which species must share their steps, and in which order they are solved."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from farfield import thresholds
from farfield.physics.bateman import transitive_closure
from farfield.physics.equation import Equation
from farfield.physics.model import Model


def families(model: Model, solubility: bool = True) -> list[list[str]]:
    """The species in sets that are tied by decay or by a shared `solubility`. Heat is a family by itself."""
    names = list(model.equations)
    ties = np.zeros((len(names), len(names)))
    for row, name in enumerate(names):
        ties[row, [names.index(parent) for parent, _ in model.equations[name].parents]] = 1
    for element in model.elements if solubility else ():
        ties[names.index(element.isotopes[0].name), [names.index(isotope.name) for isotope in element.isotopes]] = 1
    members = dict.fromkeys(tuple(np.flatnonzero(row)) for row in transitive_closure(ties + ties.T))
    return [[names[k] for k in family] for family in members]


def joined_if_alike(model: Model, apart: Sequence[Sequence[str]]) -> list[list[str]]:
    """The families, with single nuclides joined where they would take nearly the same steps anyway.

    They then share the fixed cost of a step, and the operators of a flow that changes. The end of the run plays no
    part, since a run can be resumed with a later one. Checkpoints hold these groups, so a change of the rule needs a
    migration.
    """
    found: list[list[str]] = []
    singles: list[list[str]] = []
    for family in map(list, apart):
        if len(family) > 1:
            found.append(family)
        elif group := next((group for group in singles if _are_alike(model, group[0], family[0])), None):
            group += family
        else:
            found.append(family)
            singles.append(family)
    return found


def _are_alike(model: Model, one: str, other: str) -> bool:
    first, second, factor = model.equations[one], model.equations[other], thresholds.ALIKE_FAMILIES
    if model.representatives[one] != model.representatives[other] or not (_is_plain(first) and _is_plain(second)):
        return False
    ratios = np.append(
        first.capacity / second.capacity, (first.decay + thresholds.SLOW_DECAY) / (second.decay + thresholds.SLOW_DECAY)
    )
    return bool(ratios.max() <= factor and ratios.min() >= 1 / factor)


def _is_plain(equation: Equation) -> bool:
    """Whether it is a nuclide whose steps neither its own data nor an isotherm set."""
    return equation.non_negative and not equation.varies and equation.isotherm is None


def generations(model: Model, names: Collection[str], representative: Mapping[str, str]) -> list[list[list[str]]]:
    """The `names` by generation, parents first, and within each in batches that can be solved together.

    Args:
        representative: tells which species share an operator.
    """
    depth: dict[str, int] = {}
    for name in model.chain.parents_first:
        depth[name] = max((depth[parent] + 1 for parent, _ in model.chain.parents(name)), default=0)
    found: dict[int, dict[str, list[str]]] = {}
    for name in sorted(names, key=lambda name: depth.get(name, 0)):
        found.setdefault(depth.get(name, 0), {}).setdefault(representative[name], []).append(name)
    return [list(batches.values()) for batches in found.values()]
