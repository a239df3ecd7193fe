"""Match a name as a user typed it, or say what was probably meant."""

from collections.abc import Iterable
from difflib import get_close_matches

from farfield.errors import InputError


def nearest(word: str, choices: Iterable[str]) -> str:
    """The end of a message: the closest of `choices`, or failing that the choices."""
    by_case = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word[:100].casefold(), by_case, n=1, cutoff=0.65)
    if close:
        return f"did you mean {by_case[close[0]]!r}?"
    if not by_case:
        return "there are none"
    return "there are " + ", ".join(list(by_case.values())[:40]) + (", ..." if len(by_case) > 40 else "")


def match(word: str, choices: Iterable[str]) -> str | None:
    """`word` itself if it is a choice, or else the only choice that differs from it in letter case alone."""
    choices = list(choices)
    alike = [choice for choice in choices if choice.casefold() == word.casefold()]
    return word if word in choices else alike[0] if len(alike) == 1 else None


def pick(word: str, choices: Iterable[str], kind: str) -> str:
    """The choice that `word` means."""
    choices = list(choices)
    found = match(word, choices)
    if found is None:
        raise InputError(f"there is no {kind} {word!r}; {nearest(word, choices)}")
    return found
