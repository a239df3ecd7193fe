"""Units as hydrogeologists write them.

The table is the project's own and small. It has no are, attometre or millidebye for `a`, `am` and `mD` to be mistaken
for, and becquerel and sievert are dimensions of their own. Loading Pint would take a tenth of a small run, so the tests
only compare the table with it.
"""

import math
import re
import unicodedata
from collections import Counter, deque
from functools import cache
from itertools import product
from typing import NamedTuple

from farfield.case.suggest import nearest
from farfield.case.text import parse_number
from farfield.errors import InputError

_PREFIXES = {"p": "pico", "n": "nano", "u": "micro", "m": "milli", "c": "centi", "d": "deci", "h": "hecto"}
_PREFIXES |= {"k": "kilo", "M": "mega", "G": "giga", "T": "tera", "P": "peta", "E": "exa"}
_POWERS = dict(zip(_PREFIXES.values(), (-12, -9, -6, -3, -2, -1, 2, 3, 6, 9, 12, 15, 18), strict=True))

# name: definition, symbols, the prefixes that it takes, and other spellings
UNITS = {
    "meter": ("[length]", "m", "numcdk", "metre"),
    "second": ("[time]", "s", "", "sec"),
    "gram": ("[mass]", "g", "pnumk", "gm gramme"),
    "mole": ("[substance]", "mol", "pnumk", ""),
    "atom": ("mole / 6.02214076e23", "", "", ""),
    "kelvin": ("[temperature]", "K", "", "degK"),
    "becquerel": ("[activity]", "Bq", "mkMGTPE", ""),
    "sievert": ("[dose]", "Sv", "pnum", ""),
    "degree": ("[angle]", "deg", "", ""),
    "radian": ("57.29577951308232 degree", "rad", "", ""),
    "minute": ("60 second", "min", "", ""),
    "hour": ("60 minute", "h hr", "", ""),
    "day": ("24 hour", "d", "", ""),
    "week": ("7 day", "", "", ""),
    "year": ("365.25 day", "a y yr", "kMG", "yrs annum julian_year"),
    "foot": ("0.3048 meter", "ft", "", "feet"),
    "inch": ("0.0254 meter", "", "", "inches"),
    "survey_foot": ("1200 / 3937 meter", "ftUS", "", ""),
    "liter": ("1e-3 meter ** 3", "L l", "umM", "litre"),
    "gallon": ("3.785411784 liter", "gal", "", ""),
    "tonne": ("1e6 gram", "t", "", "metric_ton"),
    "molar": ("mole / liter", "M", "pnum", ""),
    "newton": ("1e3 gram * meter / second ** 2", "N", "k", ""),
    "pascal": ("newton / meter ** 2", "Pa", "umhkMG", ""),
    "bar": ("1e5 pascal", "bar", "m", ""),
    "atmosphere": ("101325 pascal", "atm", "", "standard_atmosphere"),
    "psi": ("6894.757293168 pascal", "", "", ""),
    "poise": ("0.1 pascal * second", "P", "c", ""),
    "darcy": ("9.869232667160128e-13 meter ** 2", "D", "num", ""),
    "joule": ("newton * meter", "J", "kMGT", ""),
    "electron_volt": ("1.602176634e-19 joule", "eV", "kM", ""),
    "watt": ("joule / second", "W", "umkMG", ""),
    "curie": ("3.7e10 becquerel", "Ci", "pnumkM", ""),
    "rem": ("0.01 sievert", "rem", "m", ""),
    "percent": ("0.01", "%", "", ""),
    "celsius": ("kelvin", "degC C", "", "degree_Celsius"),
    "fahrenheit": ("5 / 9 kelvin", "degF F", "", "degree_Fahrenheit"),
}
_ZERO_POINTS = {"celsius": 273.15, "fahrenheit": 459.67 * 5 / 9}
_TOKEN = re.compile(
    r"\s*(?:(?P<name>[A-Za-z_%]+|\))(?:\s*(?:\^|\*\*)\s*)?(?P<power>\(-?\d\)|[-+]?\d(?!\d))?|(?P<sign>[(/*.]|1(?=\s*(/|$))))"
)
_NUMBER = re.compile(
    r"[-+]?\s*(?:\d|[.,]\d)(?:[\d.,'_]|\s(?=\d{3}(?!\d)))*(?:[eEdD][-+]?\d+|\s*[x×*·]\s*10\^?[-+]?\d+)?"
)


class Unit(NamedTuple):
    """A number in this unit is `factor` times as many SI units, plus `offset` if it is a temperature."""

    factor: float
    offset: float
    dimension: frozenset[tuple[str, float]]

    def equals(self, other: "Unit") -> bool:
        """Whether the two are the same but for round-off."""
        return self[1:] == other[1:] and math.isclose(self.factor, other.factor, rel_tol=1e-12)


_Size = tuple[float, dict[str, int]]
"""A factor to SI units, and the power of each dimension."""


@cache
def _size(name: str) -> _Size:
    """That of a number, or of a unit's full name with its prefix."""
    if name[0].isdigit():
        return float(name), {}
    if name not in UNITS:
        prefix = next(prefix for prefix in _POWERS if name.startswith(prefix))
        factor, powers = _size(name.removeprefix(prefix))
        return factor * 10.0 ** _POWERS[prefix], powers
    definition = UNITS[name][0]
    if definition.startswith("["):
        return 1e-3 if name == "gram" else 1.0, {definition: 1}
    return _product(deque(definition.split()))


def _product(words: deque[str], closing: str | None = None) -> _Size:
    """Take names, `*`, `/`, `**` and brackets from the front of `words`, up to the end or a `closing` bracket."""
    factor, powers, sign = 1.0, Counter[str](), 1
    while True:
        word = words.popleft()
        own, dimension = _product(words, ")") if word == "(" else _size(word)
        if words and words[0] == "**":
            words.popleft()
            sign *= int(words.popleft().strip("()"))
        factor *= own**sign
        powers.update({name: power * sign for name, power in dimension.items()})
        if (words[0] if words else None) == closing:
            if closing:
                words.popleft()
            return factor, {name: power for name, power in powers.items() if power}
        sign = {"*": 1, "/": -1}[words.popleft()] if words[0] in "*/" else 1


@cache
def _spellings() -> tuple[dict[str, str], dict[str, str]]:
    """The full name for each symbol, in its own letter case, and for each word, in lower case."""
    symbols: dict[str, str] = {}
    words: dict[str, str] = {}
    for name, (_, short, prefixes, others) in UNITS.items():
        for prefix, long in [("", ""), *((prefix, _PREFIXES[prefix]) for prefix in prefixes)]:
            symbols |= {prefix + symbol: long + name for symbol in short.split()}
            words |= {(long + word + end).lower(): long + name for word in (name, *others.split()) for end in ("", "s")}
    return symbols, words


def _spelled(word: str) -> str:
    symbols, words = _spellings()
    if word in symbols:
        return symbols[word]
    # Letter case is forgiven only where it cannot be a prefix's: `MOL` and `bq`, but not `ma` or `MD`.
    alike = {name for symbol, name in symbols.items() if symbol.lower() == word.lower()}
    if (len(alike) == 1 and len(word) > 1 and word[0] not in "mMpP") or alike in ({"mole"}, {"pascal"}, {"minute"}):
        return alike.pop()
    if word.lower() in words:
        return words[word.lower()]
    raise InputError(f"{word!r} is not a unit; {nearest(word, symbols)}")


def _plain(text: str) -> str:
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda run: "^" + run[0], text.replace("º", "°").replace("˚", "°"))
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–μ⋅", "--u·"))
    return re.sub(r"(°|\b[dD]eg(?:rees?)? )\s*([CFKcf])\b", r" deg\2", text).replace("°", " deg").strip()


@cache
def parse_unit(text: str) -> Unit:
    """The unit of `text`, such as `m2/s`, `mPa s`, `W/(m K)`, `mol m-3` or `°C`."""
    plain, parts, at = _plain(text).replace("·", "*"), list[str](), 0
    plain = "/".join(f"({part})" for part in plain.split(" per ")) if " per " in plain else plain
    plain = "1" + plain if plain.startswith("/") else "1" if plain in ("", "-") else plain
    while at < len(plain):
        token = _TOKEN.match(plain, at)
        if not token or len(parts) > 40:
            raise InputError(f"cannot read the unit {text[:60]!r}; write it like m2/s, mol/m3/a or W/(m K)")
        if token["name"]:
            name = ")" if token["name"] == ")" else _spelled(token["name"])
            parts.append(f"{name} ** {token['power']}" if token["power"] else name)
        else:
            parts.append(token["sign"].replace(".", "*"))
        at = token.end()
    try:
        factor, powers = _product(deque(" ".join(parts).split()))
    except (IndexError, StopIteration, OverflowError, ZeroDivisionError):
        raise InputError(f"cannot read the unit {text[:60]!r}; write it like m2/s, mol/m3/a or W/(m K)") from None
    return Unit(float(f"{factor:.15g}"), _ZERO_POINTS.get(" ".join(parts), 0.0), frozenset(powers.items()))


def letter_cases(text: str) -> list[str]:
    """The spellings that a unit could have had before it was put in capitals."""
    if not text.isupper():
        return []
    pieces = re.split("([A-Z]+)", text.replace(" PER ", "/"), maxsplit=6)
    choices = [[symbol for symbol in _spellings()[0] if symbol.upper() == piece] or [piece] for piece in pieces]
    return ["".join(choice) for choice in product(*choices)]


def split_quantity(text: str) -> tuple[float, str]:
    """The number of `text`, and its unit, which may be empty."""
    plain = _plain(text)
    found = _NUMBER.match(plain)
    if not found:
        raise InputError(f"{text[:60]!r} does not start with a number")
    number = re.sub(r"\s*[x×*·]\s*10\^?", "e", found[0])
    return parse_number(number), plain[found.end() :].strip()
