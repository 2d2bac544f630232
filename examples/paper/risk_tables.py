"""Redo the paper's simulation study: figure 3 and tables 1 to 3."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from shapecov.stats import decaying_spectrum, linear_risk, simulate_risk

FLOORS, SHRINKS = (0.8, 1.0, 1.2), (1.0, 0.9, 0.8)
RATIOS = {"n = p/2": 0.5, "n = p": 1, "n = 2p": 2}


def draw_spectrum():
    figure, ax = plt.subplots(figsize=(5, 3.5), layout="constrained")
    ax.plot(np.arange(1, 51), decaying_spectrum(50, 50), "o", markersize=4)
    ax.set(xlabel="index", ylabel="eigenvalue", title="The decaying spectrum, p = n = 50", ylim=(0, None))
    figure.savefig("figures/paper_3_spectrum.png")


def mle_table():
    risks = {
        f"p = {p}": [linear_risk(np.ones(p), ratio * p) for ratio in RATIOS.values()] for p in (10, 50, 100)
    }
    return pd.DataFrame(risks, index=list(RATIOS))


def map_table(spectrum, dimensions, simulations):
    rows = {}
    for p in dimensions:
        for n in (p // 2, p, 2 * p):
            study = simulate_risk(spectrum(p, n), n, floors=FLOORS, shrinks=SHRINKS, simulations=simulations)
            rows[p, n, 1], rows[p, n, 2] = study.risk.reshape(2, -1)
    return pd.DataFrame(
        rows.values(),
        index=pd.MultiIndex.from_tuples(rows, names=["p", "n", "q"]),
        columns=pd.MultiIndex.from_product([FLOORS, SHRINKS], names=["floor", "shrink"]),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="p = 10 alone, with 500 simulations")
    dimensions, simulations = ((10,), 500) if parser.parse_args().quick else ((10, 50, 100), 5000)
    Path("figures").mkdir(exist_ok=True)
    draw_spectrum()
    print(f"Table 1. Exact quadratic risk of the MLE\n{mle_table()}")
    spectra = {"2. Identity": lambda p, n: np.ones(p), "3. Decaying spectrum": decaying_spectrum}
    for title, spectrum in spectra.items():
        table = map_table(spectrum, dimensions, simulations)
        wins = table.xs(2, level="q") < table.xs(1, level="q")
        print(f"\nTable {title}: quadratic risk of the MAPs in {simulations} simulations")
        print(table.to_string(float_format="{:.2f}".format, col_space=6))
        print(f"q = 2 has the lower risk in {wins.to_numpy().sum()} of {wins.size} cells.")


if __name__ == "__main__":
    main()
