"""The `[uncertainty]` and `[correlations]` tables.

Only their form is checked here. What a bound means depends on the key that it is put on, which `ensemble` looks up.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from farfield.case import measures
from farfield.case.schema.keys import Read, Table, key, needed, one
from farfield.case.units import split_quantity
from farfield.case.values import Value, read_value
from farfield.errors import InputError

KINDS = ("uniform", "loguniform", "triangular", "logtriangular", "normal", "lognormal")

Bound = str | float
"""A number with its unit, as it was typed."""

_SPREAD = measures.Measure("a geometric standard deviation", ("",), "3", low=1, above=True)
_RANK = measures.Measure("a rank correlation", ("",), "0.7", low=-1, high=1)


def _bound(typed: Any) -> Bound:
    if hasattr(typed, "magnitude") and hasattr(typed, "units"):  # a Pint quantity of any registry
        typed = f"{typed.magnitude} {typed.units:D}".replace("dimensionless", "")
    if isinstance(typed, str):
        split_quantity(typed)
        return typed
    return read_value(typed, measures.NUMBER).number


def _bounds(*names: str) -> Read:
    form = f"[{', '.join(names)}]"

    def read(typed: Any) -> tuple[Bound, ...]:
        if not isinstance(typed, list | tuple) or len(typed) != len(names):
            raise InputError(f"expected {form}")
        return tuple(map(_bound, typed))

    return Read(read, f"`{form}`")


_ONE = Read(_bound, "a value of the key")
_RANGE, _PEAKED = _bounds("low", "high"), _bounds("low", "mode", "high")


class _Moments(Table):
    """Two keys, which may also be given as a list."""

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, typed: Any) -> Any:
        if not isinstance(typed, list | tuple):
            return typed
        if len(typed) != 2:
            raise InputError(f"expected {{ {', '.join(cls.model_fields)} }}")
        return dict(zip(cls.model_fields, typed, strict=True))


class Normal(_Moments):
    """A normal distribution. `[mean, sd]` says the same."""

    mean: Annotated[Bound, _ONE] = needed("The mean before truncation.")
    sd: Annotated[Bound, _ONE] = needed("The standard deviation, before truncation.")


class LogNormal(_Moments):
    """A distribution whose logarithm is normal. `[median, gsd]` says the same."""

    median: Annotated[Bound, _ONE] = needed("The median before truncation.")
    gsd: Annotated[Value, one(_SPREAD)] = needed(
        "The geometric standard deviation: 68% of the values lie within this factor of the median."
    )


class Distribution(Table):
    """What `farfield sample` draws for the dotted key that names this table. Give one distribution."""

    _needed = (KINDS,)
    uniform: Annotated[tuple[Bound, ...] | None, _RANGE] = key("The bounds between which every value is as likely.")
    loguniform: Annotated[tuple[Bound, ...] | None, _RANGE] = key("The bounds between which every decade is as likely.")
    triangular: Annotated[tuple[Bound, ...] | None, _PEAKED] = key("The lowest, the likeliest and the highest value.")
    logtriangular: Annotated[tuple[Bound, ...] | None, _PEAKED] = key(
        "The lowest, the likeliest and the highest value of a law that is triangular in the logarithm."
    )
    normal: Normal | None = key("A normal distribution, by its mean and standard deviation.")
    lognormal: LogNormal | None = key("A lognormal distribution, by its median and geometric standard deviation.")
    min: Annotated[Bound | None, _ONE] = key("Truncates the distribution: nothing lower is drawn.")
    max: Annotated[Bound | None, _ONE] = key("The value above which the distribution is cut off.")


class Correlation(Table):
    """A rank correlation between uncertain keys. Pairs that no such table names are independent."""

    between: list[str] = Field(min_length=2, description="Two keys of `[uncertainty]`; with more, every pair of them.")
    rank: Annotated[Value, one(_RANK)] = needed("Spearman's coefficient, from -1 to 1.")


def _leads_to_distribution(item: Any) -> bool:
    return isinstance(item, Mapping) and any(
        str(name).lower() in KINDS or _leads_to_distribution(part) for name, part in item.items()
    )


def _entries(name: str, item: Any) -> Iterator[tuple[str, Any]]:
    if not _leads_to_distribution(item) or any(str(part).lower() in KINDS for part in item):
        yield name, item
        return
    for part, inner in item.items():
        yield from _entries(f'{name}."{part}"' if "." in str(part) else f"{name}.{part}", inner)


def _joined(typed: Any) -> Any:
    """TOML makes nested tables of a dotted key that has no quotes; this makes one key of it again."""
    if not isinstance(typed, Mapping):
        return typed
    entries = [entry for name, item in typed.items() for entry in _entries(name, item)]
    if len(dict(entries)) < len(entries):
        raise InputError("a key is given twice, with quotes and without")
    return dict(entries)


Uncertainty = Annotated[dict[str, Distribution], BeforeValidator(_joined)]
