"""Counts and lists of numbers, as messages and files spell them."""

from collections.abc import Iterable
from itertools import groupby


def plural(count: int, thing: str) -> str:
    """Count things in words, as in "1 curve" and "2 curves"."""
    return f"{count} {thing}{'' if count == 1 else 's'}"


def runs(numbers: Iterable[int]) -> list[str]:
    """Shorten consecutive numbers to ranges, as in ["1-10", "14"]."""
    groups = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in groups]
