"""A user's own psi."""

from dataclasses import dataclass

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats, Ints
from shapecov.priors.ar1 import PINNED_VARIANCE
from shapecov.priors.base import Part
from shapecov.priors.template import Template
from shapecov.shapes.layout import coordinate_index
from shapecov.stats.map import cholesky_psi


@dataclass(frozen=True, repr=False, eq=False)
class CustomPsi(Part):
    """A positive definite matrix of your own, as psi or as a part of it.

    Parameters
    ----------
    matrix : array_like, shape (k * d, k * d) or (k, k)
        In the aligned frame, ordered x0, y0, x1, y1 and so on. A (k, k) matrix serves every axis.
        Under endpoint alignment it may leave out the two ends.
    alpha : float, optional
        Its multiplier.
    """

    matrix: Floats
    alpha: float | None = None

    _family = "your psi"

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            matrix = np.array(self.matrix, dtype=float)
        except (TypeError, ValueError):
            matrix = np.empty(0)
        if matrix.ndim != 2:
            raise ShapecovError(
                "A prior is 'auto', 'ar1', an object such as shapecov.BlockAR1() or a square matrix, "
                f"but got {type(self.matrix).__name__}."
            )
        cholesky_psi(matrix, len(matrix))
        matrix.flags.writeable = False
        object.__setattr__(self, "matrix", matrix)

    def _parameters(self) -> dict[str, float]:
        return {"alpha": float(self.alpha or 1)}

    def _matrix(self, template: Template, landmarks: Ints) -> Floats:
        k, d = template.mean.shape
        free = np.setdiff1d(template.landmarks, template.pinned)
        for width in (d, 1):
            for covered in (template.landmarks, free):
                if len(self.matrix) == len(covered) * width:
                    whole: Floats = np.eye(k * width) * PINNED_VARIANCE * np.diag(self.matrix).mean()
                    whole[np.ix_(*[coordinate_index(covered, width)] * 2)] = self.matrix
                    return whole[np.ix_(*[coordinate_index(landmarks, width)] * 2)]
        raise ShapecovError(
            f"psi has {len(self.matrix)} rows, but the shapes have {k} landmarks in {d}D. "
            f"Give a matrix with {k * d} rows, or with {k} to serve every axis."
        )
