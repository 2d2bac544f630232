"""Residuals in the MAP's metric, where shapes may have holes.

With P the precision and H the projection on some terms, the holes of the residuals R take the values that
minimise ``tr((I - H) R P R')``. That is generalised least squares on the observed landmarks, so a hole adds
nothing. Fitting each landmark by itself would not do: it leaves a step at the edge of a hole that several
specimens share, and the metric takes that step for a difference between them and the rest.
"""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from shapecov._typing import Bools, Floats
from shapecov.covariance.precision import Conditional, Precision
from shapecov.shapes.geometry import fixes_pose
from shapecov.shapes.layout import by_pattern
from shapecov.training.sample import Sample

# Conjugate gradients stop at this share of the gradient that the residuals start with.
_TOLERANCE = 1e-7
_STEPS_AT_MOST = 200


def residual_products(sample: Sample, precision: Precision, basis: Floats, untested: Bools) -> Floats:
    """Inner products (n, n) of the shapes, less their fit on an orthonormal `basis` (n, b) of terms.

    The `untested` landmarks (k,) count as holes too, in every shape that can spare them.
    """

    def less_fit(rows: Floats) -> Floats:
        return rows - basis @ (basis.T @ rows)

    rows, d = less_fit(sample.residuals), sample.mean.shape[1]
    hidden = np.array(
        [lost | (untested & fixes_pose(sample.mean[~(lost | untested)])) for lost in sample.missing]
    )
    conditionals: list[tuple[tuple[Any, ...], Conditional]] = [
        (np.ix_(members, np.repeat(lost, d)), precision.hide(np.flatnonzero(lost)))
        for lost, members in by_pattern(hidden)
        if lost.any() and fixes_pose(sample.mean[~lost])
    ]
    holes = np.zeros(rows.shape, dtype=bool)
    for index, _ in conditionals:
        holes[index] = True

    def in_holes(values: Floats) -> Floats:
        whole = np.zeros_like(rows)
        whole[holes] = values
        return whole

    def precondition(values: Floats) -> Floats:
        whole = in_holes(values)
        for index, conditional in conditionals:
            whole[index] = conditional.solve(whole[index])
        return whole[holes]

    if conditionals:
        size, gradients = (int(holes.sum()),) * 2, precision.apply(rows)
        steps, _ = cg(
            LinearOperator(size, lambda x: precision.apply(less_fit(in_holes(x)))[holes], dtype=float),
            gradients[holes],
            atol=_TOLERANCE * float(np.linalg.norm(gradients)),
            maxiter=_STEPS_AT_MOST,
            M=LinearOperator(size, precondition, dtype=float),
        )
        rows = rows - less_fit(in_holes(steps))
    return precision.apply(rows) @ rows.T
