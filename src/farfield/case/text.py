"""Text and numbers as people type them and spreadsheets save them."""

import math
import re
import unicodedata
from pathlib import Path

from farfield.errors import InputError
from farfield.inputs.reading import decode, naming, read_bytes

_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | {"’": "'"}
)
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_NUMBER = re.compile(r"([+-]?)([0-9.,' ]+?)(?:(?:[eEdD]| ?[x×*·⋅] ?10\^)([+-]?[0-9]+))?")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_MANTISSAS = {  # by decimal mark: the whole part, which may be grouped in threes, and the fraction
    ".": re.compile(r"([0-9]*|[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\2[0-9]{3})*)(?:\.([0-9]*))?"),
    ",": re.compile(r"([0-9]*|[1-9][0-9]{0,2}([.' ])[0-9]{3}(?:\2[0-9]{3})*)(?:,([0-9]+))?"),
}
_LONGEST = 400


def read_text(path: Path, limit: int) -> str:
    """A file of at most `limit` bytes, in UTF-8, -16 or -32 or else Windows-1252, with `\\n` line ends."""
    data = read_bytes(path, limit)
    with naming(path):
        return decode(data)


def parse_number(text: str) -> float:
    """A finite number. A point is a decimal point, and so is a comma unless it could group thousands."""
    found = readings(text)
    if not found:
        raise InputError(f"{text.strip()[:60]!r} is not a number; write it like 1.5 or 2e-9")
    if len(set(found.values())) > 1 and "," in text:
        raise ambiguous(text, found)
    value = next(iter(found.values()))
    if not math.isfinite(value):
        raise InputError(f"{text.strip()[:60]!r} is too large a number; check its exponent")
    return value


def ambiguous(text: str, found: dict[str, float]) -> InputError:
    small, large = sorted(found.values(), key=abs)
    return InputError(
        f"{text.strip()!r} is ambiguous: its mark may be decimal or may group thousands; "
        f"write {large:.0f} or {small:.4f}"
    )


def readings(text: str) -> dict[str, float]:
    """The value of `text` for each decimal mark, `.` and `,`, with which it is a number."""
    if not text.isascii():
        text = _RAISED.sub(r"^\g<0>", text).replace("^^", "^")
        if any(unicodedata.category(letter) == "No" and not _RAISED.match(letter) for letter in text):
            return {}  # fractions and subscripts, which would be flattened into other digits
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    text = text.strip()
    parts = _NUMBER.fullmatch(text) if len(text) <= _LONGEST else None
    if parts is None:
        return {}
    sign, mantissa, exponent = parts.groups()
    found = {}
    for mark, pattern in _MANTISSAS.items():
        digits = pattern.fullmatch(mantissa)
        if digits and (digits[1] or digits[3]) and not (exponent and _EITHER.fullmatch(digits[1])):
            whole = digits[1].replace(digits[2], "") if digits[2] else digits[1]
            found[mark] = float(f"{sign}{whole}.{digits[3] or 0}e{exponent or 0}")
    return found
