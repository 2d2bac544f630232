import numpy as np
import pytest

import shapecov
from shapecov import BlockAR1, Nugget
from shapecov.tuning import tune


def test_block_ar1_is_chosen_when_the_blend_completes_worse(monkeypatch, vertebrae):
    monkeypatch.setattr(tune, "automatic_prior", lambda template, localised: Nugget())
    selection = shapecov.fit(vertebrae[:8], pairs=None).selection
    errors = selection.candidates[["gap", "scatter"]]
    assert (errors.loc["block AR(1)"] < errors.loc["blend"]).all()
    assert selection.candidates["chosen"].tolist() == [True, False]
    assert isinstance(selection.prior, BlockAR1)
    assert selection.parameters == pytest.approx(shapecov.fit(vertebrae[:8], "ar1", q=1).selection.parameters)


def test_one_wild_specimen_hardly_moves_the_weights(vertebrae):
    prior, wild = shapecov.CurveKernel(4.0) + Nugget(), vertebrae[:16].copy()
    wild[0] += np.random.default_rng(0).normal(0, 6, wild[0].shape)
    ratios = []
    for shapes in (vertebrae[:16], wild):
        kernel, nugget = shapecov.fit(shapes, prior).selection.prior.parts
        ratios.append(nugget.alpha / kernel.alpha)
    assert ratios[1] < 1.5 * ratios[0]
