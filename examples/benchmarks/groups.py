"""How often the tests of `regress` reject at the 5% level, with shuffled labels and with real ones."""

import argparse
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
from sets import cut_gaps

import shapecov

DATASETS = Path(__file__).parents[2] / "datasets"
VERTEBRAE = shapecov.read(DATASETS / "vertebrae.tps")
GROUPS = ("control", "large", "small")


def draw(groups, count, rng):
    """So many vertebrae of each group."""
    members = [np.flatnonzero(VERTEBRAE["group"] == group) for group in groups]
    return VERTEBRAE[np.concatenate([rng.choice(each, count, replace=False) for each in members])]


def labelled(shapes, labels):
    return shapes.assign_coords(label=("specimen", labels))


def halves(count, rng):
    return rng.permutation(np.arange(count) % 2)


def alone(rng):
    return labelled(draw(GROUPS, 4, rng), halves(12, rng)), [], None


def beside_groups(rng):
    """The label goes with the mice's real groups, but adds nothing to them."""
    labels = np.concatenate([rng.permutation(np.arange(8) < count) for count in (2, 6)])
    return labelled(draw(["large", "small"], 8, rng), labels), ["group"], None


def beside_size(rng):
    shapes = draw(GROUPS, 5, rng)
    size = np.log(shapes.var("landmark").sum("axis").values)
    return labelled(shapes, size / size.std() + rng.normal(size=15)), ["log_size"], None


def repeated(rng):
    """Ten mice, one to four times each, with synthetic differences that are too large for copies."""
    subjects = np.repeat(np.arange(10), rng.integers(1, 5, 10))
    aligned = shapecov.align(VERTEBRAE[rng.permutation(76)])
    values = aligned.values[subjects] + (aligned.values[10 : 10 + len(subjects)] - aligned.values.mean(0)) / 2
    shapes = shapecov.from_array(values, curves=shapecov.get_curves(aligned))
    return labelled(shapes, halves(10, rng)[subjects]), [], subjects


def within_subjects(rng):
    shapes, _, subjects = repeated(rng)
    return labelled(shapes, rng.normal(size=len(subjects))), [], subjects


def with_gaps(rng):
    shapes = draw(GROUPS, 4, rng)
    shapes[::2] = cut_gaps(shapes[::2], rng)
    return labelled(shapes, halves(12, rng)), [], None


def broken_by_label(rng):
    """Five of the six with one label lack the same part, and no others do."""
    shapes, labels = draw(GROUPS, 4, rng), halves(12, rng)
    shapes.values[np.ix_(np.flatnonzero(labels)[:5], (rng.integers(60) + np.arange(18)) % 60)] = np.nan
    return labelled(shapes, labels), [], None


def real(pair):
    def case(rng):
        shapes = draw(pair, 4, rng)
        return labelled(shapes, shapes["group"].values), [], None

    return case


def rejections(case, trials, **options):
    rng, found = np.random.default_rng(0), []
    for _ in range(trials):
        shapes, others, subjects = case(rng)
        terms = ["label", *others]
        result = shapecov.regress(shapes, terms, groups=subjects, permutations=399, seed=rng, **options)
        found.append([*result.table.loc["label", ["p_procrustes", "p"]], result.map["p"][0].min()])
    return (np.array(found) <= 0.05).mean(axis=0)


def main():
    shuffled = [alone, beside_groups, beside_size, repeated, within_subjects, with_gaps, broken_by_label]
    cases = {case.__name__: case for case in shuffled}
    cases |= {"_".join(pair): real(pair) for pair in combinations(GROUPS, 2)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"some of {', '.join(cases)}")
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--quick", action="store_true", help="one trial a row")
    options = parser.parse_args()
    # Tuning takes most of the time and sees no label, so the trials with shuffled labels share one prior.
    tuned = shapecov.fit(draw(GROUPS, 4, np.random.default_rng(0)))
    shared = {"prior": tuned.selection.prior, "pairs": tuned.pairs}
    print(f"{'':18}{'p_procrustes':>14}{'p':>14}{'any landmark':>14}")
    for name in options.cases or cases:
        settings = shared if cases[name] in shuffled else {}
        rates = rejections(cases[name], 1 if options.quick else options.trials, **settings)
        print(f"{name:18}" + "".join(f"{rate:14.1%}" for rate in rates), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", shapecov.ShapecovWarning)
    main()
