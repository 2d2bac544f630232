"""Keeping linear algebra on one thread where more would only get in each other's way."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

# Below this order a factorisation is over before a second thread has woken up.
_WORTH_THREADS = 1000


def threads_for(order: int) -> AbstractContextManager[object]:
    """A context for work on dense matrices of this order."""
    return nullcontext() if order >= _WORTH_THREADS else _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
