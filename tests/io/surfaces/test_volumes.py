import nibabel
import nrrd
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import shapecov
from shapecov import ShapecovError, ShapecovWarning
from shapecov.io.surfaces import holds_surfaces
from tests.io.surfaces.solids import centre, is_closed, volume

RADIUS, BALL = 9.0, 4 / 3 * np.pi * 9.0**3
TURN = Rotation.from_rotvec([0.4, -0.7, 0.3]).as_matrix()
MIDDLE = np.array([30.0, -20.0, 55.0])


def ball(steps, radius=RADIUS):
    """The voxels in a ball about MIDDLE, and their affine map. A column of `steps` is a voxel's edge."""
    shape = np.ceil(2 * (RADIUS + 5) / np.linalg.norm(steps, axis=0)).astype(int)
    affine = np.eye(4)
    affine[:3] = np.c_[steps, MIDDLE - steps @ (shape / 2 - [0.3, 0.9, 0.7])]
    places = np.moveaxis(np.indices(shape), 0, -1) @ steps.T + affine[:3, 3]
    return (np.linalg.norm(places - MIDDLE, axis=-1) < radius).astype(np.uint8), affine


def assert_is_ball(surface, middle=MIDDLE, within=0.3):
    assert is_closed(surface)
    assert volume(surface) == pytest.approx(BALL, rel=0.04)
    assert centre(surface) == pytest.approx(middle, abs=within / 2)
    assert np.std(np.linalg.norm(surface.vertices - middle, axis=1)) < within / 2


def blocks():
    """Two boxes of 8 by 8 by 8 voxels that touch, labelled 1 and 2."""
    return np.pad(np.repeat([1, 2], 512).reshape(16, 8, 8), 2).astype(np.uint8)


@pytest.fixture
def nifti(tmp_path):
    def nifti(values, affine=np.eye(4), name="mask.nii.gz", unit="mm"):  # noqa: B008
        image = nibabel.Nifti1Image(values, affine)
        image.header.set_xyzt_units(unit)
        image.to_filename(tmp_path / name)
        return tmp_path / name

    return nifti


@pytest.fixture
def teem(tmp_path):
    def teem(values, header=None, name="mask.nrrd"):
        nrrd.write(str(tmp_path / name), values, header)
        return tmp_path / name

    return teem


def placed(affine, space="left-posterior-superior"):
    return {"space": space, "space directions": affine[:3, :3].T, "space origin": affine[:3, 3]}


@pytest.mark.parametrize("spacing", [(1, 1, 1), (-0.8, 1, 1.1)], ids=["right-handed", "left-handed"])
def test_a_ball_keeps_its_size_and_place_under_an_oblique_affine(spacing, nifti, teem, read_one):
    values, affine = ball(TURN * spacing)
    for path, frame in [
        (nifti(values, affine), "RAS"),
        (teem(values, placed(affine)), "LPS"),
        (teem(values, placed(affine, "RAS"), "detached.nhdr"), "RAS"),
    ]:
        assert_is_ball(surface := read_one(path))
        assert (surface.frame, surface.unit) == (frame, "mm")


@pytest.mark.parametrize("spacing", [(0.5, 0.5, 3), (2.5, 0.7, 0.7)])
def test_thick_slices_leave_no_terraces(spacing, nifti, read_one):
    surface = read_one(nifti(*ball(TURN * spacing)))
    assert_is_ball(surface, within=0.5)
    # On a terrace, the normals lie along the slices or across them, and not along the radius.
    radii = surface.vertices - MIDDLE
    sines = np.linalg.norm(np.cross(surface.normals, radii), axis=1) / np.linalg.norm(radii, axis=1)
    assert np.sqrt(np.average(sines**2, weights=surface.vertex_areas)) < np.sin(np.radians(7))


def test_other_units_come_in_millimetres(nifti, teem, read_one):
    values, affine = ball(np.eye(3))
    assert_is_ball(read_one(nifti(values, affine * [[1e-3], [1e-3], [1e-3], [1]], unit="meter")))
    assert_is_ball(read_one(teem(values, placed(affine / 10) | {"space units": ["cm"] * 3})))


def test_a_left_handed_frame_does_not_mirror_the_anatomy(teem, read_one):
    values, affine = ball(np.eye(3))
    surface = read_one(teem(values, placed(affine, "left-anterior-superior")))
    assert surface.frame == "RAS"
    assert_is_ball(surface, MIDDLE * [-1, 1, 1])


def test_an_image_with_only_a_spacing_is_neither_mirrored_nor_given_a_frame(teem, tmp_path, read_one):
    values, affine = ball(np.diag([0.8, 1, 1.1]))
    image = nibabel.Nifti1Image(values, None)
    image.header.set_zooms([0.8, 1, 1.1])
    image.to_filename(tmp_path / "bare.nii")
    for path in (tmp_path / "bare.nii", teem(values, {"spacings": [0.8, 1, 1.1]})):
        assert_is_ball(surface := read_one(path), MIDDLE - affine[:3, 3])
        assert surface.frame == ""


def test_labels_choose_and_join(nifti, read_one):
    path = nifti(blocks())
    for labels, x in [(1, 5.5), ("2", 13.5), (np.array([1, 2]), 9.5), (None, 9.5)]:
        assert centre(read_one(path, labels=labels)) == pytest.approx([x, 5.5, 5.5], abs=0.05)


def test_slicer_segments_go_by_name_even_if_they_overlap(teem, read_one):
    header = {
        "space": "LPS",
        "space directions": np.r_[np.full((1, 3), np.nan), np.eye(3)],
        "kinds": ["list", "domain", "domain", "domain"],
    }
    for number, (name, layer, value) in enumerate([("Head", 0, 1), ("Tail", 0, 2), ("Whole", 1, 1)]):
        fields = {"Name": name, "Layer": str(layer), "LabelValue": str(value)}
        header |= {f"Segment{number}_{key}": text for key, text in fields.items()}
    path = teem(np.stack([blocks(), blocks() > 0]), header, "case.seg.nrrd")
    assert list(shapecov.read_surfaces(path)) == ["case"]
    for name, x in [("head", 5.5), ("Tail", 13.5), ("Whole", 9.5)]:
        assert centre(read_one(path, labels=name))[0] == pytest.approx(x, abs=0.05)
    with pytest.raises(ShapecovError, match="Choose among Head, Tail, Whole"):
        read_one(path, labels="Neck")


def test_probabilities_are_cut_at_a_half(nifti, read_one):
    inner, affine = ball(np.eye(3))
    assert_is_ball(read_one(nifti(0.5 * inner + 0.3 * ball(np.eye(3), RADIUS + 3)[0], affine)))


def test_cavities_are_filled_and_lone_voxels_go(nifti, read_one):
    values, affine = ball(np.eye(3))
    values -= ball(np.eye(3), 4)[0]
    values[1, 1, 1] = 1
    assert_is_ball(read_one(nifti(values, affine)))


def test_a_label_that_the_image_cuts_off_is_closed_and_named(nifti, read_one):
    with pytest.warns(ShapecovWarning, match="Specimen half: the edge of the image"):
        surface = read_one(nifti(ball(np.eye(3))[0][14:], name="half.nii"))
    assert is_closed(surface)


@pytest.mark.parametrize(
    ("values", "labels", "message"),
    [
        (0 * blocks(), None, "image is empty"),
        (np.full((4, 4, 4), np.nan), None, "image is empty"),
        (blocks(), [1, 7], "No voxel has the label 7. Choose among 1, 2"),
        (np.pad(blocks()[:, :, 5:6], 2), None, "single slice"),
        (np.pad(np.eye(2, dtype=np.uint8)[:, :, None] * np.uint8([1, 1]), 2), None, "too few voxels"),
        (np.arange(512, dtype=np.int16).reshape(8, 8, 8), None, "a scan and not a segmentation"),
        (np.stack([blocks()] * 3, axis=-1), None, "holds 3 images"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_image_of_no_solid_is_refused_with_the_cause(values, labels, message, nifti):
    with pytest.raises(ShapecovError, match=f"mask.nii.gz: .*{message}"):
        shapecov.read_surfaces(nifti(values), labels=labels)


@pytest.mark.parametrize("labels", [[], 1.5, [None], {1: "head"}])
def test_labels_are_whole_numbers_or_names(labels, nifti):
    with pytest.raises(ShapecovError, match="whole numbers or names"):
        shapecov.read_surfaces(nifti(blocks()), labels=labels)


def test_an_image_that_is_cut_short_is_refused(nifti, teem):
    values = ball(np.eye(3))[0]
    raw = teem(values, {"encoding": "raw"}, "raw.nrrd")
    for path in (nifti(values), nifti(values, name="mask.nii"), teem(values), raw):
        whole = path.read_bytes()
        for end in (0, 30, len(whole) * 3 // 4):
            path.write_bytes(whole[:end])
            with pytest.raises(ShapecovError, match=f"{path.name}: .*cut short"):
                shapecov.read_surfaces(path)


def test_a_header_without_its_data_names_the_missing_file(teem, tmp_path):
    path = teem(blocks(), {"encoding": "raw"}, "mask.nhdr")
    (tmp_path / "mask.raw").unlink()
    with pytest.raises(ShapecovError, match=r"mask\.raw"):
        shapecov.read_surfaces(path)


def test_voxels_without_a_size_are_refused(teem):
    with pytest.raises(ShapecovError, match="no size"):
        shapecov.read_surfaces(teem(blocks(), {"spacings": [1, 0, 1]}))


def test_a_large_image_is_refused_on_its_header_alone(save):
    header = nibabel.Nifti1Header()
    header.set_data_shape((2000, 2000, 2000))
    text = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 2000 2000 2000\nencoding: raw\n\n"
    for path in (save(header.binaryblock + bytes(4), "a.nii"), save(text, "a.nrrd")):
        with pytest.raises(ShapecovError, match="8,000,000,000 voxels, and the limit is 1,000,000,000"):
            shapecov.read_surfaces(path)


def test_a_single_slice_is_left_to_the_reader_of_outlines(nifti):
    assert holds_surfaces(nifti(blocks()))
    assert not holds_surfaces(nifti(blocks()[:, :, 5:6]))
