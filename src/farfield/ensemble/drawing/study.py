"""Check a case's `[uncertainty]` and `[correlations]` tables against the whole model, before any run."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from farfield.arrays import Floats
from farfield.case.case import Case, refusal, tables_of
from farfield.case.problems import CaseError, Findings, Key, dotted
from farfield.case.resolve.inputs import LAYOUT, Inputs
from farfield.case.resolve.nuclides import per_nuclide
from farfield.case.resolved import Resolved, resolve
from farfield.case.schema.keys import EVERY
from farfield.case.suggest import pick
from farfield.case.values import Value
from farfield.ensemble.drawing.design import copula_factor
from farfield.ensemble.drawing.parameters import Parameter, Slot, build_parameter, locate, with_drawn
from farfield.errors import InputError
from farfield.nuclides.names import canonical_name
from farfield.results.wording.phrases import Listing, number


@dataclass(frozen=True, eq=False)
class Study:
    """A case's uncertainty, checked.

    Attributes:
        resolved: the case with its own values.
        certain: the case without the two tables.
        ranks: (parameters, parameters) rank correlations.
    """

    resolved: Resolved
    certain: Case
    parameters: list[Parameter]
    ranks: Floats

    @property
    def slots(self) -> list[Slot]:
        return [parameter.slot for parameter in self.parameters]

    @property
    def correlated(self) -> bool:
        return bool(np.count_nonzero(self.ranks) > len(self.ranks))

    def values(self, quantiles: Floats) -> Floats:
        """The (runs, parameters) SI values at these quantiles."""
        return np.column_stack([p.law.at(column) for p, column in zip(self.parameters, quantiles.T, strict=True)])

    def listings(self) -> list[Listing]:
        columns = ["key", "distribution", "lowest", "5%", "median", "95%", "highest", "unit"]
        keys = [slot.key for slot in self.slots]
        pairs = [(i, j) for i, j in combinations(range(len(keys)), 2) if self.ranks[i, j]]
        correlations = [[keys[i], keys[j], f"{self.ranks[i, j]:g}"] for i, j in pairs]
        return [
            Listing("Uncertain values", columns, [_row(parameter) for parameter in self.parameters]),
            Listing("Correlated values", ["key", "key", "rank correlation"], correlations),
        ]


def _row(parameter: Parameter) -> list[str]:
    law, unit = parameter.law, parameter.stated
    low, high = law.reach()
    values = [low, *law.at(np.array([0.05, 0.5, 0.95])), high]
    kind = law.kind + (", truncated" if np.isfinite([law.low, law.high]).any() else "")
    shown = [number((value - unit.offset) / unit.factor, 4) for value in values]
    return [parameter.slot.key, kind, *shown, parameter.stated_unit]


def check_uncertainty(case: Case) -> list[Listing]:
    """How the case's distributions were understood.

    Raises:
        InputError: with every key that cannot be uncertain, and every range that leaves the valid values.
    """
    return prepare(case).listings()


def prepare(case: Case, layout: int = LAYOUT) -> Study:
    findings, resolved = Findings(), resolve(case, Inputs(case.folder, layout=layout))
    certain = case.with_values({"uncertainty": None, "correlations": None})
    parameters: list[Parameter] = []
    if not tables_of(case).uncertainty:
        example = '"materials.clay.porosity" = { uniform = [0.1, 0.2] }'
        findings.mistakes.append(
            (("uncertainty",), f"there is nothing to draw; add this table, with lines like {example}")
        )
    for key, table in tables_of(case).uncertainty.items():
        with findings.at("uncertainty", key):
            parameter = build_parameter(certain, key, table)
            if twin := next((other for other in parameters if _spelt(other.path) == _spelt(parameter.path)), None):
                raise InputError(f"it is the same key as {twin.slot.key}; give it once")
            parameters.append(parameter)
    ranks = _rank_matrix(case, findings)
    _try_extremes(certain, parameters, resolved.inputs, findings)
    if findings.mistakes:
        raise refusal(case, findings.mistakes)
    return Study(resolved, certain, parameters, ranks)


def _spelt(path: Key) -> Key:
    """A path whose last part may not be in the case yet, in one spelling."""
    return (*path[:-1], canonical_name(path[-1]) or path[-1].lower())


def _rank_matrix(case: Case, findings: Findings) -> Floats:
    keys = list(tables_of(case).uncertainty)
    ranks, given = np.eye(len(keys)), set()
    for name, table in tables_of(case).correlations.items():
        with findings.at("correlations", name):
            members = sorted(keys.index(pick(key, keys, "uncertain key")) for key in table.between)
            for i, j in combinations(members, 2):
                if i == j or (i, j) in given:
                    raise InputError(f"{keys[i]} is named twice" + ("" if i == j else f" with {keys[j]}"))
                given.add((i, j))
                ranks[i, j] = ranks[j, i] = table.rank.number
    with findings.at("correlations"):
        copula_factor(ranks)
    return ranks


def _try_extremes(case: Case, parameters: Sequence[Parameter], inputs: Inputs, findings: Findings) -> None:
    """Resolve the case with each parameter at either end of its range, and the others at their medians."""
    medians = {p.slot.key: float(p.law.at(np.array(0.5))) for p in parameters}

    def attempt(among: Sequence[Parameter], changed: dict[str, float], when: str) -> Resolved:
        values = [(medians | changed)[p.slot.key] for p in among]
        try:
            return resolve(with_drawn(case, [p.slot for p in among], values), inputs)
        except CaseError as error:
            causes = "; ".join(f"{dotted(key)}: {message}" for key, message in error.mistakes[:3])
            raise InputError(f"{when}, the case is wrong: {causes}") from None

    try:
        attempt(parameters, {}, "with every key at its median")
        together = None
    except InputError as error:  # try each key alone, to find which one is to blame
        together = str(error)
    before = len(findings.mistakes)
    for parameter in parameters:
        key, unit = parameter.slot.key, parameter.slot.unit
        with findings.at("uncertainty", key):
            among = [parameter] if together else parameters
            low, high = (attempt(among, {key: end}, f"at {end:.6g} {unit}".rstrip()) for end in parameter.law.reach())
            if low.model.mesh is not high.model.mesh:
                raise InputError("this changes the mesh, which all runs share; sample each geometry on its own")
            _check_taken(case, low, parameter.path)
    if together and len(findings.mistakes) == before:
        findings.mistakes.append((("uncertainty",), together))


def _check_taken(case: Case, drawn: Resolved, path: Key) -> None:
    """Refuse a per-nuclide entry that no nuclide takes, or that takes the place of a value which varies."""
    place, table = locate(drawn.case, path), locate(drawn.case, path[:-1]).item
    if not isinstance(table, dict) or not isinstance(place.item, Value) or place.rest or path[0] == "nuclides":
        return
    own = locate(case, path[:-1])
    before = None if own.rest else {EVERY: own.item} if isinstance(own.item, Value) else own.item
    old, new = (per_nuclide(values, drawn.model.chain, (), Findings()) for values in (before, table))
    takers = [name for name, (value, _) in new.items() if value is place.item]
    if not takers:
        raise InputError("no nuclide of the case takes this value, so drawing it would change nothing")
    for name in takers:
        if name in old and not isinstance(old[name][0].form, float):
            raise InputError(f"the value of {name} varies in space or time, and a drawn number would replace it")
