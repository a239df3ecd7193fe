"""A case with its data files, in a form that can be moved to another folder or machine."""

import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from farfield.case.case import Case, tables_of
from farfield.errors import InputError
from farfield.results.files import replacing

INPUTS = "inputs"
_FILE_KEYS = ("file", "raster", "series", "outline", "modflow")


@dataclass(frozen=True)
class Bundle:
    """A case's tables, which name each file by its place in the folder `inputs`, and where the files are now."""

    tables: dict[str, Any]
    files: dict[str, Path]

    def copy_files(self, folder: Path) -> None:
        for name, source in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with source.open("rb") as original, replacing(folder / name) as copy:
                shutil.copyfileobj(original, copy)


def bundle(case: Case, files: Mapping[str, Path]) -> Bundle:
    """Bundle a case with the `files` that it uses. Those that lie together stay together, as a mesh's may need to.

    The files of a MODFLOW model name each other, so with one all keep their relative places.
    """
    folders = list(dict.fromkeys(path.parent for _, path in sorted(files.items())))
    names = {
        name: str(PurePosixPath(INPUTS, str(folders.index(path.parent) + 1) if len(folders) > 1 else "", path.name))
        for name, path in files.items()
    }
    if tables_of(case).mesh.modflow:
        root = os.path.commonpath([os.path.normpath(folder) for folder in folders])
        names = {name: Path(INPUTS, os.path.relpath(path, root)).as_posix() for name, path in files.items()}
    return Bundle(_renamed(case.to_dict(), names), {names[name]: path for name, path in files.items()})


def _renamed(item: Any, names: Mapping[str, str], key: str = "") -> Any:
    if isinstance(item, dict):
        return {name: _renamed(part, names, str(name).lower()) for name, part in item.items()}
    if isinstance(item, list):
        return [_renamed(part, names) for part in item]
    return names.get(item, item) if key in _FILE_KEYS and isinstance(item, str) else item


def storable(item: Any) -> Any:
    """Tables as JSON and TOML can hold them, with arrays as lists.

    Raises:
        InputError: if they hold a Python function.
    """
    if isinstance(item, dict):
        return {str(name): storable(part) for name, part in item.items()}
    if isinstance(item, list | tuple):
        return [storable(part) for part in item]
    if isinstance(item, date):
        return item.isoformat()
    if callable(item):
        raise InputError("the case holds a Python function, which a file cannot; give a formula in its place")
    return item.tolist() if isinstance(item, np.ndarray | np.generic) else item


def write_case(packed: Bundle, path: Path, heading: str) -> None:
    """Write a case file with its data beside it. A file that is there and differs is not replaced."""
    import filecmp

    import tomli_w

    text = f"# {heading}\n{tomli_w.dumps(storable(packed.tables))}".encode()
    try:
        taken = [path] if path.exists() and path.read_bytes() != text else []
        for name, source in packed.files.items():
            target = path.parent / name
            taken += [target] if target.exists() and not filecmp.cmp(source, target, shallow=False) else []
        if taken:
            raise InputError(f"{taken[0]} exists and differs; move it, or choose another folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        packed.copy_files(path.parent)
        with replacing(path) as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}: {error.filename}") from None
