"""Let the workers of one machine compile each kernel once between them.

A worker that misses a kernel on disk takes a lock of the machine. One that has waited for it then finds the kernel.
"""

import getpass
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from farfield.kernels.compiled import GUARDS

_PATIENCE = 120.0  # seconds; after that a worker compiles for itself


class _Turns:
    """Knows whether a thread is `waiting` for a kernel that it or another process compiles."""

    def __init__(self) -> None:
        self.waiting, self._usable = False, True

    @contextmanager
    def turn(self) -> Iterator[None]:
        from filelock import FileLock

        self.waiting = True
        with ExitStack() as stack:
            stack.callback(setattr, self, "waiting", False)
            if self._usable:
                self._usable = False
                # The lock may be held too long, or there may be no temporary folder, no user's name or no locks.
                with suppress(OSError, KeyError, NotImplementedError):
                    path = Path(tempfile.gettempdir()) / f"farfield-compiling-{getpass.getuser()}.lock"
                    stack.enter_context(FileLock(path).acquire(_PATIENCE, poll_interval=0.01))
                    self._usable = True
            yield


_TURNS = _Turns()


def is_compiling() -> bool:
    return _TURNS.waiting


@cache
def take_turns_compiling() -> None:
    GUARDS.append(_TURNS.turn)
