"""What a worker is sent once, and what then does its tasks."""

from pathlib import Path
from typing import Any, Protocol

from farfield.errors import InputError


class Performer(Protocol):
    def perform(self, *task: Any) -> Any:
        """The result of one task."""


class Job(Protocol):
    @property
    def thread_safe(self) -> bool:
        """Whether a worker's threads may share one performer."""

    def performer(self, files: dict[str, Path] | None = None) -> Any:
        """A `Performer`. The `files` are a worker's own copies of those that the job names."""


def pickled(job: Job) -> bytes:
    """With the functions of a script or a notebook by value, since a worker cannot import those."""
    import cloudpickle  # type: ignore[import-untyped]

    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:  # whatever a function's own objects raise
        raise InputError(f"a Python function of the case cannot be sent to the workers: {error}") from None
