"""How far to trust an average of importance weights."""

import numpy as np
from scipy.special import logsumexp, softmax

from shapecov._typing import Floats


def average_weights(log_weights: Floats) -> tuple[Floats, Floats]:
    """Return the log mean of (k, length, chains) log weights, and the weights divided by their mean."""
    log_mean = np.asarray(logsumexp(log_weights, axis=(1, 2)) - np.log(log_weights[0].size))
    return log_mean, np.exp(log_weights - log_mean[:, None, None])


def effective_size(weights: Floats) -> Floats:
    """Return Kish's effective sample size of (k, length, chains) weights with mean 1."""
    return np.asarray(weights[0].size / (weights**2).mean(axis=(1, 2)))


def error_of_mean(series: Floats) -> float:
    """Return the standard error of the mean of a (length, chains) series, allowing for autocorrelation."""
    centred = series - series.mean()
    variance = (centred**2).mean()
    for lag in range(1, len(series) // 2):
        covariance = (centred[lag:] * centred[:-lag]).sum() / series.size
        if covariance <= 0:
            break
        variance += 2 * covariance
    return float(np.sqrt(variance / series.size))


def pareto_limit(draws: int) -> float:
    """Return the largest Pareto k at which an average of so many weights is sound."""
    return float(min(1 - 1 / np.log10(draws), 0.7))


def pareto_k(weights: Floats) -> Floats:
    """Estimate the shape of the upper tail of each row of (k, draws) weights.

    This is Zhang and Stephens's posterior mean for the generalised Pareto distribution, with the tail
    length and the weak prior of Pareto smoothed importance sampling. A tail without spread gives -inf.
    """
    draws = weights.shape[1]
    length = int(min(draws / 5, 3 * np.sqrt(draws)))
    largest = np.sort(weights, axis=1)[:, -length - 1 :]
    tails = largest[:, 1:] - largest[:, :1]
    return np.array([_tail_shape(tail) for tail in tails])


def _tail_shape(tail: Floats) -> float:
    length = len(tail)
    quartile = tail[int(length / 4 + 0.5) - 1]
    if quartile <= 1e-100 * tail[-1]:
        # Either the weights are all alike, or a few dwarf the rest.
        return np.inf if tail[-1] > 1e-8 else -np.inf
    points = 30 + int(np.sqrt(length))
    rates = 1 / tail[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * tail).mean(axis=1)
    rate = rates @ softmax(length * (np.log(-rates / shapes) - shapes - 1))
    return float((np.log1p(-rate * tail).sum() + 5) / (length + 10))
