"""Redo the paper's study of femoral notches: figures 4 to 8.

The paper's own data is unavailable. The study runs instead on real open curves, from trilobite head shields,
and on synthetic notches. Each time, 20 curves train the model and a further one has its middle predicted.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import BoundaryNorm

import shapecov
from shapecov.stats import floor_and_shrinkage

DATASETS = Path(__file__).resolve().parents[2] / "datasets"
TRAINING = 20


def trilobite_curves():
    shapes = shapecov.read(DATASETS / "trilobites.tps")
    points = shapes.isel(landmark=list(shapecov.get_curves(shapes)[1].landmarks)).dropna("specimen").values
    return shapecov.from_array(points[: TRAINING + 1], curves=[shapecov.Curve(range(points.shape[1]))])


class Study:
    """The MAP and the MLE of the free coordinates, in the paper's order: every x, then every y."""

    def __init__(self, shapes):
        self.model = shapecov.fit(shapes[:TRAINING], prior="ar1", align="endpoint")
        self.aligned = shapecov.align(shapes, method="endpoint")
        free = np.arange(shapes[0].size).reshape(-1, 2)[1:-1].T.ravel()
        self.map = self.model.covariance()[np.ix_(free, free)]
        self.mle = np.cov(self.aligned.values[:TRAINING].reshape(TRAINING, -1)[:, free].T, bias=True)
        self.estimates = {"MAP": self.map, "MLE": self.mle}


def variances(study):
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    alpha = study.model.selection.parameters["alpha"]
    floor, shrinkage = floor_and_shrinkage(alpha, n=TRAINING, p=len(study.map))
    axes[0].axhline(floor, color="0.7", label="bounds")
    axes[0].plot(floor + shrinkage * np.diag(study.mle), color="0.7")
    for ax, (name, matrix) in zip(axes, study.estimates.items(), strict=True):
        ax.plot(np.diag(matrix), "k.")
        ax.set(title=name, xlabel="coordinate (x, then y)")
    axes[0].set_ylabel("variance")
    axes[0].legend()
    return figure


def correlations(study):
    figure, axes = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
    matrices = [each / np.sqrt(np.outer(np.diag(each), np.diag(each))) for each in study.estimates.values()]
    bands = BoundaryNorm(np.quantile(matrices, np.linspace(0, 1, 21)), 256)
    for ax, name, matrix in zip(axes, study.estimates, matrices, strict=True):
        image = ax.imshow(matrix, cmap="Greys", norm=bands)
        ax.set(title=name, xlabel="coordinate (x, then y)")
    figure.colorbar(image, ax=axes, format="%.2f", label="correlation, in bands of 5%")
    return figure


def eigenvalues(study):
    figure, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    for name, marker, rank in [("MAP", "o", len(study.map)), ("MLE", "+", TRAINING - 1)]:
        values = np.linalg.eigvalsh(study.estimates[name])[::-1][:rank]
        ax.semilogy(np.arange(1, rank + 1), values, f"k{marker}", fillstyle="none", label=name)
    ax.set(xlabel="index", ylabel="eigenvalue")
    ax.legend()
    return figure


def eigenvectors(study):
    figure, axes = plt.subplots(2, 4, figsize=(11, 5), sharex=True, sharey=True, layout="constrained")
    leading = {name: np.linalg.eigh(matrix)[1].T[:-5:-1] for name, matrix in study.estimates.items()}
    leading["MLE"] *= np.sign(np.vecdot(leading["MLE"], leading["MAP"]))[:, None]
    for row, (name, vectors) in zip(axes, leading.items(), strict=True):
        for number, (ax, vector) in enumerate(zip(row, vectors, strict=True), start=1):
            ax.axhline(0, color="0.85")
            ax.plot(vector.reshape(2, -1).T, label=["x", "y"])
            ax.set_title(f"{name} {number}")
    axes[0, 0].legend()
    figure.supxlabel("point along the curve")
    return figure


def prediction(study):
    figure, ax = plt.subplots(figsize=(7, 6), layout="constrained")
    curve = study.aligned[TRAINING:].copy()
    truth, count = curve.values[0].copy(), curve.sizes["landmark"]
    hidden = np.abs(np.arange(count) - (count - 1) / 2) < 0.2 * count
    curve.values[0, hidden] = np.nan
    predicted = study.model.complete(curve).position.values[0]
    ax.plot(*study.aligned.values[:TRAINING].T, color="0.85", linewidth=0.8)
    ax.plot(*study.model.mean.values.T, "k", label="mean")
    ax.plot(*truth[~hidden].T, "ko", markersize=4, label="observed")
    ax.plot(*truth[hidden].T, "ko", fillstyle="none", label="hidden")
    ax.plot(*predicted[hidden].T, "+", color="C3", label="predicted")
    ax.set_aspect(1)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the real curves alone")
    sets = {"trilobites": ("Real curves of trilobite head shields", trilobite_curves())}
    if not parser.parse_args().quick:
        sets["synthetic"] = ("Synthetic notches", shapecov.simulate(TRAINING + 1, 50, seed=0))
    Path("figures").mkdir(exist_ok=True)
    for name, (title, shapes) in sets.items():
        study = Study(shapes)
        print(f"{title}, in place of the paper's unavailable notches\n{study.model}")
        print(f"Mean variance: MAP {np.diag(study.map).mean():.2g}, MLE {np.diag(study.mle).mean():.2g}\n")
        for number, draw in enumerate(
            [variances, correlations, eigenvalues, eigenvectors, prediction], start=4
        ):
            figure = draw(study)
            figure.suptitle(f"{title} (not the paper's data)")
            figure.savefig(f"figures/paper_{number}_{draw.__name__}_{name}.png")
            plt.close(figure)


if __name__ == "__main__":
    main()
