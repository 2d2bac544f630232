"""Matching the landmarks of new shapes to known ones by their labels."""

from difflib import get_close_matches

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Ints

Labelled = xr.DataArray | xr.Dataset


def match_landmarks(given: Labelled, known: Labelled, owner: str) -> tuple[Ints, list[str]]:
    """Where each known landmark lies among the given ones (k,), with -1 for an omitted one, and any doubts.

    Names count first, then the numbers in the coordinate ``landmark``, and last the position.
    `owner` is what messages call the known landmarks' home, such as "the model".
    """
    count, k = given.sizes["landmark"], known.sizes["landmark"]
    names, wanted = _distinct(given, "landmark_name"), _distinct(known, "landmark_name")
    doubts = []
    if names and wanted:
        if set(names) <= set(wanted):
            return _places(names, wanted), []
        if count != k or any(name in wanted and name != own for name, own in zip(names, wanted, strict=True)):
            raise ShapecovError(
                f"{_strangers(names, wanted, owner)} Correct the names, or drop those landmarks."
            )
        return np.arange(k), [
            f"{_strangers(names, wanted, owner)} They were matched by their order: check it."
        ]
    numbers, wanted = _distinct(given, "landmark"), _distinct(known, "landmark")
    # Plain counting from 0 is what every file gets, so it does not say which landmarks were left out.
    chosen = numbers != [str(number) for number in range(count)]
    if numbers and set(numbers) <= set(wanted) and (chosen or count == k):
        return _places(numbers, wanted), []
    if count != k:
        raise ShapecovError(
            f"{owner.capitalize()} has {k} landmarks in {known.sizes['axis']}D, but the shapes have {count}. "
            "Mark missing landmarks with NaN. If this is a traced line without landmark numbers, use "
            "complete_contour (--traced)."
        )
    if numbers and chosen and numbers != wanted:
        doubts += [
            f"The landmarks are not numbered as in {owner}, so they were matched by their order: check it."
        ]
    return np.arange(k), doubts


def _distinct(labelled: Labelled, coordinate: str) -> list[str]:
    """A coordinate's labels as text, or none if they do not tell the landmarks apart."""
    if coordinate not in labelled.coords or labelled[coordinate].dims != ("landmark",):
        return []
    labels = [str(label) for label in labelled[coordinate].values.tolist()]
    return labels if len(set(labels)) == len(labels) else []


def _places(labels: list[str], wanted: list[str]) -> Ints:
    places = {label: place for place, label in enumerate(labels)}
    return np.array([places.get(label, -1) for label in wanted], dtype=np.intp)


def _strangers(names: list[str], wanted: list[str], owner: str) -> str:
    absent, known = sorted(set(wanted) - set(names)), set(wanted)
    strangers = [name for name in names if name not in known]
    hints = [
        f" Is {name!r} meant for {like!r}?"
        for name in strangers[:3]
        for like in get_close_matches(name, absent, 1)
    ]
    return f"{owner.capitalize()} has no landmark named {listing(map(repr, strangers))}.{''.join(hints)}"
