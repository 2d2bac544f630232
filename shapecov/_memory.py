"""Refusing work that cannot fit in memory, before it starts."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from shapecov._errors import ShapecovError

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse `what`, a sentence's subject, if it needs more memory than the process may have."""
    if n_bytes > total_memory():
        raise ShapecovError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, "
            f"and this machine has {total_memory() / 1e9:,.1f} GB. {remedy}"
        )


@cache
def total_memory() -> float:
    """Bytes of physical memory, or the lower limit of a container or a job. Infinite if unknown."""
    limits = [_physical_memory()]
    for path in _limit_files():
        with suppress(ValueError, OSError):  # A group with no limit says "max".
            limits.append(int(path.read_text()))
    return min(limits)


def _physical_memory() -> float:
    with suppress(AttributeError, ValueError, OSError):
        if sys.platform == "win32":
            # MEMORYSTATUSEX is 64 bytes. It starts with that length, and has the total at byte 8.
            status = (ctypes.c_uint64 * 8)(64)
            ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
            size = int(status[1])
        else:
            size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if size > 0:
            return size
    return float("inf")


def _limit_files() -> Iterator[Path]:
    """The limits of the process's own cgroup and of each one above it, in versions 2 and 1."""
    own = {"": "/", "memory": "/"}
    with suppress(ValueError, OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), group)
    for controller, name in [("", "memory.max"), ("memory", "memory.limit_in_bytes")]:
        path = PurePosixPath(own[controller].lstrip("/"))
        yield from (_GROUPS / controller / level / name for level in (path, *path.parents))
