"""Meshes as DATA. They are synthetic: lumpy ellipsoids with a hand."""

import shutil

import numpy as np
import pandas as pd
import pytest

import shapecov
from shapecov.cli import main
from shapecov.cli.data.kinds import kind_of

trimesh = pytest.importorskip("trimesh")

LUMPS = np.array([[0.8, 0.6, 0], [0, 0.6, 0.8], [-0.8, 0, 0.6]])


def bone(seed):
    """Its faces come in an order of their own, so that no two share them."""
    rng, ball = np.random.default_rng(seed), trimesh.creation.icosphere(3)
    heights = np.exp(6 * (ball.vertices @ LUMPS.T - 1)) @ rng.normal([0.7, 0.5, 0.3], 0.04)
    vertices = ball.vertices * (1 + heights[:, None]) * rng.normal([20, 13, 9], 0.4) + rng.normal(0, 30, 3)
    return trimesh.Trimesh(vertices, rng.permutation(ball.faces))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Five bones, of which one is of the other side, and the model that the command fits to them."""
    folder = tmp_path_factory.mktemp("fitted")
    (folder / "bones").mkdir()
    for seed in range(5):
        bone(seed).apply_scale([-1 if seed == 2 else 1, 1, 1]).export(folder / "bones" / f"b{seed}.stl")
    words = ["fit", folder / "bones", "--reflect", "--landmarks", 150, "-o", folder / "bones.nc"]
    main(list(map(str, words)), standalone_mode=False)
    return folder


@pytest.fixture(autouse=True)
def bones(fitted, folder):
    shutil.copytree(fitted, folder, dirs_exist_ok=True)


def test_a_model_of_meshes_is_described_and_writes_its_modes_as_meshes(command, facts):
    found = facts("info bones.nc")
    assert (found["landmarks"], found["faces"], len(found["surface_errors"])) == (150, 296, 5)
    command("modes bones.nc -n 1 --shapes modes --to ply")
    expected = shapecov.load("bones.nc").along_mode(0, [2]).values[0]
    np.testing.assert_allclose(trimesh.load("modes/mode_1_plus_2.ply").vertices, expected, atol=1e-6)


def test_the_pose_of_a_mirrored_bone_leads_back_to_its_file(command):
    command("modes bones/b2.stl --model bones.nc --aligned aligned.csv --poses poses.csv")
    pose = pd.read_csv("poses.csv").filter(like="pose_").to_numpy().reshape(4, 3)
    back = shapecov.read("aligned.csv").values[0] @ pose[:3] + pose[3]
    np.testing.assert_allclose(
        [back.min(axis=0), back.max(axis=0)], trimesh.load("bones/b2.stl").bounds, atol=2
    )


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("info bones --model model.nc", 1, "model.nc is not a model of surfaces"),
        ("complete bones -o done.ply", 2, "needs --model"),
        ("complete bones --model bones.nc --traced -o done.ply", 2, "--traced is for lines"),
        ("fit bones --slide -o new.nc", 2, "--slide has no effect on surfaces"),
        ("convert whole.tps -o out.ply", 1, "no faces"),
    ],
)
def test_a_mistake_is_named(command, line, status, message):
    assert message in command(line, status).stderr


def test_meshes_beside_their_landmarks_do_not_hide_them(facts):
    shutil.copy("whole.tps", "bones")
    assert facts("info bones --no-screen")["landmarks"] == 20


def test_a_broken_bone_is_written_whole_in_its_own_place(facts):
    whole = bone(20)
    kept = whole.triangles_center[:, 1] > np.quantile(whole.triangles_center[:, 1], 0.2)
    whole.submesh([kept], append=True).export("broken.stl")
    (record,) = facts("complete broken.stl --model bones.nc -o mended.ply")["completed"]
    mended = trimesh.load("mended.ply")
    assert mended.is_watertight
    np.testing.assert_allclose(mended.bounds, whole.bounds, atol=2)
    assert len(record["estimated"]) == pytest.approx(30, abs=15)
    assert 0 < record["expected_error"] < record["widest_region"]


def test_a_cut_face_is_left_out_with_a_note(command):
    whole = bone(20)
    level = np.quantile(whole.vertices[:, 1], 0.25)
    whole.vertices[:, 1] = whole.vertices[:, 1].clip(level)
    whole.export("sawn.stl")
    assert "Left out a cap" in command("complete sawn.stl --model bones.nc -o mended.ply").stderr
    np.testing.assert_allclose(trimesh.load("mended.ply").bounds, bone(20).bounds, atol=2)


def test_the_other_side_is_named_once(command):
    shapes = shapecov.from_surfaces(shapecov.read_surfaces("bones/b0.stl"), 60)
    stretches = np.random.default_rng(0).normal(1, 0.03, (5, 3)) * [[-1, 1, 1], *np.ones((4, 3))]
    for number, stretch in enumerate(stretches):
        mesh = trimesh.Trimesh(shapes.values[0] * stretch, shapecov.get_faces(shapes), process=False)
        mesh.export(f"m{number}.ply")
    said = command("fit m0.ply m1.ply m2.ply m3.ply m4.ply -o mixed.nc").stderr
    assert said.count("m0: mirrored") == 1
    assert "order of its landmarks" not in said


def test_simulated_bones_are_broken_on_request(command, facts):
    command("simulate --bones -n 2 -o whole")
    assert facts("simulate --bones -n 2 --gaps 1 --to stl -o cut")["broken"] == ["synthetic_1"]
    whole, cut = (
        [each.areas.sum() for each in shapecov.read_surfaces(at).values()] for at in ("whole", "cut")
    )
    np.testing.assert_allclose(np.divide(cut, whole), [0.7, 1], atol=0.01)


@pytest.mark.parametrize("data", ["bones/NOTES.txt bones/b0.stl bones/b1.stl", "bones"])
def test_notes_and_textures_do_not_hide_meshes(folder, data):
    (folder / "bones/NOTES.txt").write_text("Scanned in May.")
    for number in range(14):
        (folder / f"bones/texture{number}.png").touch()
    options = dict.fromkeys(["format", "outlines", "labels", "landmarks", "guides"])
    assert kind_of([folder / name for name in data.split()], options) == "surfaces"


def test_a_file_among_meshes_that_is_none_is_named(command):
    result = command("convert trace.csv bones/b0.stl --model bones.nc -o placed.ply")
    assert "Warning: Passed over what holds no surfaces: trace.csv" in result.stderr
