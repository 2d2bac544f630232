"""Leave-one-out predictive densities: exact, by importance sampling, and as the score of a search."""

from shapecov.stats.predictive.densities import Predictive, loo_predictive

__all__ = ["Predictive", "loo_predictive"]
