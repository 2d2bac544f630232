"""Compare simulated largest eigenvalues of the MLE and the MAP with the Tracy-Widom law."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import kstest

from shapecov.stats import map_eigenvalues, tracy_widom, tracy_widom_scaling

N, P = 50, 200


def largest_of_scatter(rng):
    data = rng.standard_normal((N, P))
    data -= data.mean(axis=0)
    return np.linalg.eigvalsh(data @ data.T)[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="500 samples in place of 20,000")
    count, rng = 500 if parser.parse_args().quick else 20_000, np.random.default_rng(0)
    scatter = np.array([largest_of_scatter(rng) for _ in range(count)])
    figure, axes = plt.subplots(1, 4, figsize=(12, 3.2), layout="constrained")
    print(f"Kolmogorov distance from the law in {count} samples with n = {N}, p = m = {P} and alpha = 1")
    for ax, q in zip(axes, (None, 1, 2, 3), strict=True):
        largest = scatter / N if q is None else map_eigenvalues(scatter, n=N, p=P, q=q)
        name, x = "MLE" if q is None else f"MAP, q = {q}", np.linspace(largest.min(), largest.max(), 200)
        ax.hist(largest, 50, density=True, color="0.8")
        for label, corrected in [("paper", False), ("corrected", True)]:
            law = tracy_widom(*tracy_widom_scaling(n=N, p=P, q=q, corrected=corrected))
            ax.plot(x, law.pdf(x), label=label)
            print(f"{name:12}{label:11}{kstest(largest, law.cdf).statistic:.3f}")
        ax.set(title=name, xlabel="largest eigenvalue", yticks=[])
    axes[0].legend()
    Path("figures").mkdir(exist_ok=True)
    figure.savefig("figures/paper_largest_eigenvalue.png")


if __name__ == "__main__":
    main()
