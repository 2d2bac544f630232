"""Sentences that depend on the data: file names without folders, landmark lists and the methods."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

import shapecov
from shapecov._errors import listing
from shapecov._files import PathLike
from shapecov._typing import Bools
from shapecov._words import plural, runs
from shapecov.analysis.evaluation import Evaluation
from shapecov.model.model import Model
from shapecov.plot.facts import count_synthetic, known_landmarks
from shapecov.priors import BlockAR1, CustomPsi, Localisation
from shapecov.report.results import HIDDEN, Analysis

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


def landmark_list(chosen: Bools) -> str:
    """Name the `chosen` (k,) landmarks from 1, with runs as ranges."""
    numbers = np.flatnonzero(chosen) + 1
    return f"landmark{'s' * (len(numbers) > 1)} {listing(runs(numbers))}"


def describe_prior(model: Model) -> str:
    """The prior, as a noun phrase."""
    selection, parts = model.selection, model.selection.prior.parts
    if isinstance(selection.prior, BlockAR1):
        settings = ", ".join(f"{name} = {value:.3g}" for name, value in selection.parameters.items())
        return f"a block AR(1) matrix ({settings})"
    if isinstance(selection.prior, CustomPsi):
        return "a multiple of a given matrix"
    kernels = sum(not isinstance(part, Localisation) for part in parts)
    return f"a weighted sum of {kernels} covariance kernels" if kernels > 1 else "a covariance kernel"


def selection_notes(analysis: Analysis) -> list[str]:
    """What the selection says of itself, without the doubts, which head the page."""
    selection = analysis.model.selection
    scores = repr(selection.predictive).splitlines() if selection.predictive else []
    lines = [*selection.notes, *(f"{line}." for line in scores if not line.startswith("Warning"))]
    return [line for line in lines if line not in analysis.doubts]


def methods(analysis: Analysis) -> str:
    """A paragraph that says what was done, to adapt for a paper."""
    return " ".join([*_data(analysis), *_estimation(analysis.model), *_results(analysis)])


def _data(analysis: Analysis) -> Iterator[str]:
    (n, k, d), model, synthetic = analysis.shapes.shape, analysis.model, count_synthetic(analysis.shapes)
    specimens = f"{n} {'synthetic ' * (synthetic == n)}specimens"
    specimens += f" ({synthetic} of them synthetic)" * (0 < synthetic < n)
    landmarks = f"{k} landmarks in {d}D" + f" ({plural(len(model.curves), 'curve')})" * bool(model.curves)
    yield f"We analysed {specimens}, each with {landmarks}, in shapecov {shapecov.__version__}."
    if model.alignment["align"] == "endpoint":
        yield "Shapes were aligned by the end points of their first open curve."
    else:
        size = "removing" if model.alignment["scale"] else "keeping"
        yield f"Shapes were aligned by generalised Procrustes analysis, {size} size; no landmark was slid."
    if model.alignment["reflect"]:
        yield "Any mirrored specimens were reflected first."


def _estimation(model: Model) -> Iterator[str]:
    selection = model.selection
    yield (
        "Their covariance was estimated as the posterior mode under a power inverse Wishart prior (Nielsen "
        f"and Sporring) with q = {selection.q} and m = {selection.m:.5g}, whose scale was "
        f"{describe_prior(model)}."
    )
    if selection.predictive:
        draws = selection.predictive.draws
        how = f"by importance sampling with {draws} draws" if draws else "exactly"
        yield f"The prior was tuned on the leave-one-out predictive density, computed {how}."
    elif selection.candidates is not None:
        yield "The weights were tuned on the predictive density of held-out specimens."
    if selection.candidates is not None:
        yield "Block AR(1) and a sum of kernels were compared by how well they completed held-out specimens."
    if any(isinstance(part, Localisation) for part in selection.prior.parts):
        yield (
            "In the formula for that mode, the sample scatter was replaced by a localised one, which damps "
            "chance correlations between distant landmarks."
        )
    if model.pairs:
        yield f"Mirror images were learnt from too, through {plural(len(model.pairs), 'left-right pair')}."
    yield "Modes are eigenvectors of the estimate, and their spreads were measured on held-out specimens."


def _results(analysis: Analysis) -> Iterator[str]:
    if analysis.done is not None:
        lost = plural(int((~known_landmarks(analysis.done)).sum()), "missing landmark")
        yield (
            f"We estimated {lost} in {plural(analysis.done.sizes['specimen'], 'specimen')} by empirical "
            "best linear unbiased prediction, jointly with each specimen's pose, and calibrated the 95% "
            "regions by hiding the same landmarks in held-out specimens."
        )
    if isinstance(analysis.evaluation, Evaluation):
        table = analysis.evaluation.completion
        ours, spline = (
            " and ".join(f"{error:.1f}%" for error in table["relative_error"].sel(approach=method).values)
            for method in ("shapecov", "thin-plate spline")
        )
        covered = " and ".join(f"{share:.0%}" for share in table["coverage"].values)
        yield (
            f"In {table['fold'].values.max() + 1}-fold cross-validation we hid about {HIDDEN:.0%} of the "
            "landmarks, as one gap or scattered. The errors of completion were respectively "
            f"{ours} of the root mean square radius (thin-plate spline: {spline}), and the 95% regions "
            f"held {covered} of the hidden landmarks."
        )
