"""Run functions side by side, or once others have finished, on a few threads or on this one."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from threading import Lock
from typing import Any, TypeVar

Result = TypeVar("Result")


class Tasks:
    """With one thread a task runs at once, so tasks must be added after those that they wait for."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads, "farfield") if threads > 1 else None

    def share(self, works: Sequence[Callable[[], Result]]) -> list[Result]:
        """The results of `works`. This thread does all that no idle one has taken, so a task may call this too."""
        offers = [self._pool.submit(work) if self._pool and k else None for k, work in enumerate(works)]
        own = {k: works[k]() for k, offer in enumerate(offers) if offer is None or offer.cancel()}
        return [offer.result() if offer and k not in own else own[k] for k, offer in enumerate(offers)]

    def after(self, needed: Sequence["Future[Any]"], work: Callable[[], Result]) -> "Future[Result]":
        """The result of `work`, which starts when all that are `needed` are done, unless it is cancelled first."""
        future: Future[Result] = Future()
        waiting, lock = len(needed) + 1, Lock()
        pending = [partial(_run, future, work)]  # emptied on use: the futures' callbacks must not keep every step alive

        def one_done(_: object = None) -> None:
            nonlocal waiting
            with lock:
                waiting -= 1
                ready = not waiting
            if ready and self._pool:
                self._pool.submit(pending.pop())
            elif ready:
                pending.pop()()

        for other in needed:
            other.add_done_callback(one_done)
        one_done()
        return future

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


SERIAL = Tasks(1)


def _run(future: "Future[Result]", work: Callable[[], Result]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)
