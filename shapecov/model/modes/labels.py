"""Modes as the variables of a Dataset."""

from typing import Any

from shapecov._typing import Floats
from shapecov.model.modes.finder import ModeFinder, Modes


def mode_variables(finder: ModeFinder, modes: Modes, residuals: Floats) -> dict[str, Any]:
    """What `Model.modes` says of some modes, with the scores of residuals (n, p)."""
    support = finder.resamples.support(modes.directions)
    by_mode = {
        "eigenvalue": modes.eigenvalues,
        "spread": modes.spreads,
        "spread_low": modes.spread_bounds[:, 0],
        "spread_high": modes.spread_bounds[:, 1],
        "share": modes.shares,
        "share_low": modes.share_bounds[:, 0],
        "share_high": modes.share_bounds[:, 1],
        "stability": support.stability,
        "mixes_with_next": support.mixes_with_next,
        "from_prior": support.from_prior,
    }
    return {
        "direction": (("mode", "landmark", "axis"), finder.sample.frame.unflatten(modes.directions)),
        **{name: ("mode", values) for name, values in by_mode.items()},
        "score": (("specimen", "mode"), residuals @ modes.directions.T),
    }
