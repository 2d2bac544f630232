from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

from shapecov import ShapecovError, ShapecovWarning
from shapecov.io.outlines import holds_outlines, images, read_outlines

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")

Y, X = np.mgrid[:100, :140]
CENTRE = np.array([60.3, 48.6])


def disc(x=CENTRE[0], y=CENTRE[1], radius=30):
    return np.hypot(X - x, Y - y) <= radius


def soft_disc():
    return np.clip(30.5 - np.hypot(X - CENTRE[0], Y - CENTRE[1]), 0, 1)


def radial_error(points, radius=30, centre=CENTRE):
    return np.abs(np.linalg.norm(points - centre, axis=1) - radius).max()


def grey(values):
    return Image.fromarray(np.round(np.asarray(values, dtype=float)).astype(np.uint8))


def folder_of(folder, **masks):
    for name, mask in masks.items():
        grey(mask).save(folder / f"{name}.png")
    return folder


def test_a_disc_comes_back_round_to_a_fraction_of_a_pixel(tmp_path):
    outlines = read_outlines(folder_of(tmp_path, disc=disc()))
    points = outlines["disc"]["outline"]
    assert (points[0] == points[-1]).all()
    assert radial_error(points) < 0.3
    # A staircase is 5% too long.
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).sum() == pytest.approx(60 * np.pi, rel=0.005)
    assert outlines["disc"].y_down


def palette(mask):
    image = grey(mask).convert("P")
    image.putpalette([0, 0, 0, 128, 0, 0])
    return image


SAVED = {
    "one_bit.png": lambda: Image.fromarray(disc()),
    "white.bmp": lambda: grey(255 * disc()),
    "inverted.png": lambda: grey(255 * ~disc()),
    "deep.png": lambda: Image.fromarray((40000 * disc()).astype(np.uint16)),
    "float.tif": lambda: Image.fromarray(soft_disc().astype(np.float32)),
    "red.png": lambda: grey(disc()[..., None] * [255, 0, 0]),
    "soft_red_on_white.png": lambda: grey(255 - soft_disc()[..., None] * [0, 255, 255]),
    "transparent.png": lambda: grey(soft_disc()[..., None] * [0, 0, 0, 255]),
    "palette.png": lambda: palette(disc()),
    "blurred.png": lambda: grey(gaussian_filter(255 * soft_disc(), 2)),
    "lossy.jpg": lambda: grey(255 * disc()),
}


@pytest.mark.parametrize("name", SAVED)
def test_however_a_mask_is_saved_it_gives_the_same_outline(tmp_path, name):
    SAVED[name]().save(tmp_path / name)
    (outline,) = read_outlines(tmp_path).values()
    assert list(outline) == ["outline"]
    assert radial_error(outline["outline"]) < 0.3


def test_grey_edges_sharpen_the_outline_and_specks_are_reported(tmp_path):
    mask = 255 * soft_disc()
    mask[5:7, 5:7], mask[48, 60] = 255, 0
    outlines = read_outlines(folder_of(tmp_path, a=mask, hard=255 * disc()))
    assert radial_error(*outlines["a"].values()) < radial_error(*outlines["hard"].values()) / 2
    assert all(word in " ".join(outlines.notes) for word in ("edges are grey", "specks"))


def test_a_grey_between_two_labels_is_not_a_third_label(tmp_path):
    mask = 200 * soft_disc() + 100 * disc(120, 20, 10)
    outline = read_outlines(folder_of(tmp_path, a=mask))["a"]
    assert list(outline) == ["label_100", "label_200"]
    assert radial_error(outline["label_200"]) < 0.6


def test_parts_are_matched_by_place_whichever_is_larger(tmp_path):
    masks = {
        "a": disc(30, 50, 20) | disc(100, 50, 15),
        "b": disc(35, 60, 14) | disc(105, 40, 22),
        "lacking": disc(100, 50, 18),
        "extra": disc(30, 50, 20) | disc(100, 50, 15) | disc(65, 10, 5),
    }
    with pytest.warns(ShapecovWarning) as caught:
        outlines = read_outlines(folder_of(tmp_path, **masks))
    assert [str(each.message).split(":")[0] for each in caught] == ["Specimen lacking"]
    assert outlines["extra"].spare == {"outline_part3"}
    assert list(outlines["lacking"]) == ["outline_part2"]
    assert all(outlines[name]["outline_part1"][:, 0].max() < 55 for name in ("a", "b", "extra"))
    assert all(outline["outline_part2"][:, 0].min() > 80 for outline in outlines.values())


def test_a_hole_is_a_curve_unless_another_label_fills_it(tmp_path):
    folder = folder_of(tmp_path, heart=2 * disc() + disc(radius=18))
    assert list(read_outlines(folder)["heart"]) == ["label_2", "label_3"]
    wall = read_outlines(folder, {2: "wall"})["heart"]
    assert radial_error(wall["wall"]) < 0.3
    assert radial_error(wall["wall_hole"], 18) < 0.3
    assert list(read_outlines(folder, {2: "all", 3: "all"})["heart"]) == ["all"]


def test_the_border_cuts_an_outline_open_but_a_touch_does_not(tmp_path):
    masks = {
        "cut": disc(15, 50),
        "twice": disc(70, 50, 60),
        "touch": disc(30.5, 50),
        "framed": disc(15, 50) & (X > 0),
    }
    outlines = read_outlines(folder_of(tmp_path, **masks))
    cut, twice, touch, framed = (outlines[name]["outline"] for name in masks)
    assert radial_error(cut, 30, [15, 50]) < 0.5
    assert np.linalg.norm(cut[0] - cut[-1]) == pytest.approx(2 * (30**2 - 15**2) ** 0.5, abs=1.5)
    assert np.isnan(twice[:, 0]).sum() == 1
    assert (touch[0] == touch[-1]).all()
    assert [bool(outlines[name].cut) for name in masks] == [True, True, False, True]
    np.testing.assert_allclose(framed, cut)


@pytest.mark.parametrize(
    ("name", "options", "size", "unit"),
    [
        ("a.png", {"dpi": (254, 127)}, [0.1, 0.2], "mm"),
        ("a.png", {"dpi": (96, 96)}, [1, 1], "px"),
        ("a.tif", {"resolution": 50, "resolution_unit": 3}, [0.2, 0.2], "mm"),
        (
            "a.tif",
            {"resolution": 4, "resolution_unit": 1, "description": "ImageJ=1\nunit=micron"},
            0.25,
            "um",
        ),
        ("a.ome.tif", {"description": '<Pixels PhysicalSizeX="0.5" PhysicalSizeY="2"/>'}, [0.5, 2], "um"),
    ],
)
def test_a_stated_pixel_size_is_applied(tmp_path, name, options, size, unit):
    grey(disc()).save(tmp_path / name, **options)
    outline = read_outlines(tmp_path / name)["a"]
    assert radial_error(outline["outline"] / size) < 0.3
    assert outline.unit == unit


def test_a_slice_lies_in_the_patients_frame_however_it_is_stored(tmp_path):
    nibabel, nrrd = pytest.importorskip("nibabel"), pytest.importorskip("nrrd")
    voxels = disc().T.astype(np.uint8)
    affine = np.array([[0, 0, 3, 9], [0.5, 0, 0, 10], [0, 2, 0, -20], [0, 0, 0, 1]])
    nibabel.Nifti1Image(voxels[..., None], affine).to_filename(tmp_path / "a.nii.gz")
    header = {"space": "LPS", "space directions": np.diag([3, 0.5, 2]), "space origin": [-9, -79.5, -20]}
    nrrd.write(str(tmp_path / "b.nrrd"), voxels[None, ::-1], header)
    assert holds_outlines(tmp_path)
    outlines = read_outlines(tmp_path)
    assert all(radial_error((outlines[name]["outline"] - [10, -20]) / [0.5, 2]) < 0.3 for name in "ab")
    nibabel.Nifti1Image(np.dstack([voxels] * 3), affine).to_filename(tmp_path / "volume.nii")
    assert not holds_outlines(tmp_path / "volume.nii")
    with pytest.raises(ShapecovError, match=r"3 slices.*read_surfaces"):
        read_outlines(tmp_path / "volume.nii")


def photograph(blur):
    field = gaussian_filter(np.random.default_rng(0).normal(size=X.shape), blur)
    return np.clip(128 + 70 * field / field.std(), 0, 255)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (0 * X, "it is empty"),
        (disc(60, 50, 0.5), "only specks"),
        (photograph(1), "photograph"),
        (photograph(8), "photograph"),
        (photograph(8) * disc(), "photograph"),
        (np.dstack([photograph(3), photograph(4), photograph(5)]), "photograph"),
    ],
)
def test_what_is_no_mask_is_named_and_can_be_skipped(tmp_path, mask, message):
    folder = folder_of(tmp_path, good=disc(), odd=mask)
    with pytest.raises(ShapecovError, match=rf"odd.png.*{message}.*skip_invalid"):
        read_outlines(folder)
    with pytest.warns(ShapecovWarning, match=r"Skipped.*odd.png"):
        assert list(read_outlines(folder, skip_invalid=True)) == ["good"]


def test_other_bad_input_names_its_cause(tmp_path, monkeypatch):
    folder = folder_of(tmp_path, a=2 * disc())
    with pytest.raises(ShapecovError, match=r"No file has the label 7. Choose among 2"):
        read_outlines(folder, [2, 7])
    (folder / "b.png").write_bytes((folder / "a.png").read_bytes()[:90])
    with pytest.raises(ShapecovError, match=r"b.png: the image is damaged"):
        read_outlines(folder)
    monkeypatch.setattr(images, "PIXELS_AT_MOST", X.size - 1)
    with pytest.raises(ShapecovError, match="over the limit of 64,000,000 pixels"):
        read_outlines(folder / "a.png")


def test_pictures_beside_landmark_files_are_not_taken_for_the_data(tmp_path):
    (tmp_path / "specimens.csv").write_text("id,age\na,3\n")
    assert not holds_outlines(folder_of(tmp_path, a=photograph(2), b=photograph(3), c=photograph(4)))
    assert holds_outlines(folder_of(tmp_path, a=disc(), b=disc(), c=disc()))
    (tmp_path / "points.tps").write_text("LM=0\n")
    assert not holds_outlines(tmp_path)
    assert not holds_outlines(tmp_path / "absent")


def test_outlines_print_as_a_summary_and_not_point_by_point():
    outlines = read_outlines(Path(__file__).parents[3] / "datasets/vertebra_masks")
    assert repr(outlines).startswith("Outlines of 25 specimens: control_01")
    assert len(repr(outlines).splitlines()) < 10
    assert (
        repr(outlines["control_01"]) == f"Curves: outline ({len(outlines['control_01']['outline'])} points)"
    )
