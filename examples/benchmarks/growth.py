"""Time every job on synthetic surfaces of 5,000 and of 50,000 points, each size in a process of its own."""

import argparse
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from selection import cpu_time, peak_memory
from sets import synthetic_surfaces
from threadpoolctl import threadpool_limits

import shapecov


def run(points, evaluate):
    """Print each job's CPU time, and how far the process's peak memory has risen by its end."""
    small = synthetic_surfaces(6, 20)
    shapecov.screen(shapecov.fit(small))  # so that no job pays for imports
    before, shapes = peak_memory(), synthetic_surfaces(12, points)
    training, whole, gap, scattered = shapes[:10], shapes[10:], shapes[10:11].copy(), shapes[11:].copy()
    nearest = np.argsort(np.linalg.norm(gap.values[0] - gap.values[0, points // 2], axis=1))
    gap.values[0, nearest[: round(0.3 * points)]] = np.nan
    scattered.values[0, np.random.default_rng(0).random(points) < 0.3] = np.nan

    def show(job, work):
        start, result = cpu_time(), work()
        print(f"{points:7,} {job:42}{cpu_time() - start:8.2f} s{peak_memory() - before:7.0f} MB", flush=True)
        return result

    if evaluate:
        show("Evaluate in 2 folds", lambda: shapecov.evaluate(training, folds=2))
        return
    model = show("Fit 10 shapes", lambda: shapecov.fit(training))
    show("Complete a gap, as the model's first call", lambda: model.complete(gap))
    show("Complete scattered losses", lambda: model.complete(scattered))
    show("The same gap again, with 10 draws", lambda: model.complete(gap, draws=10))
    show("10 modes", model.modes)
    show(
        "Screen the 10 shapes and 2 new ones",
        lambda: [shapecov.screen(model, each) for each in (None, whole)],
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nc")
        show("Save and load", lambda: (model.save(path), shapecov.load(path)))
    show("The same gap again, with stated noise", lambda: model.complete(gap, noise=1e-3))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, help="this size alone, in this process")
    parser.add_argument("--evaluate", action="store_true", help="time evaluate in place of the other jobs")
    parser.add_argument("--quick", action="store_true", help="400 points alone")
    args = parser.parse_args()
    warnings.simplefilter("ignore", shapecov.ShapecovWarning)
    if args.points or args.quick:
        with threadpool_limits(1):
            run(args.points or 400, args.evaluate)
    else:
        for size in ("5000", "50000"):
            subprocess.run([sys.executable, __file__, "--points", size, *sys.argv[1:]], check=True)
