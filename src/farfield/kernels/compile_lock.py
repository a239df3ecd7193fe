"""Let the workers of one machine compile each kernel once between them.

A worker that misses a kernel on disk takes a lock of the machine. One that has waited for it then finds the kernel.
"""

import getpass
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

_PATIENCE = 120.0  # seconds; after that a worker compiles for itself


@dataclass
class _State:
    takes_turns: bool = False
    compiling: bool = False


_STATE = _State()


def take_turns_compiling() -> None:
    """Make this process such a worker."""
    _STATE.takes_turns = True


def is_compiling() -> bool:
    """Whether a thread compiles a kernel, or waits to."""
    return _STATE.compiling


@contextmanager
def turn_to_compile() -> Iterator[None]:
    """For one thread at a time. A lock that has failed once is not tried again."""
    with ExitStack() as stack:
        _STATE.compiling = True
        stack.callback(setattr, _STATE, "compiling", False)
        if _STATE.takes_turns:
            from filelock import FileLock

            _STATE.takes_turns = False
            # The lock may be held too long, or there may be no temporary folder, no user's name or no locks.
            with suppress(OSError, KeyError, NotImplementedError):
                path = Path(tempfile.gettempdir()) / f"farfield-compiling-{getpass.getuser()}.lock"
                stack.enter_context(FileLock(path).acquire(_PATIENCE, poll_interval=0.01))
                _STATE.takes_turns = True
        yield
