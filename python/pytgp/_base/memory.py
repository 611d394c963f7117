"""Refuses at once a request that cannot fit in this machine's memory."""

import contextlib
import ctypes
import functools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

#: Linux lists a process's control groups in the first, and has a folder for each in the second.
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class TooLargeError(MemoryError, ValueError):
    """A request needs more memory than the machine has. Nothing was allocated."""


@functools.cache
def capacity() -> float:
    """Bytes of physical memory, or the limit of a container or a job if that is lower."""
    limits = [math.inf]
    with contextlib.suppress(ValueError, OSError, AttributeError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        if ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes)):
            limits.append(1024 * kilobytes.value)
    for path in _limit_files():
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(path.read_text()))
    return min(limits)


def _limit_files() -> Iterator[Path]:
    """Of the process's groups and all their parents, in both versions of the interface. Slurm and
    systemd limit a parent. A container may show its own group as the root."""
    entries = ["0::/", "0:memory:/"]
    with contextlib.suppress(OSError, ValueError):
        entries += _OWN_GROUPS.read_text().splitlines()
    for entry in entries:
        controllers, _, name = entry.partition(":")[2].partition(":")
        group = PurePosixPath(name.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield _GROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield _GROUPS / "memory" / folder / "memory.limit_in_bytes"


def reserve(numbers: float, what: str, way_out: str) -> None:
    """Raise unless this many double-precision numbers fit."""
    if 8 * numbers > capacity():
        raise TooLargeError(
            f"{what} needs about {8 * numbers / 1e9:,.1f} GB of memory, and this machine has "
            f"{capacity() / 1e9:,.1f} GB; {way_out}"
        )


def reserve_samples(samples: int, numbers_each: float) -> None:
    reserve(samples * numbers_each, f"saving {samples:,} samples", "raise E in BTE")
