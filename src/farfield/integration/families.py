"""Which species must share their steps, and in which order they are solved."""

from collections.abc import Collection, Mapping

import numpy as np

from farfield.physics.bateman import transitive_closure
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
