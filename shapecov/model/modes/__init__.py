"""Modes of variation: their directions, their spreads, and how far to trust them."""

from shapecov.model.modes.finder import ModeFinder, Modes
from shapecov.model.modes.labels import mode_variables
from shapecov.model.modes.rules import check_rule, default_rule

__all__ = ["ModeFinder", "Modes", "check_rule", "default_rule", "mode_variables"]
