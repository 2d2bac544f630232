"""Measure what it costs to do without landmark numbers in completing a contour."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import chi2, gmean
from sets import cut_gaps, load_set

import shapecov

VERTEBRAE = Path(__file__).parents[2] / "datasets" / "vertebrae.tps"
NAMES = ["corpus_callosum", "mouse_vertebrae", "hands", "olive_stones"]
TRACED_POINTS = 300


def resample(line, count):
    along = np.concatenate([[0], np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()])
    return np.column_stack([np.interp(np.linspace(0, along[-1], count), along, axis) for axis in line.T])


def as_trace(partial, closed, rng):
    """The visible runs of a shape (k, 2), as pieces that run one way or the other."""
    if closed:
        partial = np.roll(partial, -np.isnan(partial[:, 0]).argmax(), axis=0)
    runs = [partial[run] for run in np.ma.clump_unmasked(np.ma.masked_invalid(partial[:, 0]))]
    visible = sum(map(len, runs))
    pieces = [resample(run, round(TRACED_POINTS * len(run) / visible)) for run in runs]
    return pieces if rng.random() < 0.5 else [piece[::-1] for piece in pieces[::-1]]


def curve_error(truth, hidden, curve, closed):
    """The RMS distance from the hidden true landmarks to a curve, in percent of the shape's RMS radius."""
    path = np.vstack([curve, curve[:1]]) if closed else curve
    steps, offsets = np.diff(path, axis=0), truth[hidden, None] - path[:-1]
    along = np.clip((offsets * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=1), 1e-300), 0, 1)
    squares = ((offsets - along[..., None] * steps) ** 2).sum(axis=2).min(axis=1)
    return 100 * np.sqrt(squares.mean() / truth.var(axis=0).sum())


def compare(model, partial, truth, rng):
    """For each shape: the errors with landmark numbers and without, and the coverage without."""
    closed, known = model.curves[0].closed, model.complete(partial)["position"].values
    for shape, whole, numbered in zip(partial.values, truth, known, strict=True):
        hidden = np.isnan(shape[:, 0])
        done = model.complete_contour(as_trace(shape, closed, rng)).isel(specimen=0)
        miss = (done["position"].values - whole)[hidden]
        distances = np.einsum("ki,kij,kj->k", miss, np.linalg.inv(done["covariance"].values[hidden]), miss)
        errors = [curve_error(whole, hidden, curve, closed) for curve in (numbered, done["position"].values)]
        yield *errors, np.mean(distances <= chi2.ppf(0.95, 2))


def cost_of_tracing(shapes, sizes, splits, tested, rng):
    rows = []
    for size in sizes * splits:
        shapes = shapes[rng.permutation(len(shapes))]
        truth = shapes[size : size + tested]
        rows += compare(shapecov.fit(shapes[:size]), cut_gaps(truth, rng), truth.values, rng)
    return np.mean(rows, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=Path, help="a folder of real sets; see sets.py")
    parser.add_argument("--quick", action="store_true", help="few shapes, once")
    args = parser.parse_args()
    sizes, splits, tested = ([10], 1, 2) if args.quick else ([10, 20], 6, 12)
    vertebrae, rng, ratios = shapecov.read(VERTEBRAE), np.random.default_rng(0), []
    sets = {name: load_set(args.sets, name) for name in NAMES} if args.sets else {"vertebrae": vertebrae}
    warnings.simplefilter("ignore", shapecov.ShapecovWarning)  # Doubtful placements are scored like the rest.
    for name, shapes in sets.items():
        known, traced, cover = cost_of_tracing(shapes, sizes, splits, tested, rng)
        ratios.append(traced / known)
        print(
            f"{name}: {traced:.2f} traced, {known:.2f} numbered, ratio {ratios[-1]:.2f}, coverage {cover:.2f}"
        )
    print(f"Geometric mean of the ratios: {gmean(ratios):.2f}")
