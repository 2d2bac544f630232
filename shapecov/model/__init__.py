"""The shape model: fitting, modes, completion, evaluation and storage."""

from shapecov.model.fitting import fit
from shapecov.model.model import Model, load

__all__ = ["Model", "fit", "load"]
