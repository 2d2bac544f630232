"""Fit a few shapes of a larger set, and check what is said of their modes against all its shapes."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sets import load_set

import shapecov

DATASETS = Path(__file__).parents[2] / "datasets"
MODES = 12


def principal_axes(rows):
    return np.linalg.svd(rows, full_matrices=False)[2]


def left_over(rows, directions):
    """The sums of squares that 1, 2, ... directions leave of rows."""
    captured = np.pad(((rows @ directions[:MODES].T) ** 2).sum(axis=0), (0, MODES))[:MODES]
    return (rows**2).sum() - captured.cumsum()


def trial(shapes, count):
    """What the first `count` shapes say of each mode, beside what the others show."""
    model = shapecov.fit(shapes[:count])
    modes = model.modes(MODES)
    rows = (shapecov.align(shapes, reference=model.mean).values - model.mean.values).reshape(len(shapes), -1)
    directions, train, new = modes["direction"].values.reshape(MODES, -1), rows[:count], rows[count:]
    cosines = (principal_axes(rows - rows.mean(axis=0))[:MODES] @ directions.T) ** 2
    of_map = model.with_modes("map").modes(MODES)["direction"].values.reshape(MODES, -1)
    table = modes.drop_dims(["specimen", "landmark", "axis"]).to_pandas()
    return table.assign(
        true_spread=np.sqrt(((new @ directions.T) ** 2).mean(axis=0)),
        true_share=((new @ directions.T) ** 2).sum(axis=0) / (new**2).sum(),
        found=np.diag(cosines),
        swapped=np.arange(1, MODES + 1) - np.diag(cosines.cumsum(axis=0).cumsum(axis=1)),
        rebuilding=left_over(new, directions),
        map=left_over(new, of_map),
        pca=left_over(new, principal_axes(train - train.mean(axis=0))[: count - 1]),
    ).reset_index()


def summarise(table):
    errors = np.sqrt(table.groupby(["mode", "set"])[["rebuilding", "map", "pca"]].sum())
    ratios = errors[["rebuilding", "map"]].div(errors["pca"], axis=0).groupby("mode").agg([gmean, "max"])
    print("Error on new shapes over sample PCA's, by number of modes")
    print(ratios.rename(lambda mode: mode + 1).loc[[1, 3, 5, 8, MODES]].round(3))
    for name in ("spread", "share"):
        inside = table[f"true_{name}"].between(table[f"{name}_low"], table[f"{name}_high"])
        print(
            f"{name}: {gmean(table[name] / table[f'true_{name}']):.2f} of the truth; {inside.mean():.1%} of "
            f"intervals hold, and {inside.groupby(table['set']).mean().min():.1%} in the worst set"
        )
    print("Squared cosine with the same mode of all shapes")
    for name, edges in [("stability", [0, 0.25, 0.5, 0.75, 1]), ("from_prior", [0, 0.5, 1])]:
        bins = table.groupby(pd.cut(table[name], edges, include_lowest=True), observed=True)
        print(bins["found"].agg(["count", "mean"]).round(2))
    print("How often the modes up to this one lose half a mode of all shapes")
    print((table["swapped"] > 0.5).groupby(table["mixes_with_next"]).agg(["count", "mean"]).round(2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of sets, in place of those in datasets/")
    parser.add_argument("--shapes", type=int, default=10, help="how many to fit")
    parser.add_argument("--draws", type=int, default=20, help="from each set")
    parser.add_argument("--quick", action="store_true", help="one draw from each set")
    options, rng, tables = parser.parse_args(), np.random.default_rng(0), []
    if options.folder:
        sets = {path.stem: load_set(path.parent, path.stem) for path in sorted(options.folder.glob("*.npy"))}
    else:
        names = ("vertebrae", "brains", "trilobites")
        sets = {name: shapecov.read(DATASETS / f"{name}.tps").dropna("specimen") for name in names}
    for name, shapes in sets.items():
        for _ in range((1 if options.quick else options.draws) * (len(shapes) >= options.shapes + 20)):
            tables.append(trial(shapes[rng.permutation(len(shapes))], options.shapes).assign(set=name))
    summarise(pd.concat(tables, ignore_index=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore", shapecov.ShapecovWarning)
    main()
