"""Correspondence between synthetic bones, whose first five vertices are true landmarks."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial import KDTree

import shapecov
from shapecov import ShapecovError, ShapecovWarning, Surface, from_surfaces
from tests.bones import (
    BONES,
    MARKS,
    UNSEEN,
    VERTICES,
    around,
    as_trimesh,
    carry,
    eggs,
    fitted,
    foreign,
    in_haste,
    matched,
    mesh_of,
    mirror_image,
    miss,
    part,
    points_on,
    reposed,
    scaled,
    transfer,
)

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")

FEW = dict(list(BONES.items())[:4])
# The marks lie about a radius apart, so a wrong pose misses by ten times this.
CORRESPONDING = 6


def transfers(surfaces, shapes):
    pairs = [(surface, mesh_of(shapes, at)) for at, surface in enumerate(surfaces)]
    return np.array([transfer(*one, *other) for one, other in pairwise(pairs)])


def test_true_landmarks_are_carried_between_bones_in_any_pose():
    assert matched().shape == (len(BONES), VERTICES, 3)
    assert transfers(BONES.values(), matched()).max() < CORRESPONDING


def test_each_mesh_lies_on_its_surface_and_reports_how_closely():
    for at, bone in enumerate(BONES.values()):
        measured = miss(points_on(bone), mesh_of(matched(), at), bone)
        assert measured < 0.6
        assert matched()["surface_error"].values[at] == pytest.approx(measured, rel=0.2)


def test_meshes_are_closed_even_and_unfolded():
    for at in range(len(BONES)):
        mesh = as_trimesh(mesh_of(matched(), at))
        assert mesh.is_volume
        assert mesh.euler_number == 2
        assert mesh.face_adjacency_angles.max() < np.pi / 2
        assert mesh.edges_unique_length.std() < 0.25 * mesh.edges_unique_length.mean()


def test_the_order_of_the_specimens_changes_nothing():
    forward, backward = (in_haste(dict(list(FEW.items())[:3][::step]), 100) for step in (1, -1))
    np.testing.assert_array_equal(backward.values[::-1], forward.values)


def test_the_other_side_is_named_or_reflected_and_corresponds_either_way():
    mixed = FEW | {"synthetic_1": mirror_image(FEW["synthetic_1"])}
    with pytest.warns(ShapecovWarning, match="Specimen synthetic_1: mirrored .* reflect=True"):
        kept = in_haste(mixed)
    assert kept["mirrored"].values.tolist() == [1, 0, 0, 0]
    assert transfers(mixed.values(), kept).max() < CORRESPONDING
    turned = in_haste(mixed, reflect=True)
    assert "Reflected the mirrored synthetic_1." in turned.attrs["notes"]
    assert transfers(FEW.values(), turned).max() < CORRESPONDING
    assert all(as_trimesh(mesh_of(turned, at)).is_volume for at in range(4))


def test_a_symmetric_shape_is_ambiguous_until_guides_settle_it():
    rng = np.random.default_rng(0)
    balls = {
        f"egg{seed}": reposed(Surface(egg.vertices, rng.permutation(egg.faces)), seed)
        for seed, egg in enumerate(eggs(3, 0))
    }
    with pytest.warns(ShapecovWarning, match="wrong way round.*guides="):
        in_haste(balls)
    guides = {name: ball.vertices[[0, 5, 8, 30]] for name, ball in balls.items()}
    guides["egg2"][3] = np.nan
    shapes = in_haste(balls, guides=guides)
    assert not shapes["mirrored"].any()
    assert transfers(balls.values(), shapes).max() < CORRESPONDING


def test_a_guide_moves_the_vertices_to_where_it_was_put():
    guides = {name: bone.vertices[:MARKS].copy() for name, bone in FEW.items()}
    first, second = FEW["synthetic_1"], FEW["synthetic_2"]
    aside = KDTree(second.vertices).query(second.vertices[4], 12)[1][-1]
    guides["synthetic_2"][4] = second.vertices[aside]
    shapes = in_haste(FEW, VERTICES, guides=guides)
    misled = Surface(np.vstack([guides["synthetic_2"], second.vertices[MARKS:]]), second.faces)
    to_guides, to_truth = (
        transfer(first, mesh_of(shapes, 0), each, mesh_of(shapes, 1)) for each in (misled, second)
    )
    assert to_guides < to_truth / 2


@pytest.mark.parametrize(
    ("faulty", "remark"),
    [
        (foreign(), "fits poorly"),
        (part(UNSEEN[0], ~around(UNSEEN[0], 0, 0.4)), "part of the surface is missing"),
    ],
    ids=["foreign", "broken"],
)
def test_a_faulty_specimen_is_named_once_and_spoils_no_other(faulty, remark):
    with pytest.warns(ShapecovWarning) as doubts:
        shapes = in_haste({"odd": faulty} | FEW)
    (message,) = (str(doubt.message) for doubt in doubts)
    assert message.startswith("Specimen odd: ")
    assert remark in message
    assert transfers(FEW.values(), shapes[1:]).max() < CORRESPONDING


def test_a_reference_places_its_own_vertices_whatever_the_company():
    new = {"a": UNSEEN[0], "b": mirror_image(UNSEEN[1])}
    shapes = from_surfaces(new, reference=fitted(), reflect=True)
    assert shapes["mirrored"].values.tolist() == [0, 1]
    np.testing.assert_array_equal(shapecov.get_faces(shapes), shapecov.get_faces(matched()))
    for at in range(2):
        assert (
            transfer(FEW["synthetic_1"], mesh_of(matched()), UNSEEN[at], mesh_of(shapes, at)) < CORRESPONDING
        )
    np.testing.assert_allclose(from_surfaces(UNSEEN[0], reference=fitted()).values[0], shapes.values[0])


def test_a_foreign_surface_is_named_against_a_reference():
    with pytest.warns(ShapecovWarning, match="Specimen ring: .*fits poorly"):
        from_surfaces({"ring": foreign()}, reference=matched(), reflect=True)


def test_scanners_faults_change_little():
    bone = UNSEEN[0]
    loose = np.vstack([bone.vertices[bone.faces[5:, ::-1]].reshape(-1, 3), 500 + 0.1 * np.eye(3)])
    messy = Surface(loose, np.arange(len(loose)).reshape(-1, 3))
    shapes = from_surfaces([bone, messy], reference=matched())
    assert np.linalg.norm(shapes.values[0] - shapes.values[1], axis=1).mean() < 0.02 * bone.radius


def test_meshes_that_share_their_faces_are_taken_as_they_are():
    meshes = [mesh_of(matched(), at) for at in range(4)]
    shapes = from_surfaces(meshes)
    np.testing.assert_array_equal(shapes.values, matched().values[:4])
    np.testing.assert_array_equal(shapecov.get_faces(shapes), meshes[0].faces)
    fewer = from_surfaces(meshes, 150)
    assert fewer.shape == (4, 150, 3)
    # Each new vertex takes one and the same place in a face of every mesh.
    for at in range(1, 4):
        np.testing.assert_allclose(carry(fewer.values[0], meshes[0], meshes[at]), fewer.values[at], atol=1e-6)
    assert miss(points_on(meshes[0]), mesh_of(fewer), meshes[0]) < 2  # They cover the whole bone.


@pytest.mark.parametrize(
    ("surfaces", "options", "message"),
    [
        ({}, {}, "no surfaces"),
        ([np.zeros((5, 3))], {}, "in place of a surface"),
        (FEW | {"m": scaled(UNSEEN[0], 0.001)}, {}, "Specimen m: about .* times smaller .* units"),
        (FEW | {"flat": scaled(UNSEEN[0], [1, 1, 0])}, {}, "Specimen flat: The mesh is flat"),
        (FEW, {"landmarks": 10}, "landmarks"),
        (FEW, {"landmarks": 10**10}, "Ask for fewer"),
        (FEW, {"guides": {"other": np.eye(3)}}, "same ids"),
        (FEW, {"guides": {"synthetic_2": 900 * np.eye(3)}}, "synthetic_2: guide 1, 2, 3 .* far from"),
        (FEW, {"guides": {"synthetic_2": np.eye(3)[:, :2]}}, "guides are 2D"),
        (FEW, {"reference": "model.nc"}, "reference has no faces"),
    ],
)
def test_bad_input_is_refused_with_its_cause(surfaces, options, message):
    with pytest.raises(ShapecovError, match=message):
        from_surfaces(surfaces, **options)


def test_a_reference_fixes_the_number_of_vertices_and_of_guides():
    with pytest.raises(ShapecovError, match="Leave out landmarks="):
        from_surfaces(UNSEEN[0], 200, reference=matched())
    with pytest.raises(ShapecovError, match="Got 5 guides, but the reference was made with 0"):
        from_surfaces({"a": UNSEEN[0]}, reference=matched(), guides={"a": UNSEEN[0].vertices[:MARKS]})
