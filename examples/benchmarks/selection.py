"""Time the selection of a prior by importance sampling, on synthetic notches."""

import argparse
import os
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.linalg import toeplitz
from threadpoolctl import threadpool_limits

import shapecov

GRID_POINTS = 20 * 20


def cpu_time():
    """Seconds that this process and its finished children have computed for."""
    return time.process_time() + os.times().children_user + os.times().children_system


def peak_memory():
    """The most memory that this process has held so far, in MB. NaN where the system does not say."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3 if status.exists() else np.nan


def fastest(work, repeats):
    """The least CPU time of some runs, with linear algebra on one thread."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = cpu_time()
            work()
            times.append(cpu_time() - start)
    return min(times)


def time_selection(count, landmarks, repeats):
    shapes = shapecov.simulate(count, landmarks, seed=0)
    return fastest(lambda: shapecov.fit(shapes, prior="ar1", align="endpoint"), repeats)


def time_grid(points):
    """Score a few points near the optimum with fresh draws, and extrapolate to the whole grid."""
    shapes = shapecov.simulate(20, 50, seed=0)
    best = shapecov.fit(shapes, prior="ar1", align="endpoint").selection.parameters
    rows = shapecov.align(shapes, method="endpoint").values[:, 1:-1].reshape(20, -1)
    psi = best["alpha"] * np.kron(toeplitz(best["rho"] ** np.arange(48)), np.eye(2))
    factors = np.geomspace(0.8, 1.25, points)
    times = [
        fastest(lambda factor=factor: shapecov.loo_predictive(rows, factor * psi), 1) for factor in factors
    ]
    return GRID_POINTS * float(np.median(times))


def run(quick):
    """Return (case, seconds, baseline, its seconds) for each case."""
    repeats = 1 if quick else 3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", shapecov.ShapecovWarning)
        grid, paper = time_grid(repeats), time_selection(20, 50, repeats)
        results = [("Select rho and alpha, n = 20, p = 96", paper, "a 20 x 20 grid with fresh draws", grid)]
        previous = paper
        for landmarks in (500,) if quick else (500, 5000):
            seconds = time_selection(20, landmarks, repeats)
            results += [
                (f"Select with {landmarks} landmarks", seconds, f"{landmarks // 10} landmarks", previous)
            ]
            previous = seconds
        if not quick:
            few, many = time_selection(200, 50, repeats), time_selection(2000, 50, repeats)
            results += [("Select with 2000 shapes, p = 96", many, "200 shapes", few)]
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the small cases, once each")
    for case, seconds, baseline, baseline_seconds in run(parser.parse_args().quick):
        print(f"{case}: {seconds:.2f} s; {baseline}: {baseline_seconds:.2f} s")
