"""Swap two landmarks of one vertebra at random, and count how often quality control says so."""

import argparse
import warnings
from pathlib import Path

import numpy as np

import shapecov

VERTEBRAE = Path(__file__).parents[2] / "datasets" / "vertebrae.tps"


def trial(shapes, adjacent, rng):
    """Whether exactly the swapped landmarks are named, and whether their specimen ranks first."""
    shapes, specimen, first = shapes.copy(), rng.integers(len(shapes)), rng.integers(60)
    pair = [first, (first + (1 if adjacent else rng.integers(2, 59))) % 60]
    shapes.values[specimen, pair] = shapes.values[specimen, pair[::-1]]
    found = shapecov.screen(shapecov.fit(shapes)).isel(specimen=specimen)
    return set(np.flatnonzero(found["misplaced"])) == set(pair), bool(found["rank"] == 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one trial a row")
    trials, rng = 1 if parser.parse_args().quick else 40, np.random.default_rng(0)
    warnings.simplefilter("ignore", shapecov.ShapecovWarning)
    vertebrae = shapecov.read(VERTEBRAE)
    for count in (76, 20):
        for adjacent in (True, False):
            samples = (vertebrae[rng.permutation(76)[:count]] for _ in range(trials))
            named, first = np.sum([trial(shapes, adjacent, rng) for shapes in samples], axis=0)
            kind = "adjacent" if adjacent else "apart"
            print(f"{count} vertebrae, {kind}: {named} named and {first} ranked first, of {trials}")
