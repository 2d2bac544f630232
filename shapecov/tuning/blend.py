"""Weights for the parts of a prior, by the predictive density of held-out shapes.

The covariance ``C = sum_j w_j T_j`` is linear in the weights, so this is the estimation of variance
components. Let P be its pose-free inverse, and r a held-out residual with f degrees of freedom. Under a
Student t with v degrees, r has the log density ``(log|P| - (v + f) log(1 + r'Pr / v)) / 2``. With
``u = Pr sqrt((v + f) / (v + r'Pr))`` and ``e_j = w_j u'T_j u``, its derivatives in the log weights are::

    gradient_j     = (e_j - w_j tr(P T_j)) / 2
    information_ij = (w_i w_j u'T_i P T_j u - e_i e_j / (v + f)) / 2

This is the average information of REML, which takes no product of two large matrices. Newton steps on
their sums over all held-out shapes find the weights. Each step renews the terms of one fold only.
"""

from collections.abc import Sequence

import numpy as np

from shapecov._typing import Floats
from shapecov.shapes.geometry import fixes_pose
from shapecov.shapes.layout import by_pattern
from shapecov.tuning.components import Components

# These rules of thumb were all found by trial on real sets, and none is critical.
# v above. Tails this heavy keep one odd specimen from setting the weights.
_TAIL_DEGREES = 4.0
# The precision of a normal prior on the log weights. It keeps parts in play that the data cannot tell apart.
_RIDGE = 0.6
_STEPS_AT_MOST = 100
_ROUGH_STEPS = 3
_DAMPING = 1e-3
_LONGEST_STEP = 3.0  # in a log weight
_NEGLIGIBLE_GAIN = 1.0  # nats, over three steps


def blend(folds: Sequence[Components]) -> Floats:
    """The weight of each component of the folds. One that varies nothing gets none."""
    sizes = np.mean([fold.variances for fold in folds], axis=0)
    live = sizes > 1e-9 * np.mean([fold.traces for fold in folds], axis=0)
    start = np.where(live, 1 / np.where(live, sizes, 1), 0)
    start *= _overall_scale(folds[0], start)
    # The ridge acts on differences only: the overall scale is free.
    ridge = _RIDGE * (np.eye(live.sum()) - 1 / live.sum())
    logs, gains = np.zeros(len(sizes)), list[float]()
    # Each fold's gradient at zero and its information, by the quadratic that fitted it when last visited.
    quadratics: dict[int, tuple[Floats, Floats]] = {}
    for number in range(_STEPS_AT_MOST):
        if number <= _ROUGH_STEPS:  # Far from the peak, a quadratic is soon out of date.
            quadratics.clear()
        gradient, information = _derivatives(folds[number % len(folds)], start * np.exp(logs))
        # The information all but vanishes for a weight that is far too large, and the step would overshoot.
        damped = (information + np.diag(np.maximum(-gradient, 0) / _LONGEST_STEP))[np.ix_(live, live)]
        quadratics[number % len(folds)] = gradient[live] + damped @ logs[live], damped
        at_zero, curvature = (
            len(folds) * np.mean(each, axis=0) for each in zip(*quadratics.values(), strict=True)
        )
        gradient = at_zero - (curvature + ridge) @ logs[live]
        step = np.linalg.solve(curvature + ridge + _DAMPING * np.eye(len(ridge)), gradient)
        logs[live] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        gains.append(step @ gradient)
        if number >= _ROUGH_STEPS + len(folds) - 1 and sum(gains[-3:]) < _NEGLIGIBLE_GAIN:
            break
    return np.asarray(start * np.exp(logs))


def _overall_scale(components: Components, weights: Floats) -> float:
    fold = components.fold
    return float((fold.precision(components.covariance(weights)).apply(fold.held) * fold.held).mean())


def _derivatives(components: Components, weights: Floats) -> tuple[Floats, Floats]:
    """The gradient and the information of the fold's log density, in the log weights."""
    fold, parts = components.fold, len(weights)
    precision, size, d = fold.precision(components.covariance(weights)), fold.shape.size, fold.shape.shape[1]
    gradient, information = np.zeros(parts), np.zeros((parts, parts))
    for missing, members in by_pattern(fold.missing):
        matrix, degrees = precision.matrix, size - len(fold.pose) - d * missing.sum()
        if missing.any():  # Score what was observed: estimated landmarks would pass for smooth data.
            if not fixes_pose(fold.shape[~missing]):
                continue
            conditional = precision.hide(np.flatnonzero(missing))
            coupling = matrix[np.repeat(missing, d)].T
            matrix = matrix - conditional.solve(coupling) @ coupling.T
        u = fold.held[members] @ matrix
        robust_weights = (_TAIL_DEGREES + degrees) / (_TAIL_DEGREES + (u * fold.held[members]).sum(axis=1))
        u *= np.sqrt(robust_weights)[:, None]
        weighted_terms_u = components.apply(u) * weights[:, None, None]
        explained = np.einsum("jmp,mp->jm", weighted_terms_u, u)
        gradient += explained.sum(axis=1) - len(members) * weights * components.traces_with(matrix)
        weighed = weighted_terms_u.reshape(-1, size) @ matrix
        information += weighed.reshape(parts, -1) @ weighted_terms_u.reshape(parts, -1).T
        information -= explained @ explained.T / (_TAIL_DEGREES + degrees)
    return gradient / 2, information / 2
