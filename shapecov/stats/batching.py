"""Taking many small matrices a few at a time."""

from collections.abc import Iterator

_BATCH_ENTRIES = 1 << 18


def batches(count: int, entries_each: int) -> Iterator[slice]:
    """Split `count` items into runs whose arrays stay in the processor's cache."""
    step = max(1, _BATCH_ENTRIES // entries_each)
    return (slice(start, start + step) for start in range(0, count, step))
