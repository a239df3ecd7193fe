"""Gather a case's mistakes, each with its key, so that all are reported at once."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from farfield.errors import InputError

Key = tuple[str, ...]
_SHOWN = 40

_EXPECTED = {
    "model_type": "a table",
    "dict_type": "a table",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "tuple_type": "a list in square brackets",
    "bool_type": "true or false",
    "int_type": "a whole number",
}


def dotted(key: Sequence[Any]) -> str:
    """A key as TOML spells it."""
    return ".".join(part if re.fullmatch(r"[\w-]+", part) else f'"{part}"' for part in map(str, key))


class CaseError(InputError):
    """The mistakes of one case, as (key, message) pairs."""

    def __init__(self, mistakes: Sequence[tuple[Key, str]], source: str | None = None) -> None:
        self.mistakes, self.source = list(dict.fromkeys(mistakes)), source
        lines = [f"{dotted(key)}: {message}" if key else message for key, message in self.mistakes[:_SHOWN]]
        if len(self.mistakes) > _SHOWN:
            lines.append(f"and {len(self.mistakes) - _SHOWN} more")
        text = lines[0] if len(lines) == 1 else "\n  ".join([f"{len(self.mistakes)} mistakes", *lines])
        super().__init__(f"{source}: {text}" if source else text)

    def __reduce__(self) -> tuple[Any, ...]:
        return CaseError, (self.mistakes, self.source)


@contextmanager
def blaming(key: Key) -> Iterator[None]:
    """Give a bare `InputError` its key."""
    try:
        yield
    except CaseError:
        raise
    except InputError as error:
        raise CaseError([(key, str(error))]) from None


def schema_mistakes(error: ValidationError) -> list[tuple[Key, str]]:
    """Pydantic's findings in the user's terms."""
    mistakes: list[tuple[Key, str]] = []
    for item in error.errors():
        key, kind = tuple(str(part) for part in item["loc"] if part != "[key]"), item["type"]
        context = item.get("ctx", {})
        if kind == "items":
            mistakes += [((*key, part), message) for part, message in context["mistakes"]]
        elif kind == "value_error":
            mistakes.append((key, str(context["error"])))
        elif kind == "extra_forbidden":
            mistakes.append((key, f"unknown key; {item['input']}"))
        elif kind == "missing":
            mistakes.append((key[:-1], "the list is too short") if key[-1].isdigit() else (key, "this key is needed"))
        elif kind == "too_long":
            mistakes.append((key, f"there are too many items; the limit is {context['max_length']}"))
        elif kind in _EXPECTED:
            mistakes.append((key, f"expected {_EXPECTED[kind]}, not {str(item['input'])[:60]}"))
        else:
            mistakes.append((key, item["msg"][0].lower() + item["msg"][1:]))
    # A misspelt key is one mistake, not also a missing one.
    meant = {(key[:-1], message) for key, message in mistakes}
    return [
        (key, message)
        for key, message in mistakes
        if message != "this key is needed" or (key[:-1], f"unknown key; did you mean {key[-1]!r}?") not in meant
    ]


class Findings:
    """The mistakes and the warnings found so far."""

    def __init__(self, mistakes: Sequence[tuple[Key, str]] = ()) -> None:
        self.mistakes = list(mistakes)
        self.warnings: list[str] = []

    @contextmanager
    def at(self, *key: str) -> Iterator[None]:
        """Note an `InputError` in the block as a mistake at `key`, and go on after the block."""
        try:
            yield
        except CaseError as error:
            self.mistakes += error.mistakes
        except InputError as error:
            self.mistakes.append((key, str(error)))

    def warn(self, key: Sequence[str], message: str) -> None:
        text = f"{dotted(key)}: {message}" if key else message
        if text not in self.warnings:
            self.warnings.append(text)

    def sound(self, *tables: str) -> bool:
        """Whether none of the top-level `tables` has a mistake, so that what builds on them can be judged."""
        return not any(key and key[0].lower() in tables for key, _ in self.mistakes)
