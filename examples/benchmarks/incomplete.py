"""Measure what incomplete training shapes cost, and what left-right pairs gain."""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.stats import gmean
from sets import cut_gaps, load_set

import shapecov

DATASETS = Path(__file__).parents[2] / "datasets"
NAMES = ["mouse_vertebrae", "corpus_callosum", "olive_stones", "cephalograms", "mouse_skulls_3d"]


def error(done, truth):
    """Mean RMS miss of the estimated landmarks, in percent of each shape's RMS radius."""
    squares = ((done["position"] - truth) ** 2).sum("axis").where(~done["observed"].all("axis"))
    return float((100 * np.sqrt(squares.mean("landmark") / truth.var("landmark").sum("axis"))).mean())


def cost_of_gaps(shapes, count, rng):
    """Errors when every training shape has a gap, and when each is completed from whole ones."""
    truth = shapes[rng.permutation(len(shapes))[:count]]
    partial = cut_gaps(truth, rng)
    whole = [shapecov.fit(truth.drop_isel(specimen=i)).complete(partial[i]) for i in range(count)]
    return error(shapecov.fit(partial).complete(partial), truth), error(xr.concat(whole, "specimen"), truth)


def gain_from_pairs(shapes, count, rng):
    """Errors on one hidden side, with pairs and without."""
    shapes = shapes[rng.permutation(len(shapes))]
    paired, alone = (shapecov.fit(shapes[:count], pairs=pairs) for pairs in ("find", None))
    left, right = np.transpose(paired.pairs)
    across = paired.mean.values[left] - paired.mean.values[right]
    side = np.where(across @ np.linalg.svd(across)[2][0] > 0, left, right)
    partial = shapes[count:].where(~shapes["landmark"].isin(side))
    return error(paired.complete(partial), shapes[count:]), error(alone.complete(partial), shapes[count:])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=Path, help="a folder of real sets; see sets.py")
    parser.add_argument("--quick", action="store_true", help="few shapes, once")
    args = parser.parse_args()
    count, seeds = (6, range(1)) if args.quick else (20, range(3))
    if args.sets:
        sets = {name: load_set(args.sets, name) for name in NAMES}
    else:
        sets = {name: shapecov.read(DATASETS / f"{name}.tps") for name in ("vertebrae", "brains")}
    ratios = []
    for name, shapes in sets.items():
        gaps, whole = np.mean(
            [cost_of_gaps(shapes, count, np.random.default_rng(seed)) for seed in seeds], axis=0
        )
        ratios.append(gaps / whole)
        print(
            f"{name}: {gaps:.2f} from incomplete shapes, {whole:.2f} from whole ones, ratio {ratios[-1]:.2f}"
        )
    print(f"Geometric mean of the ratios: {gmean(ratios):.2f}")
    paired, alone = np.mean(
        [gain_from_pairs(shapes, count, np.random.default_rng(seed)) for seed in seeds], axis=0
    )
    print(f"{name}, one side hidden: {paired:.2f} with pairs, {alone:.2f} without")
