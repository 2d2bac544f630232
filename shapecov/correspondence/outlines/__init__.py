"""Corresponding landmarks on whole outlines.

A `template` is the mean of each curve. To give a specimen its landmarks, `matching` finds its rotation and
where each of its curves starts, `warping` stretches their arc length to fit, and `gaps` bridges what is
missing. `placement` runs these steps, and `learning` repeats them to find the template of a sample.
"""

from shapecov.correspondence.outlines.landmarks import from_outlines

__all__ = ["from_outlines"]
