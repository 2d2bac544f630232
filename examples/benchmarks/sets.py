"""Shapes for the benchmarks: real sets from a folder, or synthetic ones of any size."""

import json
from pathlib import Path

import numpy as np

import shapecov


def load_set(folder, name):
    """Read NAME.npy, of shape (n, k, d), and the list "curves" of NAME.json."""
    described = json.loads(Path(folder, f"{name}.json").read_text())["curves"]
    curves = [shapecov.Curve(curve["landmarks"], closed=curve["closed"]) for curve in described]
    return shapecov.from_array(np.load(Path(folder, f"{name}.npy")), curves=curves)


def synthetic_rings(count, rings, points, d):
    """Stacked closed curves, each specimen warped smoothly and given some digitising error."""
    rng = np.random.default_rng(0)
    angle, height = np.meshgrid(np.linspace(0, 2 * np.pi, points, endpoint=False), np.arange(rings) / rings)
    radius = 1 + height + 0.2 * np.cos(2 * angle + 1) + 0.1 * np.sin(3 * angle)
    mean = np.column_stack(
        [each.ravel() for each in (radius * np.cos(angle), radius * np.sin(angle), height)]
    )
    frequencies = rng.normal(size=(d, 60)) * np.geomspace(0.5, 6, 60)
    waves = np.cos(mean[:, :d] @ frequencies + rng.uniform(0, 6, 60)) * np.geomspace(0.05, 0.002, 60)
    values = (
        mean[:, :d] + waves @ rng.normal(size=(count, 60, d)) + rng.normal(0, 1e-3, (count, len(mean), d))
    )
    curves = [shapecov.Curve(range(ring * points, (ring + 1) * points), closed=True) for ring in range(rings)]
    return shapecov.from_array(values, curves=curves)


def cut_gaps(shapes, rng, share=0.3):
    """Hide a run of a single curve, or else the landmarks nearest to a random one."""
    partial, k, curves = shapes.copy(), shapes.sizes["landmark"], shapecov.get_curves(shapes)
    count = round(share * k)
    for shape in partial.values:
        if len(curves) == 1 and len(curves[0].landmarks) == k:
            start = rng.integers(k if curves[0].closed else k - count + 1)
            shape[np.take(curves[0].landmarks, start + np.arange(count), mode="wrap")] = np.nan
        else:
            shape[np.argsort(np.linalg.norm(shape - shape[rng.integers(k)], axis=1))[:count]] = np.nan
    return partial
