"""Lengths in the data's own units."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shapecov._typing import Floats
from shapecov.shapes.pose import rms_radius

UNNAMED = "data units"
_RELATIVE = "% of the RMS radius"
# Specimens that differ more in size than this have no typical size, and are probably in mixed units.
_COMPARABLE_SIZES = 10


@dataclass(frozen=True)
class Units:
    """What the lengths of a scene measure."""

    name: str
    factor: float = 1.0  # from a length in the scene to these units

    @classmethod
    def of(cls, labelled: xr.DataArray | xr.Dataset) -> "Units":
        """Those of shapes in their own frames."""
        names = set(np.ravel(labelled["unit"]).tolist()) if "unit" in labelled.coords else {""}
        stated = len(names) == 1 and "unapplied_scale" not in labelled.coords
        name = names.pop()
        return cls(name if stated and name and isinstance(name, str) else UNNAMED)

    @classmethod
    def of_aligned(cls, aligned: xr.DataArray, radii: Floats) -> "Units":
        """Those of aligned shapes at their median size, given their own RMS radii (n,), which may be NaN."""
        radius = float(np.median(rms_radius(aligned.values)))
        if radii.max() <= _COMPARABLE_SIZES * radii.min():
            return cls(cls.of(aligned).name, float(np.median(radii)) / radius)
        return cls(_RELATIVE, 100 / radius)

    @property
    def is_relative(self) -> bool:
        """Whether the specimens' size is unknown."""
        return self.name == _RELATIVE

    def spell(self, length: float, digits: int = 2) -> str:
        """A length of the scene, as in "1.2 mm"."""
        return f"{number(length * self.factor, digits)}{' ' * (not self.is_relative)}{self.name}"

    def ruler(self, extent: float) -> tuple[float, str]:
        """The length and the text of a scale bar for a picture so wide."""
        wanted = extent * self.factor / 4
        decade = 10.0 ** math.floor(math.log10(wanted))
        length = decade * max(step for step in (1, 2, 5) if step == 1 or step * decade <= wanted)
        return length / self.factor, self.spell(length / self.factor)


def number(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, with an exponent only if it is tiny or huge."""
    rounded = float(f"{abs(value):.{digits}g}")
    text = f"{rounded:,.0f}" if 100 <= rounded < 1e7 else f"{rounded:g}"
    return "\N{MINUS SIGN}" * bool(value < 0) + text


def round_up(value: float) -> float:
    """The next round number, whose half is round too."""
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * next(step for step in (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10, 12) if step * decade >= value)
