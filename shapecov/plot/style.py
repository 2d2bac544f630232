"""The look of pictures. Colours are from Okabe and Ito's palette, which the colour-blind can tell apart."""

from dataclasses import dataclass

INK = "#22262b"
GREY = "#8a9099"
PALE = "#b4bac2"
FAINT = "#e3e6ea"
BONE = "#e4e1da"
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"

# Seven colours and five markers, so that 35 groups each get their own pair.
PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", INK)
MARKERS = ("o", "^", "s", "D", "v")

# Evenly spaced stops of the colour scales: from nothing to much, and from inward to outward.
RISING = ("#f5d65c", "#f0a030", "#dd5f1a", "#ab2242", "#571359")
SIGNED = ("#0a4f94", "#62aadb", BONE, "#f29e4c", "#b33600")

# The direction to the lamp (right, up, toward the viewer), and how much of a surface's brightness comes from
# everywhere, from the lamp and from the viewer.
LAMP = (-0.45, 0.6, 0.66)
LIGHTS = (0.38, 0.44, 0.26)

# How strongly regions are filled, and how strongly outlined.
REGION_FILL, REGION_EDGE = 0.17, 0.6


@dataclass(frozen=True)
class Pen:
    """How one kind of thing is drawn. Sizes are in points on paper, and in pixels on a page."""

    role: str
    colour: str
    width: float = 1.3  # of lines
    dot: float = 1.0  # the diameter of dots, in multiples of what suits the number of landmarks
    opacity: float = 1.0
    dashed: bool = False
    hollow: bool = False


ONE = Pen("one", BLUE, 0.8, 0.65)
BOLD = Pen("bold", INK, 2.0, 1.15)
MEAN = Pen("mean", PALE, 1.1, 0.7)
SEEN = Pen("seen", INK, 1.3, 0.75)
GUESS = Pen("guess", ORANGE, 1.6, 0.85)
TRUE = Pen("true", BLUE, 1.3, dashed=True, hollow=True)
RING = Pen("ring", ORANGE, opacity=0.3)
LOW = Pen("low", BLUE, 1.5, 0.85, dashed=True, hollow=True)
HIGH = Pen("high", ORANGE, 1.7, 0.85)
SURFACE = Pen("surface", BONE)
