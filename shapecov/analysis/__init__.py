"""What is asked of a model: how well it does, and which specimens look wrong."""

from shapecov.analysis.evaluation import evaluate
from shapecov.analysis.screening import screen

__all__ = ["evaluate", "screen"]
