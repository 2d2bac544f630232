"""Localisation: trusting the sample's correlations only between nearby landmarks."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.priors.base import Part, Side
from shapecov.priors.kernels import finer_lengths
from shapecov.priors.template import Template, correlation


@dataclass(frozen=True, repr=False)
class Localisation(Part):
    """The scatter of the sample, multiplied entry by entry with a Matern-3/2 correlation.

    Few shapes show chance correlations between distant landmarks, and this damps them. A prior with
    localisations replaces the scatter by their weighted mean. It needs q = 1.

    Parameters
    ----------
    length : float, optional
        Its length scale, in RMS radii of the mean shape. 0 keeps only each landmark's own covariance, and
        ``inf`` keeps everything. By default several lengths are blended, with those two among them.
    alpha : float, optional
        Its weight among the localisations.
    on_curves : bool
        Whether distance is measured along the curves, and `length` in steps.
    pooled : bool
        Whether to average the scatter over the axes, so that it favours no direction.
    side : {"own", "other", "both"}
        Whether to learn from the shapes, from their mirror images, or from their symmetric parts.
    """

    length: float | None = None
    alpha: float | None = None
    _: KW_ONLY
    on_curves: bool = False
    pooled: bool = False
    side: Side = "own"

    def __post_init__(self) -> None:
        super().__post_init__()
        length = self.length
        self._require("length", length is None or (isinstance(length, Real) and length >= 0), "0 or more")

    @property
    def _family(self) -> str:
        if self.side != "own":
            return "mirror images"
        return "the sample" if self.length == np.inf else "the localised sample"

    @property
    def _is_plain(self) -> bool:
        """Whether it damps nothing, and so has the rank of the sample."""
        return self.length == np.inf and not (self.pooled or self.on_curves)

    def _variants(self, template: Template) -> Sequence[Part]:
        lengths = (3.0, 10.0) if self.on_curves else (0.0, *finer_lengths(0.3, template), 0.3, 1.0, np.inf)
        return [replace(self, length=length) for length in lengths] if self.length is None else [self]

    def _matrix(self, template: Template, landmarks: Ints) -> Floats:
        assert self.length is not None
        if self.length == 0:
            kernel = np.eye(len(landmarks))
        elif self.on_curves:
            kernel = template.along_curves(self.length, 1.5, landmarks)
            np.fill_diagonal(kernel, 1)
        else:
            kernel = template.in_space(self.length, landmarks)
        if self.side != "both":
            return kernel
        assert template.mirror
        partner = template.mirror.among(landmarks).partner
        kernel = kernel + kernel[partner]
        return correlation(kernel + kernel[:, partner])


PLAIN_SCATTER = Localisation(np.inf)
