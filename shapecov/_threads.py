"""Keeping linear algebra on one thread where more would only get in each other's way."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

from threadpoolctl import LibController, ThreadpoolController

# Below this order a factorisation is over before a second thread has woken up. Found by timing.
_WORTH_THREADS = 1000

# A pool belongs to the whole process, so the first to come limits it and the last to go restores it.
_lock = Lock()
_users: Counter[str] = Counter()
_threads_before: dict[str, int] = {}


@contextmanager
def threads_for(order: int) -> Iterator[None]:
    """A context for work on dense matrices of this order. Python's threads may overlap in it."""
    pools = _pools()
    if order >= _WORTH_THREADS:
        # The wheels of numpy and scipy each bring a pool, whose idle threads spin and starve the other's.
        # scipy's does the factorisations, so it keeps its threads.
        pools = [pool for pool in pools if "numpy" in pool.filepath and len(pools) > 1]
    with _lock:
        for pool in pools:
            if not _users[pool.filepath]:
                _threads_before[pool.filepath] = pool.num_threads
                pool.set_num_threads(1)
            _users[pool.filepath] += 1
    try:
        yield
    finally:
        with _lock:
            for pool in pools:
                _users[pool.filepath] -= 1
                if not _users[pool.filepath]:
                    pool.set_num_threads(_threads_before[pool.filepath])


@cache
def _pools() -> list[LibController]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
