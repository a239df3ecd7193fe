"""Let a long computation stop tidily on Ctrl-C or SIGTERM."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def deferred_interrupts() -> Iterator[threading.Event]:
    """The first signal only sets the event; a second raises `KeyboardInterrupt` at once."""
    asked = threading.Event()

    def handle(number: int, frame: FrameType | None) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    usual = (signal.SIG_DFL, signal.default_int_handler)  # a program's own handlers are left alone
    before = {number: signal.signal(number, handle) for number in numbers if signal.getsignal(number) in usual}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
