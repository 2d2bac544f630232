"""Sentences that depend on the data."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from shapecov._files import PathLike
from shapecov._typing import Bools, Floats
from shapecov._words import landmark_list
from shapecov.analysis.evaluation import Evaluation
from shapecov.completion.uncertainty import landmark_errors
from shapecov.correspondence.outlines.remarks import GAP_REMARK
from shapecov.plot.facts import PATTERN_TITLES, describe_interval, known_landmarks, spell_p
from shapecov.plot.scenes.units import Units, number
from shapecov.report.results import Analysis
from shapecov.shapes.meshes import has_faces

# Regions that hold less than this on the user's own shapes are too narrow by more than chance explains.
_LEAST_COVERAGE = 0.85
_SPACE = "\N{NO-BREAK SPACE}"
_SCREEN = r"\bscreen(\(model, shapes\))? \(shapecov info[^)]*\)"  # The page has done so already.
_COUNTED = " (counted from 1)"  # The page says so once.
_WORD_START = r"""(?<![^\s("'])"""
_ANY_FOLDER = r"(?:[A-Za-z]:|~|\.{1,2})?(?:[/\\][^\s/\\]+)+[/\\]"


def without_folders(sentences: Iterable[str], paths: Iterable[PathLike]) -> list[str]:
    """Cut the folders of `paths`, and any other absolute ones, from sentences. A page gets passed on."""
    folders: set[Path] = set()
    for path in map(Path, paths):
        for folder in {path, *path.parents, *path.absolute().parents}:
            folders.add(folder)
            with suppress(ValueError):  # On another drive there is no relative path.
                folders.add(Path(os.path.relpath(folder)))
    names = sorted((f"{folder}{os.sep}" for folder in folders if folder.name), key=len, reverse=True)
    pattern = re.compile(f"{_WORD_START}(?:{'|'.join([*map(re.escape, names), _ANY_FOLDER])})")
    return [pattern.sub("", sentence) for sentence in sentences]


def for_the_page(sentences: Iterable[str], paths: Iterable[PathLike]) -> list[str]:
    """The library's messages, as the page gives them."""
    plain = (sentence.replace(_COUNTED, "") for sentence in without_folders(sentences, paths))
    return [re.sub(_SCREEN, '"To check", below,', sentence) for sentence in plain]


def further_doubts(analysis: Analysis) -> Iterator[str]:
    """What a reader of the page must know first, and no warning has said."""
    if analysis.done is not None:  # A mere note while the outlines only train a model.
        notes = str(analysis.shapes.attrs.get("notes", "")).splitlines()
        yield from (note for note in notes if note.endswith(GAP_REMARK))
    if isinstance(analysis.evaluation, str):
        yield "Accuracy could not be measured on these specimens, so treat completions and regions with care."
    if isinstance(analysis.evaluation, Evaluation):
        coverage = float(analysis.evaluation.completion["coverage"].min())
        if coverage < _LEAST_COVERAGE:
            yield (
                f"When tried on these specimens, the 95% regions held as little as {coverage:.0%} of what "
                "was hidden. Take them as too narrow, and look over the specimens to check."
            )


def worst_landmark(reason: str, scores: Floats) -> list[int]:
    """The landmark with the worst of the scores (k,), unless screening found the fault to lie elsewhere."""
    worst = int(np.nanargmax(scores))
    elsewhere = re.search("andmark|mirror|units", reason) and not re.search(rf"andmark {worst + 1}\b", reason)
    return [] if elsewhere else [worst]


def describe_fit(found: xr.Dataset, is_mesh: bool) -> str:
    """What screening found of one specimen."""
    text, p = str(found["reason"].item()).replace(_COUNTED, ""), found["p"].item()
    if not (is_mesh or "andmark" in text):
        for worst in worst_landmark(text, found["landmark_score"].values):
            text += f" Landmark {worst + 1} fits least well."
    chance = "" if np.isnan(p) else f" ({spell_p(p).replace(' ', _SPACE)})"
    return f"{text} Misfit{_SPACE}{number(found['misfit'].item(), 2)}{chance}.".strip()


def expected_error(one: xr.Dataset) -> float:
    """The root mean square miss to expect of what was estimated in one specimen, in its own units."""
    lost = ~known_landmarks(one)
    return float(np.sqrt(landmark_errors(one)[0][lost].sum() / max(lost.sum(), 1)))


def describe_completion(one: xr.Dataset) -> str:
    """What was estimated of one specimen, and how well."""
    lost = ~known_landmarks(one)
    if not lost.any():
        return "Nothing was missing."
    what = landmark_list(np.flatnonzero(lost)).replace(_COUNTED, "")
    what = f"{lost.mean():.0%} of the surface" if has_faces(one) else what
    text = f"Expected error {Units.of(one).spell(expected_error(one))}. Estimated {what}."
    if "confidence" in one:
        text += f" Misfit {number(one['misfit'].item(), 2)}."
        chance = f"{one['confidence'].item():.0%}".replace("100%", "over 99%")
        text += f" The chance that it was put in the right place is {chance}."
        text += " It is a mirror image of the model." * bool(has_faces(one) and one.get("mirrored", False))
    return text


def describe_mode(mode: xr.Dataset, units: Units) -> str:
    """How large one mode is, and how far it holds."""
    each = np.sqrt(mode.sizes["landmark"])  # Directions are of unit length over all landmarks.
    spread, low, high = (mode[name].item() / each for name in ("spread", "spread_low", "spread_high"))
    bounds = "\N{EN DASH}".join(number(bound * units.factor, 2) for bound in (low, high))
    return (
        f"The share is likely {describe_interval(mode)}. "
        f"Stability {mode['stability'].item():.2f}. One spread is {units.spell(spread)} ({bounds})."
    )


def describe_map(clear: Bools, is_mesh: bool) -> str:
    """Where an effect is `clear` (k,) of chance."""
    if not clear.any():
        return "No single place differs by more than chance could explain."
    where = f"{clear.mean():.0%} of the surface" if is_mesh else f"{clear.sum()} of {len(clear)} landmarks"
    return f"Coloured where chance does not explain it: {where}."


def forecast(curve: xr.Dataset) -> str:
    """What ten more specimens would buy."""
    gains = [
        f"{gain:.0%} ({PATTERN_TITLES[str(pattern)].lower()})"
        for pattern, gain in curve["gain"].dropna("pattern").to_series().items()
    ]
    return f"At this rate, ten more would lower the error by about {' and '.join(gains)}." * bool(gains)


def selection_notes(analysis: Analysis) -> list[str]:
    """What the selection says of itself, without the doubts that head the page."""
    selection = analysis.model.selection
    scores = repr(selection.predictive).splitlines() if selection.predictive else []
    lines = [*selection.notes, *(f"{line}." for line in scores if not line.startswith("Warning"))]
    lines += [f"When it was fitted: {doubt}" for doubt in selection.warnings if analysis.is_new]
    return for_the_page([line for line in lines if line not in analysis.doubts], [])
