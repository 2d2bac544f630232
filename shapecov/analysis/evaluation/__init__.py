"""How well a model does on shapes that it never saw."""

from shapecov.analysis.evaluation.cross_validation import FOLD_DOUBT, evaluate
from shapecov.analysis.evaluation.result import Evaluation

__all__ = ["FOLD_DOUBT", "Evaluation", "evaluate"]
