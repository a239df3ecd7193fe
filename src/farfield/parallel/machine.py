"""What this machine has: cores and memory."""

import ctypes
import os
from contextlib import suppress
from pathlib import Path


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def machine_bytes() -> int:
    """The machine's memory, or what a container or `ulimit -v` leaves of it."""
    sizes = [_physical_bytes()]
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path(limit).read_text()))
    with suppress(ImportError):  # not every system limits the address space
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            import psutil

            used = psutil.Process().memory_info()
            sizes.append(max(address_space - (used.vms - used.rss), 0))
    return min(sizes)


def _physical_bytes() -> int:
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    import psutil

    return int(psutil.virtual_memory().total)


def return_freed_memory() -> None:
    """Give the heap that set-up has freed back to the system, where the C library can: the factors cannot use it."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def reuse_freed_memory() -> None:
    """Start glibc's allocator at the thresholds that it would work up to, so that arrays do not fault in new pages."""
    mmap_threshold, trim_threshold = -3, -1
    with suppress(AttributeError, OSError, TypeError):
        library = ctypes.CDLL(None)
        library.mallopt(mmap_threshold, 32 << 20), library.mallopt(trim_threshold, 64 << 20)
