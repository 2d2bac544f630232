"""Regression of shape on groups and covariates, tested by permutation."""

from shapecov.analysis.regression.regress import regress
from shapecov.analysis.regression.result import Regression

__all__ = ["Regression", "regress"]
