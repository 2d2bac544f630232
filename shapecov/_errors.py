"""How shapecov refuses an input, and how it voices a doubt."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import compress
from types import FrameType

# Packages that stand between a user's call and a warning.
_PASSED_THROUGH = ("shapecov", "contextlib", "functools", "xarray")
_COLLECTED: ContextVar[list[str] | None] = ContextVar("doubts", default=None)


class ShapecovError(ValueError):
    """An input that shapecov cannot use. The message names the cause and the remedy."""


class ShapecovWarning(UserWarning):
    """A doubt about an input or a result."""


def warn(message: str) -> None:
    """Issue a `ShapecovWarning` that points at the first caller outside the package.

    Only public functions do so. Beneath them, doubts travel as values.
    """
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_THROUGH:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ShapecovWarning, stacklevel=level)


@contextmanager
def collect_doubts() -> Iterator[list[str]]:
    """Take as values the doubts of the public functions that one of ours calls. No other thread notices."""
    doubts: list[str] = []
    token = _COLLECTED.set(doubts)
    try:
        yield doubts
    finally:
        _COLLECTED.reset(token)


def refuse_or_skip(faults: Sequence[str], *, skip: bool, others_left: bool, most: int = 8) -> list[str]:
    """Refuse faulty inputs, given a sentence on each, or else give the warnings that they were skipped."""
    if faults and not (skip and others_left):
        more = [f"And {len(faults) - most} more."] * (len(faults) > most)
        remedy = ["To go on without them, use skip_invalid=True (--skip-invalid)."] * others_left
        raise ShapecovError("\n".join([*faults[:most], *more, *remedy]))
    return [f"Skipped. {sentence}" for sentence in faults]


def address(remarks: Mapping[str, list[str]]) -> list[str]:
    """One sentence for each remark, headed by the ids of the specimens that it is about."""
    return [f"Specimen {listing(names)}: {remark}" for remark, names in remarks.items()]


def culprits(names: Iterable[object], faulty: Iterable[object]) -> str:
    """List the names whose flag is set."""
    return listing(compress(names, faulty))


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, counting those that do not fit."""
    words = [str(item) for item in items]
    shown = ", ".join(words[:most])
    return shown if len(words) <= most else f"{shown} and {len(words) - most} more"
