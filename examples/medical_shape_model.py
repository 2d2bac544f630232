"""A shape model of the brain, from 3D landmarks on MR images, and its use on new subjects.

The data is from Free and others (2001): see datasets/README.md. Pictures go to figures/.
"""

from pathlib import Path

import numpy as np

import shapecov
from shapecov import plot

DATASETS = Path(__file__).resolve().parents[1] / "datasets"
FIGURES = Path("figures")
UNSEEN = [3, 4, 5, 6, 7]  # Lateral landmarks of one hemisphere, counted from 0.


def save(axes: object, name: str) -> None:
    np.ravel(axes)[0].figure.savefig(FIGURES / f"brain_{name}.png", dpi=110)


def main() -> None:
    FIGURES.mkdir(exist_ok=True)
    brains = shapecov.read(DATASETS / "brains.tps")
    cohort, newcomers = brains[:40], brains[40:]

    model = shapecov.fit(cohort)
    print(model)

    # Look for slips in the annotations before trusting anything that was learnt from them.
    screening = shapecov.screen(model)
    print(f"\nSuspect annotations: {int(screening.suspect.sum())} of {len(cohort)}")
    for name in screening.specimen.values[screening.suspect.values]:
        print(f"  {name}: {screening.reason.sel(specimen=name).item()}")
    save(plot.modes(model, 2), "modes")
    save(plot.scores(model, by="sex"), "scores")

    # Where does a new subject lie in the cohort? Beyond two or three spreads is unusual.
    spreads = model.project(newcomers, 3) / model.modes(3).spread
    print("\nNew subjects on the first three modes, in spreads:")
    print(spreads[:4].to_pandas().rename(columns=lambda mode: mode + 1).round(1))

    # Suppose that a lesion hid part of one hemisphere. The rest of the brain says where it should lie.
    partial = newcomers.copy()
    partial[:, UNSEEN] = np.nan
    done = model.complete(partial)
    misses = np.linalg.norm((done.position - newcomers)[:, UNSEEN], axis=2)
    print(f"\nHid {len(UNSEEN)} landmarks in {len(newcomers)} new subjects.")
    print(f"The estimates missed by {misses.mean():.1f} on average, in the data's units.")
    save(plot.completion(done, 0, truth=newcomers), "completion")

    # Synthetic subjects, say to test a segmentation method with.
    save(plot.shapes(model.sample(100, seed=0)), "synthetic")


if __name__ == "__main__":
    main()
