"""Masks all the way to landmarks and completions."""

import numpy as np
import pytest
from PIL import Image
from scipy.spatial.distance import cdist

import shapecov
from shapecov import ShapecovWarning, from_outlines, read_outlines
from shapecov.shapes.resample import resample_polyline

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")


def off_curve(points, loop):
    return cdist(points, resample_polyline(loop, 4000, closed=True)).min(axis=1)


def test_landmarks_lie_on_the_bone_and_what_the_border_cut_is_completed(datasets, vertebrae):
    outlines = read_outlines(datasets / "vertebra_masks")
    shapes = from_outlines({name: outlines[name] for name in list(outlines)[5:15]})
    lost = shapes.isnull().any("axis")
    assert shapes["specimen"][lost.any("landmark")].item() == "large_07"
    assert (shapes.attrs["y_down"], set(shapes["unit"].values)) == (1, {"px"})
    for shape in shapes:
        assert np.nanmax(off_curve(shape, vertebrae.sel(specimen=shape["specimen"]))) < 1
    model = shapecov.fit(shapes.drop_sel(specimen="large_07"))
    done = model.complete_contour({"a": outlines["large_07"]})
    assert not done["covered"].all()
    assert off_curve(vertebrae.sel(specimen="large_07"), done["position"][0]).max() < 8


def test_a_mask_keeps_its_parts_whatever_it_is_read_with(datasets, tmp_path):
    def save(folder, name, *parts):
        (tmp_path / folder).mkdir(exist_ok=True)
        Image.fromarray(np.pad(np.hstack(parts), 5)).save(tmp_path / folder / f"{name}.png")

    y, x = np.mgrid[:256, :100]
    oval, crumb = np.hypot(x - 50, (y - 90) / 2) < 30, np.hypot(x - 50, y - 50) < 12
    bones = [np.array(Image.open(path)) for path in sorted((datasets / "vertebra_masks").iterdir())[:6]]
    for number, bone in enumerate(bones):
        save("training", number, oval, bone, *[crumb] * (number == 1))
    save("new", "both", oval, bones[0])
    save("new", "only_a", bones[1])
    save("new", "only_c", bones[3])
    with pytest.warns(ShapecovWarning, match="Specimen 1: has more parts or holes than most"):
        shapes = from_outlines(read_outlines(tmp_path / "training"))
    assert [curve.name for curve in shapecov.get_curves(shapes)] == ["outline_part1", "outline_part2"]
    model, new = shapecov.fit(shapes, "ar1"), read_outlines(tmp_path / "new")
    found = from_outlines(new, reference=model)
    np.testing.assert_allclose(found[0], shapes[0], atol=1e-6)
    assert found[1, list(model.curves[0].landmarks)].isnull().all()
    done = model.complete_contour({"both": new["both"]})
    assert list(done["traced_curve"][0]) == ["outline_part2", "outline_part1"]
