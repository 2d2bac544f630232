"""Matplotlib figures of shapes and models.

Each function draws on `ax`, or on a new figure without it, and returns the axes: one for one panel, and an
array for several. None calls ``show``. Pictures count modes and landmarks from 1, and arguments from 0.
"""

from shapecov.plot.accuracy import evaluation
from shapecov.plot.covariance import correlations, variances
from shapecov.plot.pictures import completion, modes, regression, shapes
from shapecov.plot.selection import surface
from shapecov.plot.variation import scores, spectrum

__all__ = [
    "completion",
    "correlations",
    "evaluation",
    "modes",
    "regression",
    "scores",
    "shapes",
    "spectrum",
    "surface",
    "variances",
]
