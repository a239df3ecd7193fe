"""Change values at dotted keys, in tables that are not yet checked."""

import re
from collections.abc import Mapping
from typing import Any

from farfield.case.problems import Key
from farfield.case.schema import processes
from farfield.case.schema.fractures import Fracture
from farfield.case.schema.materials import Freundlich, Material
from farfield.case.suggest import match
from farfield.case.values import FORMS, is_table_of_values
from farfield.errors import InputError
from farfield.nuclides.names import canonical_name


def split_key(text: str) -> Key:
    """The parts of a dotted key. `a.b[0]` is `a.b.0`, and a name with a dot stands in quotes."""
    spelled = re.sub(r"\[(\d+)\]", r".\1", text.strip())
    if not re.fullmatch(r'("[^"]+"|[^."]+)(\.("[^"]+"|[^."]+))*', spelled):
        raise InputError(f"{text!r} is not a dotted key like materials.clay.porosity")
    return tuple(part.strip().strip('"') for part in re.findall(r'"[^"]+"|[^."]+', spelled))


def copied(item: Any) -> Any:
    if isinstance(item, Mapping):
        return {name: copied(part) for name, part in item.items()}
    return [copied(part) for part in item] if isinstance(item, list | tuple) else item


def find_entry(table: Mapping[str, Any], name: str) -> str:
    """The key of `table` that `name` means, in another letter case or another spelling of a nuclide."""
    nuclide = canonical_name(name)
    alike = (other for other in table if nuclide and canonical_name(other) == nuclide)
    return match(name, table) or next(alike, name)


_PER_NUCLIDE = {
    name
    for table in (
        Material,
        Freundlich,
        Fracture,
        processes.Boundary,
        processes.SourceTable,
        processes.WasteTable,
        processes.DoseTable,
    )
    for name, field in table.model_fields.items()
    if any(getattr(note, "form", "").startswith("per ") for note in field.metadata)
}
_ZERO_PAIRS = ("dispersivity", "thermal_dispersivity", "forcing")
_OWN_KEYS = {*FORMS, *(name for names in FORMS.values() for name in names), "file"}


def _opened(item: Any, name: str, part: str) -> Any:
    """What is at the key `name`, in a form in which its `part` can be set while the rest keeps its meaning."""
    if item is None:
        return [0, 0] if name in _ZERO_PAIRS and part.isdigit() else {}
    if isinstance(item, dict) and (is_table_of_values(item) or part in _OWN_KEYS or match("file", item)):
        return item
    return {"default": item} if name in _PER_NUCLIDE else item


def changed(typed: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    for text, value in values.items():
        parts, place = split_key(text), typed
        for depth, part in enumerate(parts):
            index: Any
            if isinstance(place, list) and part.isdigit() and int(part) < len(place):
                index = int(part)
            elif isinstance(place, dict):
                index = find_entry(place, part)
            else:
                raise InputError(f"cannot set {text}: {'.'.join(parts[:depth])} has no part {part!r}")
            if depth < len(parts) - 1:
                if isinstance(place, dict):
                    place[index] = _opened(place.get(index), part.lower(), parts[depth + 1].lower())
                place = place[index]
            elif value is None and isinstance(place, dict):
                place.pop(index, None)
            else:
                place[index] = copied(value)
    return typed
