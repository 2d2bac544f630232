"""Modes from eight annotated outlines, beside sample PCA.

Eight shapes give sample PCA seven modes. The prior supplies more, and this measures what they are worth:
both kinds of mode rebuild the outlines that were left out. Expect about a tie on the first few modes, and a
gain beyond them. The mouse vertebrae are credited in datasets/README.md. Pictures go to figures/.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import shapecov
from shapecov import plot

DATASETS = Path(__file__).resolve().parents[1] / "datasets"
ANNOTATED, MODES = 8, 30


def errors_by_modes(model: shapecov.Model, new: xr.DataArray) -> np.ndarray:
    """How far `new` shapes lie from 1, 2, ... modes, in percent of the RMS radius: (2 methods, MODES)."""
    mean = model.mean.values
    training = (model.aligned.values - mean).reshape(ANNOTATED, -1)
    rows = (shapecov.align(new, reference=mean).values - mean).reshape(len(new), -1)
    ours = model.modes(MODES).direction.values.reshape(MODES, -1)
    sample_pca = np.linalg.svd(training, full_matrices=False)[2][: ANNOTATED - 1]
    distances = [
        [
            np.linalg.norm(rows - rows @ basis[:count].T @ basis[:count], axis=1)
            for count in range(1, MODES + 1)
        ]
        for basis in (ours, sample_pca)
    ]
    return 100 * np.mean(distances, axis=2) / np.linalg.norm(mean)


def draw(model: shapecov.Model, errors: np.ndarray) -> None:
    figure, axes = plt.subplot_mosaic("abcd;eeff", figsize=(11, 7), layout="constrained")
    plot.modes(model, [0, 1, 2, ANNOTATED - 1], ax=[axes[name] for name in "abcd"])
    plot.spectrum(model, MODES, ax=axes["e"])
    counts = np.arange(1, MODES + 1)
    axes["f"].plot(counts, errors[1], "s--", color="grey", markersize=4, label="sample PCA")
    axes["f"].plot(counts, errors[0], "o-", markersize=4, label="shapecov")
    axes["f"].set(xlabel="Modes", ylabel="Error on new outlines, % of the RMS radius", ylim=(0, None))
    axes["f"].spines[["top", "right"]].set_visible(False)
    axes["f"].legend(frameon=False, fontsize="small")
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/few_annotations.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="choose the eight outlines twice, not 20 times")
    repeats = 2 if parser.parse_args().quick else 20

    vertebrae, rng = shapecov.read(DATASETS / "vertebrae.tps"), np.random.default_rng(0)
    results = []
    for _ in range(repeats):
        order = rng.permutation(len(vertebrae))
        model = shapecov.fit(vertebrae[order[:ANNOTATED]])
        results.append(errors_by_modes(model, vertebrae[order[ANNOTATED:]]))
    errors = np.mean(results, axis=0)

    print(f"Error on the other outlines in percent of the RMS radius, over {repeats} choices of {ANNOTATED}:")
    print("modes  shapecov  sample PCA")
    for count in (1, 3, 5, 7, 10, 20, 30):
        print(f"{count:5}{errors[0, count - 1]:10.2f}{errors[1, count - 1]:12.2f}")
    print(f"Sample PCA has no mode after number {ANNOTATED - 1}.")
    draw(model, errors)


if __name__ == "__main__":
    main()
