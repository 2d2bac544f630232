"""Compare the scikit-learn estimator with Ledoit-Wolf and OAS on the likelihood of held-out rows."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.covariance import OAS, LedoitWolf
from sklearn.datasets import load_breast_cancer, load_digits, load_wine
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.preprocessing import scale

import shapecov
from shapecov.stats import PowerInverseWishartCovariance, decaying_spectrum

DATASETS = Path(__file__).resolve().parents[2] / "datasets"
RIVALS = {"Ledoit-Wolf": LedoitWolf(), "OAS": OAS()}


def cases():
    """Yield a name, all rows, and how many of them to train on."""
    noise = np.random.default_rng(0).standard_normal((600, 50))
    vertebrae = shapecov.align(shapecov.read(DATASETS / "vertebrae.tps")).values.reshape(76, -1)
    yield "synthetic, identity", noise, 25
    yield "synthetic, decaying", noise * np.sqrt(decaying_spectrum(50, 25)), 25
    yield "synthetic, 3 strong directions", noise * np.where(np.arange(50) < 3, 10, 1), 25
    yield "mouse vertebrae", vertebrae, 20
    for n in (30, 300):
        yield "digits", load_digits().data, n
        yield "breast cancer, standardised", scale(load_breast_cancer().data), n
    yield "wine, standardised", scale(load_wine().data), 30


def compare(rows, n, splits):
    """The mean gain in log likelihood a row over each rival, with its standard error across splits."""
    folds = ShuffleSplit(splits, train_size=n, test_size=min(200, len(rows) - n), random_state=0)
    ours = cross_val_score(PowerInverseWishartCovariance(), rows, cv=folds)
    gains = {name: ours - cross_val_score(rival, rows, cv=folds) for name, rival in RIVALS.items()}
    return {
        name: f"{gain.mean():+.2f} ({gain.std(ddof=1) / splits**0.5:.2f})" for name, gain in gains.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 splits in place of 30")
    splits = 2 if parser.parse_args().quick else 30
    table = [
        {"data": name, "n": n, "p": rows.shape[1], **compare(rows, n, splits)} for name, rows, n in cases()
    ]
    print(f"Gain of the MAP in held-out log likelihood a row, over {splits} splits. Negative is a loss.")
    print(pd.DataFrame(table).to_string(index=False))


if __name__ == "__main__":
    main()
