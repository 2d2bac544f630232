"""Counts and lists of numbers, as messages and files spell them."""

from collections.abc import Iterable
from itertools import groupby


def plural(count: int, thing: str) -> str:
    """Count things in words, as in "1 curve" and "2 curves"."""
    return f"{count} {thing}{'' if count == 1 else 's'}"


def runs(numbers: Iterable[int]) -> list[str]:
    """Shorten consecutive numbers to ranges, as in ["1-10", "14"]."""
    return [_span(run) for run in _consecutive(numbers)]


def number_list(numbers: Iterable[int], most: int = 8) -> str:
    """Spell rising numbers as at most so many ranges, and count the numbers left: "1-3, 5 and 68 more"."""
    groups = _consecutive(numbers)
    shown, left = ", ".join(map(_span, groups[:most])), sum(map(len, groups[most:]))
    return f"{shown} and {left} more" if left else shown


def landmark_list(places: Iterable[int]) -> str:
    """Name landmarks that Python counts from 0, as in "landmarks 1-3, 5 (counted from 1)"."""
    numbers = [place + 1 for place in places]
    return f"landmark{'s' * (len(numbers) > 1)} {number_list(numbers)} (counted from 1)"


def _consecutive(numbers: Iterable[int]) -> list[list[int]]:
    return [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]


def _span(run: list[int]) -> str:
    return f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0])
