"""What a `WorkerProcess` does: it reads a job and then tasks from its input, and writes a result for each."""

import gc
import os
import pickle
import sys
import traceback
from queue import SimpleQueue
from threading import Thread
from typing import IO, Any

from farfield.parallel.machine import reuse_freed_memory


def send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _listen(stream: IO[bytes], inbox: "SimpleQueue[Any]") -> None:
    """The input ends when the coordinator does, however it ends. This process then goes too, even in mid-run."""
    try:
        while True:
            inbox.put(pickle.load(stream))
    finally:
        os._exit(0)


def serve() -> None:
    replies, requests = os.fdopen(os.dup(1), "wb"), os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)  # what a case's own functions print must not get among the replies
    sys.stdout = sys.stderr
    # On Windows, a library that looks at the standard input as it loads would wait for the thread that reads it.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: SimpleQueue[Any] = SimpleQueue()
    Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    try:
        performer = pickle.loads(inbox.get()).performer()
    except Exception as error:
        send(replies, traceback.format_exception_only(error)[-1].strip())
        return
    reuse_freed_memory()
    gc.freeze()
    gc.enable()
    send(replies, None)
    try:
        while True:
            send(replies, performer.perform(*inbox.get()))
    except BrokenPipeError:
        os._exit(0)
