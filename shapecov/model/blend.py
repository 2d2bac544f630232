"""Weights for the parts of a prior, by the predictive density of held-out shapes.

The covariance is linear in the weights, so this is the estimation of variance components. Newton steps in
the log weights use the average information matrix, which takes no product of two large matrices.
"""

from collections.abc import Sequence

import numpy as np

from shapecov._typing import Floats
from shapecov.model.sample import by_pattern
from shapecov.model.trials import Trial, fixes_pose

# Held-out shapes are scored as Student t, so that one odd specimen cannot set the weights.
_TAIL_DEGREES = 4.0
# The precision of a normal prior on the log weights. It keeps parts in play that the data cannot tell apart.
_RIDGE = 0.6
_STEPS_AT_MOST = 20
_LONGEST_STEP = 3.0
_NEGLIGIBLE_GAIN = 2.0  # nats


def blend(trials: Sequence[Trial]) -> Floats:
    """The weight of each term of the trials. One that varies nothing gets none."""
    sizes = np.mean([trial.variances for trial in trials], axis=0)
    live = sizes > 1e-9 * np.mean([np.einsum("jaa->j", trial.terms) for trial in trials], axis=0)
    start = np.where(live, 1 / np.where(live, sizes, 1), 0)
    start *= _overall_scale(trials, start)
    # The ridge acts on differences only: the overall scale is free.
    ridge = _RIDGE * (np.eye(live.sum()) - 1 / live.sum())
    logs = np.zeros(len(sizes))
    for _ in range(_STEPS_AT_MOST):
        derivatives = [_derivatives(trial, start * np.exp(logs)) for trial in trials]
        gradient = np.sum([each[0] for each in derivatives], axis=0)[live]
        information = np.sum([each[1] for each in derivatives], axis=0)[np.ix_(live, live)]
        # The information all but vanishes for a weight that is far too large, and the step would overshoot.
        damping = np.diag(np.maximum(-gradient, 0) / _LONGEST_STEP + 1e-3)
        gradient -= ridge @ logs[live]
        step = np.linalg.solve(information + ridge + damping, gradient)
        logs[live] += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        if step @ gradient < _NEGLIGIBLE_GAIN:
            break
    return np.asarray(start * np.exp(logs))


def _overall_scale(trials: Sequence[Trial], weights: Floats) -> float:
    ratios = [(trial.precision(weights).apply(trial.held) * trial.held).mean(axis=1) for trial in trials]
    return float(np.mean(np.concatenate(ratios)))


def _derivatives(trial: Trial, weights: Floats) -> tuple[Floats, Floats]:
    """The gradient and the information of the trial's log density, in the log weights."""
    precision, (parts, size, _), d = trial.precision(weights), trial.terms.shape, trial.shape.shape[1]
    gradient, information, expected = np.zeros(parts), np.zeros((parts, parts)), np.zeros((size, size))
    for missing, members in by_pattern(trial.missing):
        matrix, degrees = precision.matrix, size - len(trial.pose) - d * missing.sum()
        if missing.any():  # Score what was observed: estimated landmarks would pass for smooth data.
            if not fixes_pose(trial.shape[~missing]):
                continue
            conditional = precision.hide(np.flatnonzero(missing))
            coupling = matrix[np.repeat(missing, d)].T
            matrix = matrix - conditional.solve(coupling) @ coupling.T
        pulled = trial.held[members] @ matrix
        trust = (_TAIL_DEGREES + degrees) / (_TAIL_DEGREES + (pulled * trial.held[members]).sum(axis=1))
        pulled *= np.sqrt(trust)[:, None]
        pushed = (pulled @ trial.terms.reshape(-1, size).T).reshape(-1, parts, size) * weights[:, None]
        explained = (pushed @ pulled[..., None])[..., 0]
        gradient += explained.sum(axis=0)
        information += (pushed @ matrix @ pushed.mT).sum(axis=0)
        information -= explained.T @ explained / (_TAIL_DEGREES + degrees)
        expected += len(members) * matrix
    gradient -= weights * (trial.terms.reshape(parts, -1) @ expected.ravel())
    return gradient / 2, information / 2
