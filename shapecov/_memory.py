"""Refusing work that cannot fit in memory, before it starts."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from shapecov._errors import ShapecovError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse `what`, a sentence's subject, if it needs more memory than the machine has."""
    if n_bytes > total_memory():
        raise ShapecovError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, "
            f"and this machine has {total_memory() / 1e9:,.1f} GB. {remedy}"
        )


@cache
def total_memory() -> float:
    """Bytes of physical memory, or the container's limit if that is lower. Infinite if unknown."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
