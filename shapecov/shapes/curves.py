"""Curves: which landmarks follow one another."""

import json
import operator
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Ints


@dataclass(frozen=True, init=False)
class Curve:
    """An ordered run of landmarks.

    Parameters
    ----------
    landmarks : iterable of int
        Positions of the landmarks along the curve, counted from 0. Curves may share landmarks.
        A last landmark that repeats the first closes the curve.
    closed : bool
        Whether the last landmark joins the first.
    name : str, optional
        Unnamed curves become ``curve1``, ``curve2`` and so on when they are attached to shapes.
    """

    landmarks: tuple[int, ...]
    closed: bool
    name: str

    def __init__(self, landmarks: Iterable[int], closed: bool = False, name: str = "") -> None:
        try:
            points = tuple(operator.index(landmark) for landmark in landmarks)
        except TypeError:
            raise ShapecovError("A curve takes whole landmark numbers, as in Curve(range(60)).") from None
        if len(points) > 3 and points[0] == points[-1]:
            points, closed = points[:-1], True
        if len(points) < 2 + bool(closed):
            raise ShapecovError(
                f"A curve needs 2 landmarks, or 3 if it is closed, but got {len(points)}. "
                "Leave single landmarks out of the curves."
            )
        if len(set(points)) < len(points) or min(points) < 0:
            raise ShapecovError("A curve repeats a landmark or has a negative one. List each once, from 0.")
        object.__setattr__(self, "landmarks", points)
        object.__setattr__(self, "closed", bool(closed))
        object.__setattr__(self, "name", str(name))

    @property
    def path(self) -> Ints:
        """The landmarks in drawing order: a closed curve returns to its first."""
        return np.array(self.landmarks + self.landmarks[: self.closed], dtype=np.intp)


def curve_edges(curves: Sequence[Curve]) -> Ints:
    """Pairs of neighbouring landmarks, shape (edges, 2)."""
    pairs = [np.column_stack([curve.path[:-1], curve.path[1:]]) for curve in curves]
    return np.concatenate(pairs) if pairs else np.empty((0, 2), dtype=np.intp)


def encode_curves(curves: Sequence[Curve], count: int) -> list[str]:
    """Give each of `count` landmarks a text that lists its places on curves.

    A place is ``[curve number, name, step along the curve, closed]``. Because each landmark carries its
    own, the curves survive any selection or reordering of the landmarks.
    """
    places: list[list[str]] = [[] for _ in range(count)]
    names: set[str] = set()
    for number, curve in enumerate(curves):
        if not isinstance(curve, Curve):
            raise ShapecovError(f"Curves must be shapecov.Curve objects, but got {type(curve).__name__}.")
        name = curve.name or f"curve{number + 1}"
        if name in names:
            raise ShapecovError(f"Two curves are named {name!r}. Give each its own name.")
        names.add(name)
        if max(curve.landmarks) >= count:
            raise ShapecovError(
                f"Curve {name!r} reaches past the last of the {count} landmarks. "
                "Python counts them from 0, and the command line from 1."
            )
        quoted, closed = json.dumps(name), json.dumps(curve.closed)
        for step, landmark in enumerate(curve.landmarks):
            places[landmark].append(f"[{number},{quoted},{step},{closed}]")
    return [",".join(entries) for entries in places]


def decode_curves(texts: Iterable[str]) -> tuple[Curve, ...]:
    """Invert `encode_curves`. A curve with fewer than two landmarks left is dropped."""
    members = defaultdict(list)
    try:
        for landmark, places in enumerate(json.loads("[[" + "],[".join(texts) + "]]")):
            for number, name, step, closed in places:
                members[number, name, closed].append((step, landmark))
    except (TypeError, ValueError):
        raise ShapecovError(
            "The 'curve' coordinate is not one that shapecov wrote. Pass the curves to from_array."
        ) from None
    return tuple(
        Curve([landmark for _, landmark in sorted(steps)], closed and len(steps) > 2, name)
        for (_, name, closed), steps in sorted(members.items())
        if len(steps) > 1
    )
