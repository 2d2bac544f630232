"""What a prior is, and how priors add up."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, ClassVar, Literal, Self

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats, Ints
from shapecov.priors.template import Template

Side = Literal["own", "other", "both"]


class Prior(ABC):
    """A prior on the covariance of shapes. Priors add up with ``+``, and a setting left at None is tuned."""

    @property
    @abstractmethod
    def parts(self) -> tuple["Part", ...]:
        """The terms of the sum."""

    def __add__(self, other: "Prior") -> "Prior":
        return Sum(self.parts + other.parts) if isinstance(other, Prior) else NotImplemented


@dataclass(frozen=True)
class Sum(Prior):
    """Several parts, added."""

    terms: tuple["Part", ...]

    @property
    def parts(self) -> tuple["Part", ...]:
        """The terms of the sum."""
        return self.terms

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))


class Part(Prior):
    """One term of a prior: a frozen dataclass with a weight `alpha` and a `_matrix`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    alpha: float | None
    side: Side = "own"

    @property
    @abstractmethod
    def _family(self) -> str:
        """What a summary calls parts of this kind."""

    @property
    def parts(self) -> tuple["Part", ...]:
        """The terms of the sum: this one alone."""
        return (self,)

    @abstractmethod
    def _matrix(self, template: Template, landmarks: Ints) -> Floats:
        """The covariance of s landmarks at alpha = 1: (s, s) if all axes share it, else (s * d, s * d)."""

    def _variants(self, template: Template) -> Sequence["Part"]:
        """The fully specified parts that a blend mixes in place of this one."""
        return [self]

    def _weighted(self, alpha: float | None) -> Self:
        return replace(self, alpha=alpha)

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise ShapecovError(
                f"{type(self).__name__} needs {name} to be {wanted}, but got {getattr(self, name)!r}."
            )

    def _require_between(self, name: str, lower: float = 0, upper: float = np.inf) -> None:
        value = getattr(self, name)
        wanted = "a positive number" if upper == np.inf else f"strictly between {lower} and {upper}"
        self._require(
            name, value is None or (isinstance(value, Real) and lower < float(value) < upper), wanted
        )

    def _require_among(self, name: str, *choices: object) -> None:
        self._require(name, getattr(self, name) in choices, " or ".join(map(repr, choices)))

    def __post_init__(self) -> None:
        self._require_between("alpha")
        self._require_among("side", "own", "other", "both")

    def __repr__(self) -> str:
        stated = [(field.name, getattr(self, field.name), field.default) for field in fields(self)]
        shown = [f"{name}={_show(value)}" for name, value, default in stated if _differs(value, default)]
        return f"{type(self).__name__}({', '.join(shown)})"


def add_up(parts: Sequence[Part]) -> Prior:
    """The sum of one or more parts."""
    return parts[0] if len(parts) == 1 else Sum(tuple(parts))


def _differs(value: object, default: object) -> bool:
    return isinstance(value, np.ndarray) or value != default


def _show(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"<{' x '.join(map(str, value.shape))}>"
    if isinstance(value, tuple):
        return f"({', '.join(map(_show, value))})"
    return f"{value:.4g}" if isinstance(value, float) else repr(value)
