"""Keeping linear algebra on one thread where more would only get in each other's way."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

# Below this order a factorisation is over before a second thread has woken up.
_WORTH_THREADS = 1000


def threads_for(order: int) -> AbstractContextManager[object]:
    """A context for work on dense matrices of this order."""
    pools = _pools()
    if order >= _WORTH_THREADS:
        # The wheels of numpy and scipy each bring a pool, whose idle threads spin and starve the other's.
        # scipy's does the factorisations, so it keeps its threads.
        paths = [pool["filepath"] for pool in pools.info()]
        pools = pools.select(filepath=[path for path in paths if "numpy" in path and len(paths) > 1])
    limited: AbstractContextManager[object] = pools.limit(limits=1)
    return limited


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
