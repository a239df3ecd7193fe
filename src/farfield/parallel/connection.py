"""The client of a Dask scheduler. Dask is an extra, so it is imported only when it is asked for."""

import logging
from contextlib import ExitStack
from typing import Any

from farfield.errors import InputError


def connect(scheduler: Any, stack: ExitStack) -> Any:
    """The client that was given, or one for an address, which the `stack` closes."""
    try:
        import distributed
        import threadpoolctl  # type: ignore[import-untyped] # noqa: F401
    except ModuleNotFoundError as error:
        raise InputError(
            f"a scheduler needs the package {error.name}; install farfield with its extra cluster"
        ) from None
    if isinstance(scheduler, distributed.Client):
        return scheduler
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError("scheduler must be an address like tcp://HOST:8786, or a dask.distributed Client")
    library: Any = distributed
    try:
        client = library.Client(scheduler, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error}); check the address") from None
    stack.callback(_close, client)
    return client


def _close(client: Any) -> None:
    """Quietly: a client that has lost its scheduler logs a long traceback as it closes."""
    log = logging.getLogger("distributed.client")
    before, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = before
