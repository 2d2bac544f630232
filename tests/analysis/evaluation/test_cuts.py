"""Evaluating a model of synthetic bones by cutting pieces off them."""

import numpy as np
import pytest
from scipy.optimize import linprog

import shapecov
from shapecov import ShapecovError
from shapecov.analysis.evaluation import cuts
from shapecov.analysis.evaluation.cuts import Cuts, cut
from tests.bones import BONES, UNSEEN, in_haste, matched, mesh_of, miss


@pytest.mark.parametrize("pattern", ["cut", "defect"])
def test_a_plane_or_a_ball_takes_the_share_that_was_asked_for(pattern):
    bone = BONES["synthetic_1"]
    lost = cut(bone, pattern, 0.3, np.random.default_rng(0))
    assert bone.areas[lost].sum() / bone.areas.sum() == pytest.approx(0.3, abs=0.005)
    # A plane parts the faces, and a ball does so once the squared distance is a coordinate too.
    points = bone.centres - bone.centroid
    terms = np.column_stack([points, np.ones(len(points)), (points**2).sum(axis=1) * (pattern == "defect")])
    sides = np.where(lost, 1, -1)[:, None]
    assert linprog(np.zeros(5), sides * terms, -np.ones(len(terms)), bounds=(None, None)).success


def test_held_out_surfaces_have_no_say_in_the_training_shapes(monkeypatch):
    monkeypatch.setattr(cuts, "from_surfaces", in_haste)
    shapes, trains = matched()[:3], np.arange(3) < 2
    swapped, rng = BONES | {"synthetic_3": UNSEEN[0]}, np.random.default_rng(0)
    (first, _), (second, held) = (
        Cuts.of(shapes, each, 0.3, np.arange(3), rng).match(trains) for each in (BONES, swapped)
    )
    np.testing.assert_array_equal(first.values, second.values)
    assert first["specimen"].values.tolist() == list(BONES)[:2]
    assert miss(held[0], UNSEEN[0], UNSEEN[0]) < 1


def test_each_bone_is_completed_by_a_model_that_never_saw_it_and_beats_the_mean(monkeypatch):
    complete, seen = shapecov.Model.complete_surface, []

    def spy(model, fragment):
        areas = [mesh_of(matched(), at).areas for at in range(len(BONES))]
        (owner,) = (
            name
            for name, own in zip(BONES, areas, strict=True)
            if np.abs(fragment.areas[:20, None] - own).min(axis=1).max() < 1e-9
        )
        assert owner not in model.residuals["specimen"].values
        assert fragment.areas.sum() == pytest.approx(0.8 * areas[list(BONES).index(owner)].sum(), rel=0.01)
        seen.append(owner)
        return complete(model, fragment)

    monkeypatch.setattr(shapecov.Model, "complete_surface", spy)
    monkeypatch.setattr(cuts, "_CUT_AT_MOST", 2)
    result = shapecov.evaluate(matched(), folds=2, hide=0.2)
    table = result.completion
    assert (len(seen), len(set(seen))) == (4, 2)
    assert set(table["specimen_error"].dropna("specimen")["specimen"].values) == set(seen)
    errors = table["relative_error"].mean("pattern")
    assert 0.5 < errors.sel(approach="shapecov") < errors.sel(approach="sample PCA")
    assert errors.sel(approach="shapecov") < 0.8 * errors.sel(approach="mean shape")
    assert (table["coverage"] > 0.8).all()
    assert "20% of the area from 2 surfaces" in str(result)
    assert "held-out ones in view" in str(result)


def test_matching_afresh_stops_once_enough_surfaces_have_been_held_out(monkeypatch):
    held_out = []

    def match(self, trains):
        held_out.extend(self.shapes["specimen"].values[~trains])
        return self.shapes[trains], self.shapes.values[~trains]

    monkeypatch.setattr(Cuts, "match", match)
    monkeypatch.setattr(cuts, "_complete", lambda *_: [1, 2, 3, 0.9])
    monkeypatch.setattr(cuts, "_HELD_OUT_AT_LEAST", 4)
    result = shapecov.evaluate(matched(), folds=3, surfaces=BONES)
    assert "Held out 6 specimens in 2 of 3 folds" in str(result)
    assert set(result.completion["specimen_error"].dropna("specimen")["specimen"].values) == set(held_out)
    assert len(held_out) == 6


def test_what_cannot_be_cut_is_refused(brains):
    with pytest.raises(ShapecovError, match="Only whole meshes"):
        shapecov.evaluate(brains, surfaces=BONES)
    with pytest.raises(ShapecovError, match="Specimen synthetic_1: not among the surfaces"):
        shapecov.evaluate(matched(), surfaces=dict(list(BONES.items())[1:]))
