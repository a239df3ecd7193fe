"""The spellings of nuclides and elements."""

import re
import unicodedata
from collections.abc import Callable

_ELEMENTS = """
H hydrogen He helium Li lithium Be beryllium B boron C carbon N nitrogen O oxygen F fluorine Ne neon Na sodium
Mg magnesium Al aluminium Si silicon P phosphorus S sulfur Cl chlorine Ar argon K potassium Ca calcium
Sc scandium Ti titanium V vanadium Cr chromium Mn manganese Fe iron Co cobalt Ni nickel Cu copper Zn zinc
Ga gallium Ge germanium As arsenic Se selenium Br bromine Kr krypton Rb rubidium Sr strontium Y yttrium
Zr zirconium Nb niobium Mo molybdenum Tc technetium Ru ruthenium Rh rhodium Pd palladium Ag silver Cd cadmium
In indium Sn tin Sb antimony Te tellurium I iodine Xe xenon Cs caesium Ba barium La lanthanum Ce cerium
Pr praseodymium Nd neodymium Pm promethium Sm samarium Eu europium Gd gadolinium Tb terbium Dy dysprosium
Ho holmium Er erbium Tm thulium Yb ytterbium Lu lutetium Hf hafnium Ta tantalum W tungsten Re rhenium
Os osmium Ir iridium Pt platinum Au gold Hg mercury Tl thallium Pb lead Bi bismuth Po polonium At astatine
Rn radon Fr francium Ra radium Ac actinium Th thorium Pa protactinium U uranium Np neptunium Pu plutonium
Am americium Cm curium Bk berkelium Cf californium Es einsteinium Fm fermium Md mendelevium No nobelium
Lr lawrencium Rf rutherfordium Db dubnium Sg seaborgium Bh bohrium Hs hassium Mt meitnerium Ds darmstadtium
Rg roentgenium Cn copernicium Nh nihonium Fl flerovium Mc moscovium Lv livermorium Ts tennessine Og oganesson
""".split()  # noqa: SIM905
_ATOMIC_NUMBERS = {symbol: i + 1 for i, symbol in enumerate(_ELEMENTS[::2])}
_SYMBOLS = {word.lower(): _ELEMENTS[i - i % 2] for i, word in enumerate(_ELEMENTS)} | {
    "aluminum": "Al",
    "sulphur": "S",
    "cesium": "Cs",
}
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014_ ", "-"))
_ELEMENT, _MASS, _STATE = "(?P<element>[a-z]+)", "(?P<mass>[0-9]{1,3})", "(?P<state>m[1-9]?|n)"
_SPELLINGS = (
    f"{_ELEMENT}-?{_MASS}(?:-?{_STATE})?",
    f"{_MASS}-?{_ELEMENT}",  # before the next, so that 99Mo is not oxygen
    f"{_MASS}{_STATE}-?{_ELEMENT}",
    f"{_MASS}-?{_ELEMENT}-{_STATE}",
)
_STATES = {"m1": "m", "n": "m2"}


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().lower().translate(_DASHES)


def canonical_element(text: str) -> str | None:
    """The symbol of an element, from its symbol or English name in any letter case."""
    return _SYMBOLS.get(_plain(text))


def canonical_name(text: str) -> str | None:
    """`I-129`, `Nb-93m` or `Hf-178m2`; None if `text` is not spelled like a nuclide that could exist."""
    plain = _plain(text)
    for spelling in _SPELLINGS:
        found = re.fullmatch(spelling, plain)
        if found and (symbol := _SYMBOLS.get(found["element"])) and _could_exist(symbol, int(found["mass"])):
            state = found.groupdict().get("state") or ""
            return f"{symbol}-{int(found['mass'])}{_STATES.get(state, state)}"
    return None


def standard_name(text: str) -> str:
    """The same text for every spelling of a nuclide, of an element, or of any other name."""
    return canonical_name(text) or canonical_element(text) or text.lower()


def _numbered(protons: int, mass: int, state: int) -> str | None:
    """A nuclide's name, or an element's if the mass is zero."""
    if not (0 < protons <= len(_ATOMIC_NUMBERS) and state < 4):
        return None
    symbol = _ELEMENTS[2 * protons - 2]
    return canonical_name(f"{symbol}-{mass}{f'm{state}' * bool(state)}") if mass else symbol


def _zaid(number: int) -> str | None:
    """1000 Z + A. SCALE adds a million for an isomer, and MCNP adds 400."""
    state, protons, mass = number // 10**6, number // 1000 % 1000, number % 1000
    return _numbered(protons, mass - 400, 1) if mass > 400 else _numbered(protons, mass, state)


NUMBERINGS: dict[str, Callable[[int], str | None]] = {
    "ZAI": lambda number: _numbered(number // 10**4, number // 10 % 1000, number % 10),  # Serpent and ORIGEN2
    "ZAID": _zaid,
    "PyNE": lambda number: _numbered(number // 10**7, number // 10**4 % 1000, number % 10**4),
}


def _could_exist(symbol: str, mass: int) -> bool:
    """Generous bounds on the chart of nuclides, which leave names like `N1` and `B2` to made-up species."""
    protons = _ATOMIC_NUMBERS[symbol]
    return (symbol, mass) == ("H", 1) or 4 * protons / 3 <= mass <= 3 * protons + 12
