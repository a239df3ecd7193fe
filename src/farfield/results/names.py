"""Find what a user's name means among those of some results."""

from collections.abc import Iterable

from farfield.case.suggest import match, nearest
from farfield.errors import InputError
from farfield.nuclides.names import canonical_name


def named(name: str, choices: Iterable[str], kind: str) -> str:
    """The choice that `name` means: in any letter case, as a nuclide, or without the `kind:` of a budget's term."""
    choices, name = list(dict.fromkeys(choices)), str(name)
    if found := match(name, choices) or match(canonical_name(name) or name, choices):
        return found
    prefixed = [choice for choice in choices if choice.partition(":")[2].casefold() == name.casefold()]
    if len(prefixed) != 1:
        raise InputError(
            f"there is no {'single ' * bool(prefixed)}{kind} {name!r}; {nearest(name, prefixed or choices)}"
        )
    return prefixed[0]
