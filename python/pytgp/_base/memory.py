"""Refuses at once a request that cannot fit in this machine's memory."""

import contextlib
import ctypes
import functools
import math
import os
import sys
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError, ValueError):
    """A request needs more memory than the machine has. Nothing was allocated."""


@functools.cache
def capacity() -> float:
    """Bytes of physical memory, or the container's limit if that is lower."""
    limits = [math.inf]
    with contextlib.suppress(ValueError, OSError, AttributeError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        if ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes)):
            limits.append(1024 * kilobytes.value)
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def reserve(numbers: float, what: str, way_out: str) -> None:
    """Raise unless this many double-precision numbers fit."""
    if 8 * numbers > capacity():
        raise TooLargeError(
            f"{what} needs about {8 * numbers / 1e9:,.1f} GB of memory, and this machine has "
            f"{capacity() / 1e9:,.1f} GB; {way_out}"
        )


def reserve_samples(samples: int, numbers_each: float) -> None:
    reserve(samples * numbers_each, f"saving {samples:,} samples", "raise E in BTE")
