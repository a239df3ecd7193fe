"""What this machine has: cores and memory."""

import ctypes
import os
from contextlib import suppress
from pathlib import Path

import psutil


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def machine_bytes() -> int:
    """The machine's memory, or what a container or `ulimit -v` leaves of it."""
    sizes = [int(psutil.virtual_memory().total)]
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path(limit).read_text()))
    with suppress(AttributeError, psutil.Error):  # not every system limits the address space
        process = psutil.Process()
        if (address_space := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            used = process.memory_info()
            sizes.append(max(address_space - (used.vms - used.rss), 0))
    return min(sizes)


def return_freed_memory() -> None:
    """Give the heap that set-up has freed back to the system, where the C library can: the factors cannot use it."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
