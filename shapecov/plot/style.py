"""Colours from Okabe and Ito's palette, which the colour-blind can tell apart."""

INK = "#22262b"
GREY = "#8a9099"
FAINT = "#e3e6ea"
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"

# Seven colours and five markers, so that 35 groups each get their own pair.
PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", INK)
MARKERS = ("o", "^", "s", "D", "v")
