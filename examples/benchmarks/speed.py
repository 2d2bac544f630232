"""Time shapecov, each case beside its baseline, as the least CPU time of a few runs on one thread.

Without --sets, synthetic shapes of the same sizes stand in for the real sets.
"""

import argparse
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import selection
from scipy.linalg import cho_factor, cho_solve
from selection import fastest, peak_memory
from sets import cut_gaps, load_set, synthetic_rings

import shapecov

# For each real set: the rings, points and axes of its stand-in.
SIZES = {"mouse_vertebrae": (1, 60, 2), "chest_xray": (2, 83, 2), "wombat_crania_3d": (14, 59, 3)}


def show(case, seconds, baseline=None, baseline_seconds=None):
    beside = (
        f"  {baseline}: {baseline_seconds:.3g} s, ratio {baseline_seconds / seconds:.3g}" if baseline else ""
    )
    print(f"{case:62}{seconds:8.3g} s{beside}", flush=True)


def alignment(shapes, repeats):
    if not find_spec("ktch"):
        return show("Align (install ktch for the baseline)", fastest(lambda: shapecov.align(shapes), repeats))
    from ktch.landmark import GeneralizedProcrustesAnalysis

    rows = shapes.values.reshape(len(shapes), -1)
    theirs = fastest(lambda: GeneralizedProcrustesAnalysis().fit_transform(rows), repeats)
    return show(
        f"Align {len(shapes)} chests", fastest(lambda: shapecov.align(shapes), repeats), "ktch", theirs
    )


def fixed_prior(shapes, repeats):
    prior = shapecov.BlockAR1(rho=0.9, alpha=1e-5)
    matrix = shapecov.fit(shapes, prior).covariance()
    ours = fastest(lambda: shapecov.fit(shapes, prior).modes(10), repeats)
    dense = fastest(lambda: np.linalg.eigh(matrix), min(repeats, 3))
    show(f"Fit a fixed AR(1) prior and 10 modes, p = {len(matrix)}", ours, "dense eigh", dense)


def default_job(name, shapes, repeats):
    rng = np.random.default_rng(0)
    partial = cut_gaps(shapes[20:44], rng)
    for shape, whole in zip(partial.values[12:], shapes.values[32:44], strict=True):
        shape[:] = np.where(rng.random((len(shape), 1)) < 0.3, np.nan, whole)
    seconds = fastest(lambda: shapecov.fit(shapes[:20]).complete(partial), repeats)
    show(f"Default fit on 20 and completion of 24: {name}", seconds)


def cohort(model, count):
    """Synthetic shapes from the model, which share four patterns of loss."""
    shapes = model.sample(count)
    patterns = cut_gaps(shapes[:4], np.random.default_rng(0)).isnull().values
    return shapes.where(~patterns[np.arange(count) % 4])


def shared_patterns(shapes, count, repeats):
    model = shapecov.fit(shapes[:20])
    partial, mean, covariance = cohort(model, count), model.mean.values.ravel(), model.covariance()

    def solve_each():  # A generous baseline: the shapes are aligned already, and nothing is calibrated.
        for row in partial.values.reshape(count, -1):
            seen = ~np.isnan(row)
            cross = covariance[np.ix_(seen, ~seen)]
            gain = cho_solve(cho_factor(covariance[np.ix_(seen, seen)]), cross)
            _ = mean[~seen] + (row - mean)[seen] @ gain, covariance[np.ix_(~seen, ~seen)] - cross.T @ gain

    first = fastest(lambda: shapecov.fit(shapes[:20]).complete(partial), repeats)
    dense = fastest(solve_each, min(repeats, 2))
    show(f"Default fit on 20 chests and completion of {count}", first, "a dense solve each", dense)
    model.complete(partial)
    show(
        f"Complete {count} chests again", fastest(lambda: model.complete(partial), repeats), "the same", dense
    )


def growth(what, work, small, large):
    costs = []
    for size in (small, large):
        job = work(size)
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        costs.append((fastest(job, 2), peak))
    (few, few_peak), (many, many_peak) = costs
    show(f"{what} {large} shapes ({many_peak:.0f} MB)", many, f"{small} shapes ({few_peak:.1f} MB)", few)


def fitting(count):
    shapes = synthetic_rings(count, 1, 60, 2)
    partial = cut_gaps(shapes[:24], np.random.default_rng(0))
    return lambda: shapecov.fit(shapes).complete(partial)


def reading(folder, count):
    shapecov.write(synthetic_rings(count, 1, 60, 2), path := Path(folder, f"{count}.tps"))
    return lambda: shapecov.read(path)


def many_shapes(chunks):
    import dask.array

    model = shapecov.fit(synthetic_rings(20, 2, 83, 2))
    block = dask.array.from_array(cohort(model, 2000).values, chunks=-1)
    lazy = shapecov.from_array(dask.array.concatenate([block + shift for shift in range(chunks)]))
    model.complete(lazy)[["position", "covariance"]].mean("specimen").compute()


def measure(work, size):
    """Seconds, and this process's peak memory in MB."""
    warnings.simplefilter("ignore", shapecov.ShapecovWarning)
    return fastest(lambda: work(size), 1), peak_memory()


def in_new_process(case, work, size):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        seconds, peak = pool.submit(measure, work, size).result()
    show(f"{case} ({peak:.0f} MB peak)", seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=Path, help="a folder of real sets; see sets.py")
    parser.add_argument("--quick", action="store_true", help="small cases, once each")
    args = parser.parse_args()
    warnings.simplefilter("ignore", shapecov.ShapecovWarning)
    repeats, sizes = (1, dict.fromkeys(SIZES, (2, 15, 2))) if args.quick else (5, SIZES)
    sets = {
        name: load_set(args.sets, name) if args.sets else synthetic_rings(150, *sizes[name]) for name in SIZES
    }
    print("Real sets." if args.sets else "Synthetic stand-ins for the real sets.")
    alignment(sets["chest_xray"], repeats)
    fixed_prior(sets["wombat_crania_3d"][:20], repeats)
    for name, shapes in sets.items():
        default_job(name, shapes, repeats)
    print("Synthetic shapes.")
    shared_patterns(sets["chest_xray"], 40 if args.quick else 1000, repeats)
    with tempfile.TemporaryDirectory() as folder:
        growth("Read", lambda count: reading(folder, count), *((5, 50) if args.quick else (200, 2000)))
    command = [sys.executable, "-m", "shapecov", "--help"]
    show(
        "shapecov --help", fastest(lambda: subprocess.run(command, check=True, capture_output=True), repeats)
    )
    if args.quick:
        return
    growth("Fit", fitting, 200, 2000)
    for row in selection.run(quick=False):
        show(*row)
    for chunks in (5, 50) if find_spec("dask") else ():
        in_new_process(f"Complete {2000 * chunks} chests lazily", many_shapes, chunks)


if __name__ == "__main__":
    main()
