"""Quality control: which shapes look wrong, where, and why."""

from shapecov.analysis.screening.screen import screen

__all__ = ["screen"]
