"""Writes that a crash or a full disk cannot leave half done, and the lock on a folder."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from farfield.errors import InputError

FORMAT_VERSION = 1
"""Of results and samples."""

CHECKPOINT_VERSION = 2


def put_in_place(source: Path, target: Path) -> bool:
    """Rename `source` to `target`, and say whether that could be done.

    Windows cannot rename over a file that a viewer holds open. It is then overwritten, and the `source` stays.
    """
    try:
        source.replace(target)
    except PermissionError:
        try:
            shutil.copyfile(source, target)
        except PermissionError as error:
            raise PermissionError(error.errno, f"{target.name} is read-only, or open in another program") from None
        return False
    return True


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole."""
    partial = path.with_name(f".{path.name}.part")
    try:
        with partial.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        put_in_place(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content, indent=1, allow_nan=False).encode() + b"\n")


def read_json(path: Path) -> dict[str, Any]:
    """A file that `write_json` wrote, if this version of farfield knows its format."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        version = content["format_version"]
    except FileNotFoundError:
        raise InputError(f"{path.parent} holds no results: it has no {path.name}") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not as farfield wrote it ({error})") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format {version} and this farfield reads {FORMAT_VERSION}; upgrade farfield")
    return content


class Journal:
    """A file that grows by whole pieces only. It starts from its first `length` bytes."""

    def __init__(self, path: Path, length: int = 0) -> None:
        self._file = path.open("ab", buffering=0)
        self._file.truncate(length)
        self.length = length

    def add(self, text: str) -> None:
        data = text.encode()
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
        except BaseException:
            self._file.truncate(self.length)
            raise
        self.length += len(data)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and keep other runs out of it. The system lifts the lock however the process ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another run is writing to {folder}; wait for it, or choose another folder with --out"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder with --out") from None
    try:
        yield
    finally:
        lock.release()
