"""The parameters of a prior, laid out as coordinates for an optimiser."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from shapecov._errors import ShapecovError, listing
from shapecov._typing import Floats

_SCALES: dict[str, tuple[Callable[[float], Any], Callable[[float], Any]]] = {
    "log": (np.log, np.exp),
    "logit": (logit, expit),
    "atanh": (np.arctanh, np.tanh),
    "linear": (float, float),
}


@dataclass(frozen=True)
class Parameter:
    """A number to search for between two bounds, on a scale of "log", "logit", "atanh" or "linear".

    For the parameter named "alpha" alone, None leaves the start or a bound to the data.
    """

    name: str
    start: float | None = None
    lower: float | None = None
    upper: float | None = None
    scale: str = "log"

    def __post_init__(self) -> None:
        if self.scale not in _SCALES:
            raise ShapecovError(f"The scale of {self.name} must be {listing(_SCALES)}, got {self.scale!r}.")
        given = [value for value in (self.lower, self.start, self.upper) if value is not None]
        if len(given) < 3 and self.name != "alpha":
            raise ShapecovError(f"The parameter {self.name} needs a start and both bounds.")
        with np.errstate(all="ignore"):
            usable = np.isfinite([self.forward(value) for value in given]).all()
        if not usable or (self.lower is not None and self.upper is not None and self.lower > self.upper):
            raise ShapecovError(
                f"The bounds and start of {self.name} must be ordered and finite on the {self.scale} scale, "
                f"got {listing(given)}."
            )

    def forward(self, value: float | None) -> float:
        """Put a value on the search scale."""
        return np.nan if value is None else float(_SCALES[self.scale][0](value))

    def backward(self, coordinate: float) -> float:
        """Invert `forward`."""
        return float(_SCALES[self.scale][1](coordinate))


class Space:
    """A box of coordinates, one for each parameter."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.lower = np.array([each.forward(each.lower) for each in parameters])
        self.upper = np.array([each.forward(each.upper) for each in parameters])
        self.start: Floats = np.clip(
            [each.forward(each.start) for each in parameters], self.lower, self.upper
        )

    def values(self, point: Iterable[float]) -> dict[str, float]:
        """Name a point's values, on their own scales."""
        return {each.name: each.backward(x) for each, x in zip(self.parameters, point, strict=True)}

    def sides(self, point: Floats) -> dict[str, str]:
        """Name the bound that each parameter sits on, if any."""
        rows = zip(self.parameters, point, self.lower, self.upper, strict=True)
        return {each.name: side for each, *place in rows if (side := bound_reached(*place))}


def bound_reached(coordinate: float, lower: float, upper: float) -> str | None:
    """Return "lower" or "upper" if a free coordinate has come to rest there."""
    if lower == upper or min(coordinate - lower, upper - coordinate) > 1e-3:
        return None
    return "lower" if coordinate - lower < upper - coordinate else "upper"
