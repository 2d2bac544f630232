"""The paper's prior: an AR(1) process along each curve."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from shapecov._errors import ShapecovError
from shapecov._typing import Floats, Ints
from shapecov.priors.base import Part
from shapecov.priors.template import Template

# The variance of a landmark that alignment pins: as good as none, yet psi stays invertible.
PINNED_VARIANCE = 1e-9
RATIO_NAMES = ("axis_ratio", "axis_ratio_z")


@dataclass(frozen=True, repr=False)
class BlockAR1(Part):
    """Psi with one AR(1) block for each axis and curve, circular on closed curves.

    Loose landmarks are independent, and curves that share a landmark are joined there.

    Parameters
    ----------
    rho : float, optional
        The correlation between neighbouring landmarks.
    alpha : float, optional
        The multiplier of psi.
    floor : float, optional
        In place of `alpha`: the least variance that the MAP gives a coordinate.
    axis_ratio : float, pair of float or None
        The variance along y, or along y and z, as a multiple of that along x in the aligned frame.
    axis_correlation : float or None
        The correlation between the axes of one landmark.

    Notes
    -----
    A setting that is None is selected by predictive cross-validation.
    """

    rho: float | None = None
    alpha: float | None = None
    _: KW_ONLY
    floor: float | None = None
    axis_ratio: float | tuple[float, ...] | None = 1.0
    axis_correlation: float | None = 0.0

    _family = "block AR(1)"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_between("rho", -1, 1)
        self._require_between("floor")
        self._require_between("axis_correlation", -1, 1)
        self._require("floor", self.floor is None or self.alpha is None, "left out when alpha is given")
        if isinstance(self.axis_ratio, tuple | list):
            object.__setattr__(self, "axis_ratio", tuple(self.axis_ratio))
            positive = len(self.axis_ratio) in (1, 2) and all(0 < ratio < np.inf for ratio in self.axis_ratio)
            self._require("axis_ratio", positive, "one or two positive numbers")
        else:
            self._require_between("axis_ratio")

    def _parameters(self) -> dict[str, float]:
        """The settings by name, leaving out those of the axes unless they differ."""
        ratios = np.ravel(self.axis_ratio or 1).tolist()
        axes = dict(zip(RATIO_NAMES, ratios, strict=False)) if ratios != [1] else {}
        axes |= {"axis_correlation": self.axis_correlation} if self.axis_correlation else {}
        return {"rho": float(self.rho or 0), "alpha": float(self.alpha or 1), **axes}

    def _variants(self, template: Template) -> Sequence[Part]:
        if self.floor or self.axis_ratio is None or self.axis_correlation is None:
            raise ShapecovError("In a sum, BlockAR1 takes no floor and cannot select its axes. Use it alone.")
        return [replace(self, rho=rho) for rho in (0.6, 0.9, 0.98)] if self.rho is None else [self]

    def _matrix(self, template: Template, landmarks: Ints) -> Floats:
        picks = (landmarks[:, None] == template.landmarks).astype(float)
        kernel = splu(self._precision(template).tocsc()).solve(picks.T)[landmarks]
        return np.asarray(np.kron(kernel, self._axes(template.mean.shape[1])), dtype=float)

    def _axes(self, d: int) -> Floats:
        """The covariance (d, d) between the axes."""
        assert self.axis_ratio is not None
        assert self.axis_correlation is not None
        self._require("axis_ratio", np.size(self.axis_ratio) < d, "one number in 2D")
        self._require("axis_correlation", self.axis_correlation > -1 / (d - 1), "above -0.5 in 3D")
        spread = np.sqrt([1, *np.broadcast_to(self.axis_ratio, d - 1)])
        return np.asarray(np.outer(spread, spread) * np.where(np.eye(d), 1, self.axis_correlation))

    def _precision(self, template: Template) -> sparse.csr_array:
        """The inverse (k, k) of the correlation between landmarks, as a sum over the curves' segments."""
        assert self.rho is not None
        rho, k = self.rho, len(template.mean)
        loops = np.array([rho ** len(curve.landmarks) * curve.closed for curve in template.curves])
        counts = np.array([len(curve.landmarks) - 1 + curve.closed for curve in template.curves], dtype=int)
        strength = np.repeat((1 + loops) / (1 - loops), counts) / (1 - rho**2)
        free = ~np.isin(template.edges, template.pinned).any(axis=1)
        (a, b), strength = template.edges[free].T, np.tile(strength[free], 2)
        ends, others, every = np.concatenate([a, b]), np.concatenate([b, a]), np.arange(k)
        # Where a curve stops, the stationary variance stands in for the missing neighbour.
        lacking = np.maximum(2 - np.bincount(ends, minlength=k), 0)
        diagonal = np.bincount(ends, strength * (1 + rho**2) / 2, minlength=k) + lacking / 2
        diagonal[list(template.pinned)] = 1 / PINNED_VARIANCE
        places = np.concatenate([ends, every]), np.concatenate([others, every])
        return sparse.csr_array((np.concatenate([-rho * strength, diagonal]), places), shape=(k, k))
