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


def synthetic_surfaces(count, points):
    """Loose points that cover a lopsided blob, each specimen warped smoothly and given a little noise."""
    rng = np.random.default_rng(0)
    pitch = np.geomspace(1, 8, 60)
    frequencies, phases = rng.normal(size=(3, 60)) * pitch, rng.uniform(0, 7, 60)
    scores = rng.normal(size=(count, 60, 3)) / pitch[:, None] ** 2
    height, angle = (2 * np.arange(points) + 1) / points - 1, np.arange(points) * np.pi * (3 - np.sqrt(5))
    sphere = np.c_[np.sqrt(1 - height**2)[:, None] * np.c_[np.cos(angle), np.sin(angle)], height]
    second, third = np.roll(sphere, -1, axis=1), np.roll(sphere, 1, axis=1)
    mean = sphere * [1, 0.7, 0.5] + second * (0.4 * second + 0.3 * third)
    warps = 0.03 * np.cos(sphere @ frequencies + phases) @ scores
    return shapecov.from_array(mean + warps + rng.normal(0, 5e-4, warps.shape))
