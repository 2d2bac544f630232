"""Placing a traced line on a curve of the model.

A `fragment` is searched for along a `curve_model`, in `coarse_search` and then in `fine_search`. If the model
has several curves, `assignment` finds which were traced, and a `joint_model` holds them together. `averaging`
merges the placements found, `anchoring` conditions the shape on the trace, and `complete` runs these steps.

Each rule of thumb here says where its value comes from. It is derived, or found by trial on traced contours,
or a judgement: a plausible value, for which no comparison with others is on record.
"""
