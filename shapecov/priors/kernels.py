"""Kernels: priors under which nearby landmarks move together."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.priors.base import Part, Side
from shapecov.priors.template import Template

# In spacings of the landmarks. Over less, a kernel is little more than a nugget. Found by trial.
_FINEST_LENGTH = 2.5
_CROSS_PRODUCTS = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)


@dataclass(frozen=True, repr=False)
class Nugget(Part):
    """Independent variation of every landmark, such as digitising error.

    Parameters
    ----------
    alpha : float, optional
        Its weight in psi.
    loose : bool
        Whether to vary only the landmarks that lie on no curve.
    side : {"own", "both"}
        With "both", left and right move as mirror images.
    """

    alpha: float | None = None
    _: KW_ONLY
    loose: bool = False
    side: Side = "own"

    _family = "nugget"

    def _matrix(self, template: Template, landmarks: Ints) -> Floats:
        if not self.loose:
            return np.eye(len(landmarks))
        return np.diag(template.network.is_loose(landmarks).astype(float))


@dataclass(frozen=True, repr=False)
class SpatialKernel(Part):
    """A Matern-3/2 kernel on distances in the mean shape, for loose landmarks, several curves and 3D.

    Parameters
    ----------
    length : float, optional
        Its length scale, in RMS radii of the mean shape. By default several lengths are blended.
    alpha : float, optional
        Its weight in psi.
    side : {"own", "both"}
        With "both", left and right move as mirror images.
    """

    length: float | None = None
    alpha: float | None = None
    _: KW_ONLY
    side: Side = "own"

    _family = "spatial kernels"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_between("length")

    def _variants(self, template: Template) -> Sequence[Part]:
        lengths = (*finer_lengths(0.25, template), 0.25, 0.7, 2.0)
        return [self] if self.length else [replace(self, length=length) for length in lengths]

    def _matrix(self, template: Template, landmarks: Ints) -> Floats:
        assert self.length
        return template.in_space(self.length, landmarks)


@dataclass(frozen=True, repr=False)
class CurveKernel(Part):
    """A Matern kernel along each curve. Curves that share a landmark move together there.

    Parameters
    ----------
    length : float, optional
        Its length scale, in steps from landmark to landmark. By default several lengths are blended.
    alpha : float, optional
        Its weight in psi.
    smoothness : {0.5, 1.5, inf}
        From rough, like AR(1), to the squared exponential.
    direction : {"any", "along", "across"}
        How landmarks move with respect to their curve.
    side : {"own", "both"}
        With "both", left and right move as mirror images.
    """

    length: float | None = None
    alpha: float | None = None
    _: KW_ONLY
    smoothness: float = 1.5
    direction: Literal["any", "along", "across"] = "any"
    side: Side = "own"

    _family = "curve kernels"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_between("length")
        self._require_among("smoothness", 0.5, 1.5, np.inf)
        self._require_among("direction", "any", "along", "across")

    def _variants(self, template: Template) -> Sequence[Part]:
        return [self] if self.length else [replace(self, length=length) for length in step_ladder(template)]

    def _matrix(self, template: Template, landmarks: Ints) -> Floats:
        assert self.length
        kernel = template.along_curves(self.length, self.smoothness, landmarks)
        if self.direction == "any":
            return kernel
        return steer(kernel, template.tangents[landmarks], across=self.direction == "across")


def step_ladder(template: Template) -> list[float]:
    """Lengths of 2, 6, 18 ... steps, up to a third of the longest curve."""
    longest = max((len(curve.landmarks) for curve in template.curves), default=0)
    return [2.0 * 3**rung for rung in range(8) if rung == 0 or 6 * 3**rung <= longest]


def finer_lengths(length: float, template: Template) -> list[float]:
    """A third of `length`, a ninth and so on, rising, where landmarks lie close enough to show them."""
    thirds = [float(f"{length / 3**rung:.2g}") for rung in (3, 2, 1)]
    return [each for each in thirds if each > _FINEST_LENGTH * template.spacing]


def steer(kernel: Floats, tangents: Floats, *, across: bool) -> Floats:
    """Turn a kernel (s, s) into the covariance (s * d, s * d) of moves along or across tangents (s, d)."""
    loadings = steering(tangents, across=across).reshape(tangents.size, -1)
    return taper(loadings @ loadings.T.copy(), kernel)


def steering(tangents: Floats, *, across: bool) -> Floats:
    """How r independent causes move each point along or across its tangent (s, d): shape (s, d, r)."""
    if not across:
        return tangents[..., None]
    if tangents.shape[1] == 2:
        return np.asarray(tangents[:, ::-1] * [-1, 1])[..., None]
    return (tangents @ _CROSS_PRODUCTS).reshape(-1, 3, 3)


def taper(covariance: Floats, kernel: Floats) -> Floats:
    """Multiply each landmark's block of `covariance` (s * d, s * d) by `kernel` (s, s), in place."""
    s, d = len(kernel), len(covariance) // len(kernel)
    covariance.reshape(s, d, s * d)[...] *= np.repeat(kernel, d, axis=1)[:, None]
    return covariance
