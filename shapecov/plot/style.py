"""The look of pictures. Colours are from Okabe and Ito's palette, which the colour-blind can tell apart."""

import math

INK = "#22262b"
GREY = "#8a9099"
FAINT = "#e3e6ea"
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"

# Seven colours and five markers, so that 35 groups each get their own pair.
PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", INK)
MARKERS = ("o", "^", "s", "D", "v")


def overlay_opacity(count: int) -> float:
    """How strongly to draw each of `count` shapes that lie over one another."""
    return min(max(2.2 / math.sqrt(count), 0.05), 0.6)


def region_opacity(count: int) -> float:
    """How strongly to fill each of `count` regions, which must not add up to a blot."""
    return min(max(0.4 / math.sqrt(count or 1), 0.02), 0.16)
