"""Redraw the paper's figures 1 and 2: the power inverse Wishart density over the inverse Wishart's."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from shapecov import PowerInverseWishart

LEVELS = [-100, -10, -4, -2, -1, -0.5, 0, 0.2, 0.5, 1, 1.5, 2]


def log_ratio(eigenvalues, q, m_q, m_1):
    """The log ratio at diagonal matrices with these (..., p) eigenvalues, set to 0 at the identity."""
    identity = np.eye(eigenvalues.shape[-1])
    power, plain = PowerInverseWishart(identity, m_q, q), PowerInverseWishart(identity, m_1, 1)

    def difference(matrices):
        return power.unnormalised_logpdf(matrices) - plain.unnormalised_logpdf(matrices)

    return difference(eigenvalues[..., None] * identity) - difference(identity)


def one_dimension():
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    values = np.linspace(0.05, 5, 400)
    for ax, (q, m_1) in zip(axes, [(2, 4), (4, 8)], strict=True):
        for m_q in (1, 2, 4):
            ax.plot(values, np.exp(log_ratio(values[:, None], q, m_q, m_1)), label=f"$m_q$ = {m_q}")
        ax.set(title=f"q = {q}, $m_1$ = {m_1}", xlabel=r"$\lambda$", ylim=(0, 4))
    axes[0].set_ylabel("ratio of densities")
    axes[0].legend()
    return figure


def two_dimensions():
    figure, axes = plt.subplots(1, 3, figsize=(11, 4.4), sharey=True, layout="constrained")
    values = np.geomspace(0.04, 5, 120)
    plane = np.stack(np.meshgrid(values, values), axis=-1)
    for ax, m_q in zip(axes, (2, 4, 8), strict=True):
        heights = log_ratio(plane, 2, m_q, 8) / np.log(10)
        ax.clabel(
            ax.contour(values, values, heights, LEVELS, colors="k", linewidths=0.7), fmt="%g", fontsize=8
        )
        ax.set(title=f"$m_q$ = {m_q}", xlabel=r"$\lambda_1$", xscale="log", yscale="log", aspect=1)
    axes[0].set_ylabel(r"$\lambda_2$")
    figure.suptitle(r"$\log_{10}$ of the ratio of densities, for q = 2 and $m_1$ = 8")
    return figure


if __name__ == "__main__":
    Path("figures").mkdir(exist_ok=True)
    one_dimension().savefig("figures/paper_1_ratios.png")
    two_dimensions().savefig("figures/paper_2_level_curves.png")
    print("Wrote figures/paper_1_ratios.png and figures/paper_2_level_curves.png")
