import numpy as np
import pytest
from pydicom import Dataset
from pydicom.uid import CTImageStorage, ImplicitVRLittleEndian, RTStructureSetStorage
from scipy.spatial.transform import Rotation

import shapecov
from shapecov import ShapecovError
from tests.io.surfaces.solids import centre, is_closed, volume

MIDDLE = np.array([30.0, -20.0, 55.0])
LEVELS = np.arange(-9, 10, 2.0)


def circle(radius, height):
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(48, height)])


def ball(levels=LEVELS):
    """The contours of a ball of radius 10 about the origin."""
    return [circle(np.sqrt(100 - height**2), height) for height in levels]


def item(**fields):
    dataset = Dataset()
    dataset.update(fields)
    return dataset


@pytest.fixture
def dicom(tmp_path):
    def dicom(structures, name="rs.dcm", kind=RTStructureSetStorage):
        dataset = item(SOPClassUID=kind, SOPInstanceUID="1.2.3")
        numbered = list(enumerate(structures.items(), 11))
        dataset.StructureSetROISequence = [item(ROINumber=n, ROIName=name) for n, (name, _) in numbered]
        dataset.ROIContourSequence = [
            item(ReferencedROINumber=number, ContourSequence=list(map(contour, stack)))
            for number, (_, stack) in reversed(numbered)
        ]
        if not structures:
            del dataset.StructureSetROISequence, dataset.ROIContourSequence
        dataset.ensure_file_meta()
        dataset.file_meta.TransferSyntaxUID = ImplicitVRLittleEndian
        dataset.save_as(tmp_path / name, enforce_file_format=True)
        return tmp_path / name

    def contour(points):
        return item(
            ContourGeometricType="CLOSED_PLANAR" if len(points) > 1 else "POINT",
            NumberOfContourPoints=len(points),
            ContourData=points.round(3).ravel().tolist(),
        )

    return dicom


@pytest.mark.parametrize(
    ("tilt", "levels"),
    [(0, LEVELS), (0.4, np.delete(LEVELS, [3, 6])[::-1])],
    ids=["plain", "tilted, with gaps"],
)
def test_a_ball_keeps_its_size_and_place(tilt, levels, dicom, read_one):
    turn = Rotation.from_rotvec([tilt, tilt / 2, 0]).as_matrix()
    surface = read_one(
        dicom({"Ball": [each @ turn + MIDDLE for each in ball(levels)], "Mark": [MIDDLE[None]]})
    )
    assert is_closed(surface)
    assert volume(surface) == pytest.approx(4000 / 3 * np.pi, rel=0.04)
    assert centre(surface) == pytest.approx(MIDDLE, abs=0.2)
    assert np.std(np.linalg.norm(surface.vertices - MIDDLE, axis=1)) < 0.25
    assert (surface.frame, surface.unit) == ("LPS", "mm")


def test_a_contour_within_another_is_a_hole(dicom, read_one):
    tube = [circle(radius, height) for height in range(0, 30, 2) for radius in (10, 6)]
    assert volume(read_one(dicom({"Tube": tube}))) == pytest.approx(np.pi * (100 - 36) * 30, rel=0.07)


def test_a_wide_gap_parts_two_pieces(dicom, read_one):
    heights = read_one(dicom({"Two": ball() + [each + np.array([0, 0, 40]) for each in ball()]})).vertices[
        :, 2
    ]
    assert np.abs(heights - 20).min() > 8


def test_structures_go_by_name_or_number_and_join(dicom, read_one):
    path = dicom({"Left eye": ball(), "Right eye": [each + np.array([12, 0, 0]) for each in ball()]})
    for labels, x in [("left EYE", 0), (12, 12), (["Left eye", "Right eye"], 6)]:
        surface = read_one(path, labels=labels)
        assert centre(surface) == pytest.approx([x, 0, 0], abs=0.2)
    # Two balls, less the lens that they share.
    assert volume(surface) == pytest.approx(np.pi * (8000 / 3 - 52 * 8**2 / 12), rel=0.04)


def test_the_slices_of_the_scan_are_passed_over(dicom, tmp_path):
    dicom({"Ball": ball()})
    dicom({}, "ct1.dcm", CTImageStorage)
    assert list(shapecov.read_surfaces(tmp_path)) == ["rs"]
    with pytest.raises(ShapecovError, match=r"ct1.dcm: .*no structure set"):
        shapecov.read_surfaces(tmp_path / "ct1.dcm")


@pytest.mark.parametrize(
    ("structures", "labels", "message"),
    [
        ({"Heart": ball(), "Lung": ball()}, None, "Say which structure.*Heart, Lung"),
        ({"Heart": ball()}, "Liver", "no structure 'Liver'. Choose among Heart"),
        ({"Heart": ball(), "Liver": []}, "Liver", "'Liver' has no closed contours"),
        ({"Mark": [MIDDLE[None]]}, None, "No structure has closed contours"),
        ({"Disc": ball()[:1]}, None, "single slice"),
        ({"Heart": [*ball(), circle(np.nan, 11)]}, None, "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_structure_of_no_solid_is_refused_with_the_cause(structures, labels, message, dicom):
    with pytest.raises(ShapecovError, match=f"rs.dcm: .*{message}"):
        shapecov.read_surfaces(dicom(structures), labels=labels)


def test_a_file_that_is_cut_short_is_refused(dicom):
    path = dicom({"Ball": ball()})
    whole = path.read_bytes()
    for end in (0, 300, len(whole) // 2, len(whole) - 20):
        path.write_bytes(whole[:end])
        with pytest.raises(ShapecovError, match="cut short"):
            shapecov.read_surfaces(path)
