"""What is asked of a model: how well it does, which specimens look wrong, and how groups differ."""

from shapecov.analysis.evaluation import evaluate
from shapecov.analysis.regression import regress
from shapecov.analysis.screening import screen

__all__ = ["evaluate", "regress", "screen"]
