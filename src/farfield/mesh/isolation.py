"""Call a function in a process of its own, so that a library's crash or endless loop cannot take the caller along."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

Result = TypeVar("Result")

_CHILD = "import sys; sys.path[:] = sys.argv[2:]; from farfield.mesh.isolation import serve; serve(sys.argv[1])"


def isolated(call: Callable[[], Result], seconds: float) -> Result | None:
    """What the `call` returns; None if it crashes or takes longer. What it raises is raised again here."""
    with TemporaryDirectory() as scratch:
        question, answer = Path(scratch, "question"), Path(scratch, "answer")
        question.write_bytes(pickle.dumps(call))
        with suppress(subprocess.TimeoutExpired):
            command = [sys.executable, "-c", _CHILD, scratch, *map(str, sys.path)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds, check=False)
        found: Result | Exception | None = pickle.loads(answer.read_bytes()) if answer.exists() else None
    if isinstance(found, Exception):
        raise found
    return found


def serve(folder: str) -> None:
    try:
        found: Any = pickle.loads(Path(folder, "question").read_bytes())()
    except Exception as error:
        found = error
    Path(folder, "part").write_bytes(pickle.dumps(found))
    Path(folder, "part").replace(Path(folder, "answer"))
