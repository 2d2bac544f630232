"""The shape model: fitting, modes, completion, evaluation and storage."""

from shapecov.model.evaluation import evaluate
from shapecov.model.fitting import fit
from shapecov.model.model import Model, load
from shapecov.model.screening import screen

__all__ = ["Model", "evaluate", "fit", "load", "screen"]
