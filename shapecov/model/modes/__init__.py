"""Modes of variation: their directions, their spreads, and how far to trust them."""

from collections.abc import Sequence

from shapecov.covariance.estimate import Estimate
from shapecov.covariance.psi import Psi
from shapecov.model.modes.finder import ModeFinder, Modes
from shapecov.model.modes.labels import mode_variables
from shapecov.model.modes.rules import check_rule, default_rule
from shapecov.training.folds import Fold
from shapecov.training.sample import Sample

__all__ = ["ModeFinder", "Modes", "check_rule", "default_rule", "find_modes", "mode_variables"]


def find_modes(estimate: Estimate, psi: Psi, sample: Sample, folds: Sequence[Fold], count: int) -> Modes:
    """The first `count` eigenvectors of the MAP."""
    return ModeFinder(sample, estimate, psi, None, folds, "map").first(count)
