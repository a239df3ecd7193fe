"""A worker process on this machine.

It is a fresh interpreter that talks through pipes. Unlike those of `multiprocessing`, it never imports the user's
script, which so needs no `__main__` guard; and unlike a pool's, its death says which task caused it.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from farfield.parallel.serving import send

_START = "import gc; gc.disable(); import {}; from farfield.parallel.serving import serve; serve()"
_ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")}
_ONE_THREAD |= {"VECLIB_MAXIMUM_THREADS": "1"}

DIED = (EOFError, OSError, ValueError, pickle.UnpicklingError)
"""What `WorkerProcess.ask` raises once the process is gone."""


@contextmanager
def _surviving_broken_pipes() -> Iterator[None]:
    """Python ignores SIGPIPE, but a script that starts Gmsh undoes that. A write to a dead worker would then end it."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
    try:
        yield
    finally:
        if signal.SIGPIPE in signal.sigpending():
            signal.sigwait({signal.SIGPIPE})
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class WorkerProcess:
    """It starts at once, and imports a `module` while it waits for its job."""

    def __init__(self, module: str) -> None:
        path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START.format(module)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the coordinator
        )

    def ask(self, message: Any) -> Any:
        """The reply to a task. The first message is a pickled job, and its reply is None or a complaint."""
        assert self._process.stdin and self._process.stdout
        with _surviving_broken_pipes():
            send(self._process.stdin, message)
        return pickle.load(self._process.stdout)

    def kill(self) -> None:
        """From any thread."""
        self._process.kill()

    def close(self) -> None:
        self._process.kill()
        with _surviving_broken_pipes(), suppress(OSError), self._process:  # closes the pipes
            self._process.wait()
