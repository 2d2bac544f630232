"""The shape model, where arrays get their labels: fitting, modes, new inputs and storage."""

from shapecov._moved import still_offered
from shapecov.model.fitting import fit
from shapecov.model.model import Model, load

__all__ = ["Model", "evaluate", "fit", "load", "screen"]
__getattr__ = still_offered(__name__, "evaluate", "screen")
