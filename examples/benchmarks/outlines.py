"""Measure how well outlines are matched, and how well a cut one is completed."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from contours import VERTEBRAE, curve_error, resample
from scipy.spatial.distance import cdist
from scipy.stats import chi2
from sets import load_set

import shapecov

NAMES = ["corpus_callosum", "mouse_vertebrae", "hands", "chest_xray", "left_ventricle"]
POINTS, LANDMARKS, CUT = 600, 120, 150


def redraw(shape, curve, rng):
    """A marked curve as a bare line with a random start and direction, and its marks."""
    line = resample(shape[curve.path], POINTS + curve.closed)[:POINTS]
    line = np.roll(line, rng.integers(POINTS) * curve.closed, axis=0)[:: rng.choice([-1, 1])]
    return line, shape[list(curve.landmarks)]


def disagreement(marks, placed):
    """How far (in % of the RMS radius) marks miss their counterparts when carried between specimens."""
    steps = np.linspace(0, LANDMARKS - 1, 20 * LANDMARKS)
    fine = np.apply_along_axis(lambda axis: np.interp(steps, range(LANDMARKS), axis), 1, placed)
    places = [cdist(own, line).argmin(axis=1) for own, line in zip(marks, fine, strict=True)]
    misses = np.array([np.linalg.norm(fine[:, at] - marks, axis=2).mean(axis=1) for at in places])
    return 100 * (misses / np.sqrt(marks.var(axis=1).sum(axis=1)))[~np.eye(len(marks), dtype=bool)].mean()


def matching(shapes, curve, rng):
    """The disagreement with even spacing from the true start, and with `from_outlines`."""
    lines, marks = map(np.array, zip(*(redraw(shape, curve, rng) for shape in shapes), strict=True))
    even = np.array([resample(shape[curve.path], LANDMARKS + curve.closed)[:LANDMARKS] for shape in shapes])
    placed = shapecov.from_outlines(lines, landmarks=LANDMARKS, closed=curve.closed).values
    return disagreement(marks, even), disagreement(marks, placed)


def cutting(training, tested, curve, rng):
    """By way of landmarks, and as a trace: the error, and how often the true curve crosses a region."""
    model = shapecov.fit(shapecov.from_outlines([redraw(shape, curve, rng)[0] for shape in training]))
    rows = []
    for line in (redraw(shape, curve, rng)[0] for shape in tested):
        partial = shapecov.from_outlines([line[CUT:]], reference=model)
        for done in (model.complete(partial), model.complete_contour(line[CUT:])):
            position, lost = done["position"].values[0], ~done["observed"].values[0, :, 0]
            misses, precisions = (
                line - position[lost, None],
                np.linalg.inv(done["covariance"].values[0, lost]),
            )
            nearest = (misses @ precisions * misses).sum(axis=2).min(axis=1)
            rows.append(
                [
                    curve_error(line, slice(CUT), position, True),
                    np.sum(nearest < chi2.ppf(0.95, 2)),
                    lost.sum(),
                ]
            )
    errors, crossed, estimated = np.reshape(rows, (-1, 2, 3)).mean(axis=0).T
    return np.column_stack([errors, crossed / estimated]).ravel()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=Path, help="a folder of real sets; see sets.py")
    parser.add_argument("--quick", action="store_true", help="few shapes")
    args = parser.parse_args()
    size, tested, rng = *((6, 1) if args.quick else (20, 40)), np.random.default_rng(0)
    names = NAMES if args.sets else ["vertebrae"]
    warnings.simplefilter("ignore", shapecov.ShapecovWarning)  # Doubtful cases are scored like the rest.
    for name in names:
        shapes = load_set(args.sets, name) if args.sets else shapecov.read(VERTEBRAE)
        curve, values = shapecov.get_curves(shapes)[0], rng.permutation(shapes.values)
        print(name, "evenly spaced {:.1f}, matched {:.1f}".format(*matching(values[:size], curve, rng)))
        if curve.closed and len(values) >= size + tested:
            found = cutting(values[:size], values[size : size + tested], curve, rng)
            print("  cut: by landmarks {:.1f}, crossing {:.2f}; as a trace {:.1f}, {:.2f}".format(*found))
