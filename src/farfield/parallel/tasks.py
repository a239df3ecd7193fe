"""Run functions side by side on a few threads, or on this one."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Tasks:
    """A pool of `threads`, of which the caller's is one."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads - 1, "farfield") if threads > 1 else None

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The result for each item. This thread does all that no idle one has taken, so calls may be nested."""
        if self._pool is None or len(items) < 2:
            return [function(item) for item in items]
        offers = [self._pool.submit(function, item) for item in items[1:]]
        try:
            own = {0: function(items[0])}
            own |= {k: function(items[k]) for k in range(len(offers), 0, -1) if offers[k - 1].cancel()}
        finally:
            wait([offer for offer in offers if not offer.cancel()])
        return [own[k] if k in own else offers[k - 1].result() for k in range(len(items))]

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


SERIAL = Tasks(1)
