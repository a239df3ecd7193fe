"""Let the workers of one machine compile each kernel once between them.

Numba looks in its cache, compiles and stores a kernel under one lock of the process. That lock is extended here to
the machine, so a worker that waited for it finds the kernel in the cache.
"""

import getpass
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event

_PATIENCE = 120.0  # seconds; after that a worker compiles for itself


class _Turns(event.Listener):  # type: ignore[misc]
    def __init__(self, path: Path) -> None:
        from filelock import FileLock

        self._lock, self._usable = FileLock(path, timeout=_PATIENCE), True

    def on_start(self, _: Any) -> None:
        try:
            if self._usable:
                self._lock.acquire(poll_interval=0.01)
        except (OSError, NotImplementedError):  # held too long, or no locks there
            self._usable = False

    def on_end(self, _: Any) -> None:
        self._lock.release()


class _Waiting(event.Listener):  # type: ignore[misc]
    """Counts the threads that compile or load a kernel, or wait to."""

    def __init__(self) -> None:
        self.threads: list[None] = []

    def on_start(self, _: Any) -> None:
        self.threads.append(None)

    def on_end(self, _: Any) -> None:
        del self.threads[-1:]


_WAITING = _Waiting()


def is_compiling() -> bool:
    return bool(_WAITING.threads)


@cache
def take_turns_compiling() -> None:
    event.register("numba:compiler_lock", _WAITING)
    with suppress(OSError, KeyError):  # no temporary folder, or a user with no name
        path = Path(tempfile.gettempdir()) / f"farfield-compiling-{getpass.getuser()}.lock"
        event.register("numba:compiler_lock", _Turns(path))
