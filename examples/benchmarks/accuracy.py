"""Measure completion and its regions: beside two customary methods, and then on untidy training shapes.

Errors are the RMS miss of a shape's hidden landmarks, in percent of its RMS radius. Coverage is the share of
hidden landmarks inside their 95% regions. The customary methods use no code of shapecov's but its alignment.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import RBFInterpolator
from scipy.stats import chi2, gmean
from sets import cut_gaps, load_set

import shapecov

DATASETS = Path(__file__).parents[2] / "datasets"
HIDDEN_SHARE = 0.3
NEW_SHAPES = 12


def error(completed, partial, truth):
    squares = ((completed - truth) ** 2).sum(axis=2).mean(axis=1, where=np.isnan(partial[..., 0]))
    return 100 * np.sqrt(squares / truth.var(axis=1).sum(axis=1)).mean()


def score(training, partial, truth):
    """The error and the coverage of shapecov, with its defaults."""
    done, hidden = shapecov.fit(training).complete(partial), np.isnan(partial.values[..., 0])
    misses = (done["position"].values - truth.values)[hidden]
    distances = np.vecdot(
        misses, np.linalg.solve(done["covariance"].values[hidden], misses[..., None])[..., 0]
    )
    inside = distances < chi2.ppf(0.95, misses.shape[1])
    return error(done["position"].values, partial.values, truth.values), inside.mean()


def by_spline(aligned, partial):
    """Warp the mean onto what was observed, by a thin-plate spline."""
    mean = aligned.mean(axis=0)
    kernel, completed = "thin_plate_spline" if mean.shape[1] == 2 else "linear", []
    for shape in partial.values:
        seen = np.flatnonzero(~np.isnan(shape[:, 0]))
        seen = seen[:: len(seen) // 2000 + 1]
        completed.append(
            RBFInterpolator(mean[seen], shape[seen], smoothing=1e-9, kernel=kernel, degree=1)(mean)
        )
    return np.array(completed)


def by_pca(aligned, partial):
    """The posterior mean of probabilistic PCA, with half as many modes as there are shapes."""
    mean = aligned.mean(axis=0)
    _, strengths, modes = np.linalg.svd((aligned - mean).reshape(len(aligned), -1), full_matrices=False)
    kept = len(modes) // 2
    noise = (strengths[kept:] ** 2).sum() / (mean.size - kept)
    loadings = np.sqrt(strengths[:kept, None] ** 2 - noise) * modes[:kept]
    laid = shapecov.align(partial, reference=mean)
    for shape in laid.values:
        residual = (shape - mean).ravel()
        known = loadings[:, ~np.isnan(residual)]
        gram = known @ known.T + noise * np.eye(len(known))
        shape[:] = mean + (np.linalg.solve(gram, known @ residual[~np.isnan(residual)]) @ loadings).reshape(
            mean.shape
        )
    return shapecov.unalign(laid).values


def tidy(training, new, rng):
    """Whole training shapes. The rival is the better of the two customary methods."""
    count = round(HIDDEN_SHARE * new.sizes["landmark"])
    scattered = new.where((rng.random(new.shape[:2]).argsort(axis=1) >= count)[..., None])
    aligned = shapecov.align(training).values
    for name, partial in {"gap": cut_gaps(new, rng), "scatter": scattered}.items():
        rivals = [
            error(method(aligned, partial), partial.values, new.values) for method in (by_spline, by_pca)
        ]
        yield name, *score(training, partial, new), min(rivals)


def untidy(training, new, rng):
    """Training shapes as people bring them. The rival is shapecov, given only what is sound."""
    n, partial = len(training), cut_gaps(new, rng)
    sound = score(training, partial, new)[0]
    yield "a gap in each", *score(cut_gaps(training, rng), partial, new), sound

    swapped, ends = training.copy(), [0, training.sizes["landmark"] // 2]
    swapped.values[0, ends] = swapped.values[0, ends[::-1]]
    yield "one swap", *score(swapped, partial, new), sound

    half = training[: n // 2]
    twice = np.repeat(half.values, 2, axis=0)
    twice = rng.normal(twice, 0.003 * np.sqrt(twice.var(axis=1).sum(axis=1))[:, None, None])
    twice = shapecov.from_array(twice, curves=shapecov.get_curves(half))
    yield "digitised twice", *score(twice, partial, new), score(half, partial, new)[0]

    broken, whole = training.copy(), max(n // 4, 3)
    broken.values[whole:, np.isnan(partial.values[0, :, 0])] = np.nan
    asked = broken[whole:], training[whole:]
    yield "shared break", *score(broken, *asked), score(training[:whole], *asked)[0]


def measure(shapes, count, splits):
    """The mean error, coverage and rival's error of each situation."""
    count, rows = min(count, len(shapes) - 4), []
    for split in range(splits):
        rng = np.random.default_rng(split)
        order = rng.permutation(len(shapes))
        training, new = shapes[order[:count]], shapes[order[count:][:NEW_SHAPES]]
        rows += [*tidy(training, new, rng), *untidy(training, new, rng)]
    table = pd.DataFrame(rows, columns=["situation", "error", "coverage", "rival"])
    return table.groupby("situation", sort=False).mean().eval("ratio = error / rival")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="which of the sets; the default is all")
    parser.add_argument("--sets", type=Path, help="a folder of whole shapes; see sets.py")
    parser.add_argument("--shapes", type=int, default=20, help="how many train")
    parser.add_argument("--splits", type=int, default=5, help="how many random splits")
    parser.add_argument("--quick", action="store_true", help="the brains alone, few shapes, once")
    args = parser.parse_args()
    if args.quick:
        args.names, args.shapes, args.splits = ["brains"], 8, 1
    warnings.simplefilter("ignore", shapecov.ShapecovWarning)
    shipped = ["vertebrae", "brains", "trilobites"]
    tables = {}
    for name in args.names or (
        sorted(path.stem for path in args.sets.glob("*.npy")) if args.sets else shipped
    ):
        shapes = load_set(args.sets, name) if args.sets else shapecov.read(DATASETS / f"{name}.tps")
        tables[name] = measure(shapes.dropna("specimen"), args.shapes, args.splits)
        print(f"{name}\n{tables[name].round(3)}\n", flush=True)
    by_situation = pd.concat(tables).groupby("situation", sort=False)
    overall = by_situation.agg(
        ratio=("ratio", gmean),
        worst=("ratio", "max"),
        coverage=("coverage", "mean"),
        least=("coverage", "min"),
    )
    print(f"All sets\n{overall.round(3)}")
