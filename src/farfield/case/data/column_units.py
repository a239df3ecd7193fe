"""The unit of a table's column. What the file says of it is used, or checked against the case, and never dropped."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from farfield.case.data.tables import Table
from farfield.case.measures import AMOUNT, TIME, Measure
from farfield.case.units import Unit, letter_cases, parse_unit, split_quantity
from farfield.errors import InputError

Warn = Callable[[str], None]

_DATUM = re.compile(r"(?<=[mt])(?=(a\.?m?\.?s\.?l|[ab]\.?[og]\.?[dls]|b\.?s\.?l)\.?$)", re.I)  # `masl`, `ftbgs`
_BACKWARDS = re.compile(r"\b(b\.?p|before|ago|below|b\.?[gs]\.?[ls])\b", re.I)
_DENOMINATOR = re.compile(r"(.+?) ?(?:/|\bper\b) ?([a-z][a-z ]*)", re.I)
_HEAVY_METAL = re.compile(r"(?:(k?g)|m?te?|(?:metric )?ton(?:ne)?s?) ?(?:of )?(?:i?hm|u|uranium|heavy metal)?", re.I)


class ColumnUnit(NamedTuple):
    """A `unit`, and the `si_unit` of its measure that it converts to.

    Attributes:
        per: what an amount is given for, as in `Bq/canister`; empty if it is the whole.
    """

    unit: Unit
    si_unit: str
    per: str = ""

    @property
    def per_mass(self) -> float | None:
        """The kilograms of heavy metal that an amount is given for."""
        found = _HEAVY_METAL.fullmatch(self.per)
        return parse_unit((found[1] or "t").lower()).factor if found else None


def column_unit(
    table: Table, column: int, measure: Measure, stated: str | None, warn: Warn, key: str | None, default: str = ""
) -> ColumnUnit:
    """The unit that the case has `stated` under its `key`, or the header's, or else the `default`."""
    name, header = table.names[column], table.unit(column)
    subject, given = f"{table.path.name}: the column {name!r}", None if stated is None else _stated(stated, measure)
    advice = f"give {key}, or put the unit in the header" if key else "put the unit in the header"
    found = header_units(table, column, measure)
    if (
        found
        and _BACKWARDS.search(_DATUM.sub(" ", header or name).replace("_", " "))
        and table.numbers(column).max() > 0
    ):
        raise InputError(f"{subject} counts backwards, in {header or name}; give values that rise with time or height")
    if given and found:
        for unit in found:
            if unit.unit.equals(given.unit) and (unit.per_mass == given.per_mass or not (unit.per and given.per)):
                return unit._replace(per=unit.per or given.per)
    elif len(found) == 1:
        return found[0]
    elif found:
        raise InputError(f"{subject} is in capitals, which could be several units; {advice} in its own letter case")
    elif header and given is None:
        raise InputError(f"{subject} is in {header!r}, which is no known unit of {measure.name}; {advice}")
    elif not (given or default or measure.dimensionless):
        raise InputError(f"{subject} has no unit; {advice}")
    if found or (header and stated is not None and _contradicts(header, stated)):
        raise InputError(f"{subject} is in {header or 'another unit'}, but the case says {stated or 'it has none'}")
    chosen = given or _stated(default, measure)
    if header:
        warn(f"{subject} is in {header!r}, which is no known unit, and is taken to be in {stated}")
    elif (titled := _in_titles(table, measure)) and not any(map(chosen.unit.equals, titled.values())):
        warn(f"{subject} is taken to be in {stated or default}, although the file's title speaks of {min(titled)}")
    return chosen


def header_units(table: Table, column: int, measure: Measure) -> list[ColumnUnit]:
    """The units of this measure that the header could give the column."""
    header = table.unit(column)
    return _with_remark(header, measure) if header else _in_name(table.names[column], measure)


def _stated(text: str, measure: Measure) -> ColumnUnit:
    text, per = _without_denominator(text, measure)
    return ColumnUnit(*measure.match(text), per)


def _without_denominator(text: str, measure: Measure) -> tuple[str, str]:
    """An amount's unit, and the mass or the item that it is given for."""
    found = _DENOMINATOR.fullmatch(text) if measure is AMOUNT else None
    if found and (_HEAVY_METAL.fullmatch(found[2]) or _known(found[2]) is None):
        return found[1], found[2]
    return text, ""


def _known(text: str) -> Unit | None:
    with suppress(InputError):
        return parse_unit(text)
    return None


def _readings(text: str, measure: Measure) -> list[ColumnUnit]:
    """The units of the measure that `text` could be: as it stands, or else in another letter case."""
    (text, per), factor = _without_denominator(text, measure), 1.0
    if re.match(r"(?:[x×] ?)?\d(?!/|$)", text):  # as in `1000 m3/d`
        with suppress(InputError):
            factor, text = split_quantity(re.sub(r"^10(\^|(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]))", r"1x10\1", text.lstrip("x× ")))
    for spellings in ([text], letter_cases(text)) if text else ():
        found = set()
        for spelling in spellings:
            with suppress(InputError):
                unit, si_unit = measure.match(spelling)
                found.add(ColumnUnit(unit._replace(factor=float(f"{unit.factor * factor:.15g}")), si_unit, per))
        if found:
            return list(found)
    return []


def _with_remark(text: str, measure: Measure) -> list[ColumnUnit]:
    """The readings of a unit that words may follow, as in `m a.s.l.`, unless they could be more of the unit."""
    words = _DATUM.sub(" ", text[:200]).removeprefix("in ").split()
    for count in range(len(words), 0, -1):
        remark = words[count:]
        if re.search(r"/|\bper\b|-\d|⁻|[x×] ?10", " ".join(remark)) or (len(remark) == 1 and _known(remark[0])):
            break
        if found := _readings(" ".join(words[:count]).rstrip(","), measure):
            return found
    return []


def _endings(name: str) -> Iterator[str]:
    """The ways in which a name such as `rate_mol_per_a` or `time/d` could end in a unit, longest first."""
    for start in (0, *(mark.end() for mark in re.finditer(r"[\s_/,:.]+|(?<=[a-z]{2})(?=[A-Z][a-z]{2})", name[:200]))):
        ending = re.sub(r"[\s_]per[\s_]", "/", name[start:200], flags=re.I)
        yield from (ending.replace("_", "/"), ending.replace("_", " "))


def _in_name(name: str, measure: Measure) -> list[ColumnUnit]:
    """The readings of a unit in a name without brackets. Only one of the measure counts: `well_a` is not in years."""
    if measure.dimensionless:
        return _readings("%", measure) if re.search("%|percent", name, re.I) else []
    if len(name) == 1 and (measure is not TIME or name.isupper()):
        return []
    return next(filter(None, (_with_remark(ending, measure) for ending in _endings(name))), [])


def _in_titles(table: Table, measure: Measure) -> dict[str, Unit]:
    words = {word.strip(".:") for title in table.titles[-20:] for word in re.split(r"[\s,;()\[\]]+", title[:500])}
    return {word: unit.unit for word in words if word[1:] and word[0].isalpha() for unit in _readings(word, measure)}


def _contradicts(header: str, stated: str) -> bool:
    """Whether a header that is no unit of the measure is another unit, or starts with another than the case's."""
    first, wanted = (_known(re.split(r"[/\s]", text.strip())[0]) for text in (header, stated))
    return _known(header) is not None or (first is not None and first != wanted)
