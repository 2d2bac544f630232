"""Priors: small objects that add up to psi, and localisations of the scatter."""

from shapecov.priors.ar1 import BlockAR1
from shapecov.priors.base import Prior
from shapecov.priors.bending import Bending
from shapecov.priors.custom import CustomPsi
from shapecov.priors.kernels import CurveKernel, Nugget, SpatialKernel
from shapecov.priors.localisation import Localisation

__all__ = [
    "Bending",
    "BlockAR1",
    "CurveKernel",
    "CustomPsi",
    "Localisation",
    "Nugget",
    "Prior",
    "SpatialKernel",
]
