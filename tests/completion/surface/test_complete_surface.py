"""Completing synthetic bones that the model never saw."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

import shapecov
from shapecov import ShapecovError, ShapecovWarning, Surface
from shapecov.completion.surface import surface_model
from shapecov.completion.surface.solving import Solution
from tests.bones import (
    UNSEEN,
    around,
    as_trimesh,
    capped,
    eggs,
    fitted,
    foreign,
    matched,
    mesh_of,
    mirror_image,
    miss,
    nearest,
    part,
    reposed,
    scaled,
    trimesh,
)

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")

LOST = [around(bone, at % 5) for at, bone in enumerate(UNSEEN)]
FRAGMENTS = [part(bone, ~lost) for bone, lost in zip(UNSEEN, LOST, strict=True)]
# In percent of the radius. A lost knob stands over 20 above a lid on its hole.
CLOSE = 4


@cache
def completed():
    return fitted().complete_surface(FRAGMENTS)


def error(done, whole=UNSEEN[0], lost=LOST[0], at=0):
    return miss(whole.centres[lost], mesh_of(done, at), whole)


def normal_deviations(done, at):
    normals = as_trimesh(mesh_of(done, at)).vertex_normals
    return np.sqrt(np.einsum("ki,kij,kj->k", normals, done["covariance"].values[at], normals))


def estimated(done, at=0):
    return ~done["observed"].values[at, :, 0]


def test_a_fragment_in_any_pose_comes_back_whole_in_its_own_frame():
    errors = [error(completed(), *case, at) for at, case in enumerate(zip(UNSEEN, LOST, strict=True))]
    assert np.mean(errors) < CLOSE
    assert max(errors) < 2 * CLOSE
    assert all(as_trimesh(mesh_of(completed(), at)).is_volume for at in range(len(UNSEEN)))
    assert not completed()["cap"].any()
    assert not completed()["mirrored"].any()


def test_the_completion_meets_the_fragment_without_a_step():
    for at, fragment in enumerate(FRAGMENTS):
        mesh, edges = mesh_of(completed(), at), as_trimesh(fragment).edges_sorted
        edges, counts = np.unique(edges, axis=0, return_counts=True)
        assert miss(fragment.vertices[np.unique(edges[counts == 1])], mesh, UNSEEN[at]) < 0.6
        assert miss(fragment.centres, mesh, UNSEEN[at]) < 0.6
        assert as_trimesh(mesh).face_adjacency_angles.max() < np.pi / 2


def test_the_vertices_over_the_lost_part_are_marked_and_less_certain():
    for at, (bone, lost) in enumerate(zip(UNSEEN, LOST, strict=True)):
        over = lost[nearest(completed()["position"].values[at], bone)[1]]
        assert (estimated(completed(), at) == over).mean() > 0.96
        deviations = normal_deviations(completed(), at)
        assert deviations[over].mean() > 3 * deviations[~over].mean()


def test_the_regions_hold_the_true_surface_and_are_not_needlessly_wide():
    scores = np.concatenate(
        [
            (nearest(completed()["position"].values[at], bone)[0] / normal_deviations(completed(), at))[
                estimated(completed(), at)
            ]
            for at, bone in enumerate(UNSEEN)
        ]
    )
    assert (scores < 1.96).mean() > 0.88
    assert np.median(scores) > 0.67 / 2  # That of a normal distribution is 0.67.


def test_draws_scatter_as_the_covariances_say_and_each_meets_the_fragment():
    done = fitted().complete_surface(FRAGMENTS[0], draws=40, seed=1)
    draws, mesh = done["draws"].values[:, 0], mesh_of(done)
    heights = np.einsum("nkd,kd->nk", draws - mesh.vertices, as_trimesh(mesh).vertex_normals)
    stated = normal_deviations(done, 0)
    far = stated > np.median(stated[estimated(done)])
    assert np.median(heights.std(axis=0)[far] / stated[far]) == pytest.approx(1, abs=0.25)
    assert np.abs(heights.mean(axis=0)[far] / stated[far]).mean() < 0.4
    assert all(miss(FRAGMENTS[0].centres, Surface(each, mesh.faces), UNSEEN[0]) < 1 for each in draws[:5])
    again = fitted().complete_surface(FRAGMENTS[0], draws=2, seed=1)
    np.testing.assert_array_equal(again["draws"].values[:, 0], draws[:2])


def test_the_pose_of_a_fragment_does_not_matter():
    done = fitted().complete_surface(reposed(FRAGMENTS[0], 3))
    expected = reposed(mesh_of(completed()), 3)
    assert miss(expected.vertices, mesh_of(done), expected) < 0.2
    lost = estimated(done)
    ratios = normal_deviations(done, 0)[lost] / normal_deviations(completed(), 0)[lost]
    assert np.median(np.abs(np.log(ratios))) < 0.1


@pytest.mark.parametrize("at", [0, 1, 2])
def test_a_cap_is_not_taken_for_anatomy(at):
    closed = capped(FRAGMENTS[at])
    done = fitted().complete_surface({"closed": closed})
    share = 1 - FRAGMENTS[at].areas.sum() / closed.areas.sum()
    assert done["cap"].item() == pytest.approx(share, rel=0.3)
    assert "Left out a cap or the face of a break from closed" in done.attrs["notes"]
    assert error(done, UNSEEN[at], LOST[at]) < error(completed(), UNSEEN[at], LOST[at], at) + 1.5


def test_a_whole_bone_stays_as_it_is():
    done = fitted().complete_surface(UNSEEN[0])
    assert done["observed"].all()
    assert done["cap"].item() == 0
    assert "Found nothing missing from 0." in done.attrs["notes"]
    assert error(done) < 1


def test_the_other_side_is_completed_as_such_with_a_warning_unless_the_model_takes_both():
    other = mirror_image(FRAGMENTS[0])
    with pytest.warns(ShapecovWarning, match="mirrored with respect to the model"):
        done = fitted().complete_surface(other)
    assert done["mirrored"].item() == 1
    assert error(done, mirror_image(UNSEEN[0])) < CLOSE
    assert shapecov.fit(matched(), reflect=True).complete_surface(other)["mirrored"].item() == 1


def test_a_foreign_bone_draws_a_warning():
    with pytest.warns(ShapecovWarning, match="Specimen ring: .* do not rely on"):
        done = fitted().complete_surface({"ring": foreign(), "bone": FRAGMENTS[0]})
    assert done["confidence"].values.round().tolist() == [0, 1]


def test_other_units_are_kept_and_draw_a_warning():
    with pytest.warns(ShapecovWarning, match=r"at 0\.00\d+ times the size .* units"):
        done = fitted().complete_surface(scaled(FRAGMENTS[0], 0.001))
    assert error(done, scaled(UNSEEN[0], 0.001)) < 2 * CLOSE


def test_an_ambiguous_pose_draws_a_warning_and_a_stated_one_settles_it():
    *training, egg = eggs(7, 0)
    model = shapecov.fit(shapecov.from_surfaces(training))
    mean = model.mean.values
    turn = Rotation.align_vectors(mean - mean.mean(axis=0), egg.vertices)[0].as_matrix()
    whole = Surface(egg.vertices @ turn.T + 40, egg.faces)
    fragment = part(whole, ~around(whole, 0))
    with pytest.warns(ShapecovWarning, match="several poses fit .* posed=True"):
        assert model.complete_surface(fragment)["confidence"].item() < 0.6
    done = model.complete_surface(fragment, posed=True)
    assert np.linalg.norm(done["position"].values[0] - whole.vertices, axis=1).mean() < 0.05 * whole.radius


def test_a_small_piece_draws_a_warning_unless_a_whole_surface_shows_its_pose():
    kept = around(UNSEEN[0], 4, 0.15)
    piece = part(UNSEEN[0], kept)
    with pytest.warns(ShapecovWarning, match="the fragment is small"):
        fitted().complete_surface(piece)
    assert error(fitted().complete_surface(piece, posed=UNSEEN[0]), lost=~kept) < 2 * CLOSE


def test_a_saved_model_completes_alike(tmp_path):
    fitted().save(tmp_path / "bones.nc")
    done = shapecov.load(tmp_path / "bones.nc").complete_surface(FRAGMENTS[0])
    xr.testing.assert_allclose(done, completed().isel(specimen=[0]), atol=1e-4)


def test_a_mesh_finer_than_the_working_one_follows_it(monkeypatch):
    monkeypatch.setattr(surface_model, "_WORKING_VERTICES", 220)
    done = shapecov.fit(matched()).complete_surface(FRAGMENTS[0], draws=1)
    assert done["draws"].shape[2:] == done["position"].shape[1:] == matched().shape[1:]
    assert error(done) == pytest.approx(error(completed()), abs=1.5)
    ratios = (normal_deviations(done, 0) / normal_deviations(completed(), 0))[estimated(done)]
    assert np.median(ratios) == pytest.approx(1, abs=0.3)


def test_a_faulty_fragment_is_refused_or_left_out():
    fragments = {"flat": scaled(FRAGMENTS[0], [1, 1, 0]), "sound": FRAGMENTS[0]}
    with pytest.raises(ShapecovError, match=r"(?s)Specimen flat: The mesh is flat.*skip_invalid=True"):
        fitted().complete_surface(fragments)
    with pytest.warns(ShapecovWarning, match="Skipped. Specimen flat: The mesh is flat"):
        done = fitted().complete_surface(fragments, skip_invalid=True)
    assert done["specimen"].values.tolist() == ["sound"]


def test_what_cannot_be_done_is_refused(brains):
    with pytest.raises(ShapecovError, match="no faces"):
        shapecov.fit(brains[:8], prior="ar1").complete_surface(FRAGMENTS[0])
    with pytest.raises(ShapecovError, match="posed names b, but the fragments are a"):
        fitted().complete_surface({"a": FRAGMENTS[0]}, posed={"b": UNSEEN[0]})
    with pytest.raises(ShapecovError, match="Ask for fewer"):
        fitted().complete_surface(FRAGMENTS[0], draws=10**10)


def test_the_regions_span_a_rival_pose_by_its_chance():
    def ball(radius):
        mesh = trimesh.creation.icosphere(2, radius)
        surface = Surface(mesh.vertices, mesh.faces)
        return SimpleNamespace(
            mesh=surface,
            fitted=surface,
            observed=mesh.vertices[:, 2] < 0,
            covariance=lambda: np.tile(np.eye(3), (len(mesh.vertices), 1, 1)),
        )

    best = ball(10)
    covariance = Solution(None, [best, ball(6)], np.array([0.75, 0.25]), None, 0).covariance()
    outward = best.mesh.vertices / 10
    variances = np.einsum("ki,kij,kj->k", outward, covariance, outward)
    np.testing.assert_allclose(variances, np.where(best.observed, 1, 1 + 0.25 * 4**2))
