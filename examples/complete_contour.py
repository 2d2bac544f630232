"""From a CSV of traced points, without landmark numbers, to a picture of the whole contour.

The trace is an artificial one, along part of a real mouse vertebra: see datasets/README.md.
The picture goes to figures/.
"""

from pathlib import Path

import shapecov
from shapecov import plot

DATASETS = Path(__file__).resolve().parents[1] / "datasets"


def main() -> None:
    vertebrae = shapecov.read(DATASETS / "vertebrae.tps")
    traces = shapecov.read_traces(DATASETS / "vertebra_traced.csv")

    # Learn from 19 other outlines. If yours have no landmarks either, pass them through from_outlines.
    model = shapecov.fit(vertebrae.drop_sel(specimen=list(traces))[::4])
    done = model.complete_contour(traces)

    for name in traces:
        found = done.sel(specimen=name)
        start, end = found.start.item() + 1, found.end.item() + 1
        print(f"{name} runs from landmark {start:.1f} to {end:.1f}, counted from 1.")
        print(f"It covers {int(found.covered.sum())} landmarks, with confidence {found.confidence:.2f}.")

    ax = plot.completion(done, traced=traces, truth=vertebrae)
    Path("figures").mkdir(exist_ok=True)
    ax.figure.savefig("figures/completed_contour.png", dpi=130)


if __name__ == "__main__":
    main()
