import base64
import re
import sys
from functools import partial

import numpy as np
import pytest

import shapecov
from shapecov import ShapecovError, ShapecovWarning
from shapecov.io.surfaces import holds_surfaces
from tests.io.surfaces.solids import (
    CORNERS,
    QUADS,
    STRIPS,
    TRIANGLES,
    is_closed,
    lines,
    obj,
    off,
    ply,
    stl_binary,
    stl_text,
    volume,
    vtk,
    vtp,
)

TEXTS = {
    "text.stl": stl_text,
    "text.ply": ply,
    "text.obj": obj,
    "text.off": off,
    "text.vtk": vtk,
    "text5.vtk": partial(vtk, version="5.1"),
    "text.vtp": vtp,
}
WRITERS = TEXTS | {
    "binary.STL": stl_binary,
    "little.ply": partial(ply, order="<"),
    "big.ply": partial(ply, order=">"),
    "binary.vtk": partial(vtk, binary=True),
    "binary5.vtk": partial(vtk, binary=True, version="5.1"),
    "inline.vtp": partial(vtp, place="inline"),
    "zlib.vtp": partial(vtp, place="inline", packer="ZLib", word="u8"),
    "raw.vtp": partial(vtp, place="raw", order=">"),
    "lzma.vtp": partial(vtp, place="raw", packer="LZMA"),
    "base64.vtp": partial(vtp, place="base64", packer="ZLib"),
}


def assert_is_box(surface):
    assert sorted(surface.vertices.tolist()) == CORNERS.tolist()
    assert len(surface.faces) == 12
    assert is_closed(surface)
    assert volume(surface) == pytest.approx(30)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_box(name, save, read_one):
    surface = read_one(path := save(WRITERS[name](), name))
    assert_is_box(surface)
    assert (surface.source, surface.frame) == (str(path), "")
    if not name.lower().endswith("stl"):
        assert np.array_equal(surface.vertices, CORNERS)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", " \n").replace("0.25", "+2.5E-01").encode(),
        lambda text: text.rstrip().encode(),
    ],
    ids=["notepad", "old mac", "powershell", "loose", "no last line end"],
)
def test_text_may_be_saved_in_other_ways(name, resave, save, read_one):
    assert_is_box(read_one(save(resave(TEXTS[name]().decode()), name)))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("strips.vtk", vtk(faces=STRIPS, cells="TRIANGLE_STRIPS")),
        ("strips.vtp", vtp(faces=STRIPS, cells="Strips")),
        ("backward.obj", lines("v ", CORNERS) + lines("f ", QUADS - 8)),
        ("one_line.off", off().replace(b"OFF\n", b"# a box\nOFF ")),
        ("padded.stl", stl_binary() + b"\0\0"),
    ],
    ids=lambda value: value if str(value)[-4] == "." else "",
)
def test_rarer_spellings_give_the_box_as_it_was_wound(name, content, save):
    # Two files with the same faces are not turned outward, so the reader's own winding shows.
    for surface in shapecov.read_surfaces([save(content, name), save(content, f"twin_{name}")]).values():
        assert_is_box(surface)


def test_textures_and_materials_do_not_reorder_the_vertices(save, read_one):
    faces = "".join(
        f"usemtl m{side}\nf {' '.join(f'{corner}/{side}/1' for corner in quad)} # side\n"
        for side, quad in enumerate(QUADS + 1, 1)
    )
    coloured = lines("v ", np.c_[CORNERS, np.ones((8, 3))])
    surface = read_one(
        save("mtllib absent.mtl\n" + coloured + "vt 0 0\n" * 6 + "vn 0 0 1\n" + faces, "a.obj")
    )
    assert np.array_equal(surface.vertices, CORNERS)
    assert_is_box(surface)


@pytest.mark.parametrize("binary", [False, True])
def test_a_ply_may_mix_triangles_and_quads(binary, save, read_one):
    header, body = ply(faces=QUADS[1:], order="<" if binary else None).split(b"end_header\n")
    packed = b"".join(b"\3" + face.astype("<i4").tobytes() for face in TRIANGLES[:2])
    body += packed if binary else lines("3 ", TRIANGLES[:2]).encode()
    assert_is_box(read_one(save(header.replace(b"face 5", b"face 7") + b"end_header\n" + body, "a.ply")))


def test_the_pieces_of_a_vtp_are_joined(save, read_one):
    first, second = vtp(faces=QUADS[:3]), vtp(CORNERS[::-1], 7 - QUADS[3:])
    assert_is_box(read_one(save(first.split(b"</PolyData>")[0] + second.split(b"<PolyData>")[1], "a.vtp")))


def test_the_frame_that_slicer_states_is_kept(save, read_one):
    assert read_one(save(vtk(title="3D Slicer output. SPACE=RAS"), "a.vtk")).frame == "RAS"
    assert read_one(save(stl_binary(header=b"3D Slicer output. SPACE=LPS"), "a.stl")).frame == "LPS"
    letters = base64.b64encode(b"\4\0\0\0RAS\0")
    field = b'<FieldData><Array type="String" Name="SPACE" format="binary">%s</Array></FieldData>' % letters
    assert read_one(save(vtp().replace(b"<Piece", field + b"<Piece"), "a.vtp")).frame == "RAS"


def test_a_mesh_that_is_inside_out_or_wound_at_random_faces_outward(save, read_one):
    mixed = np.where(np.arange(12)[:, None] % 3, TRIANGLES[:, ::-1], TRIANGLES)
    for faces in (TRIANGLES[:, ::-1], mixed):
        assert_is_box(read_one(save(obj(faces=faces), "a.obj")))


def test_void_faces_unused_vertices_and_specks_go_without_a_word(save, read_one):
    vertices = np.r_[CORNERS, CORNERS / 100, [[99, 99, 99]]]
    faces = np.r_[TRIANGLES, TRIANGLES[:2, ::-1], [[0, 0, 1]], TRIANGLES + 8]
    assert_is_box(read_one(save(obj(vertices, faces), "a.obj")))


def test_a_stray_piece_is_named_and_a_near_or_large_one_is_kept(save, read_one):
    def beside(other):
        return read_one(save(obj(np.r_[CORNERS, other], np.r_[QUADS, QUADS + 8]), "femur.obj"))

    with pytest.warns(ShapecovWarning, match=r"stray pieces from femur \(10% of its area"):
        assert_is_box(beside(CORNERS / 3 + 50))
    assert volume(beside(CORNERS + 50)) == pytest.approx(60)
    assert len(beside(CORNERS[0] - 0.01 - (CORNERS - CORNERS[0]) / 4).faces) == 24


def test_open_and_non_manifold_meshes_keep_their_faces(save, read_one):
    assert np.array_equal(read_one(save(obj(faces=TRIANGLES[2:]), "open.obj")).faces, TRIANGLES[2:])
    finned = np.r_[TRIANGLES, [[0, 1, 8]]]
    assert np.array_equal(read_one(save(obj(np.r_[CORNERS, [[8, -3, 2]]], finned), "fin.obj")).faces, finned)


def test_meshes_that_share_their_faces_stay_as_they_are(save, tmp_path):
    # Tidying would merge the last vertex, and turn the faces.
    vertices, faces = np.r_[CORNERS, CORNERS[:1]], TRIANGLES[:, ::-1]
    for scale in (1, 2):
        save(ply(scale * vertices, faces), f"{scale}.ply")
    for name, surface in shapecov.read_surfaces(tmp_path).items():
        assert np.array_equal(surface.vertices, int(name) * vertices)
        assert np.array_equal(surface.faces, faces)


def test_a_folder_gives_its_meshes_by_name(save, tmp_path):
    for name in ("b.v2.obj", "a.obj", "._a.obj", "notes.txt", "left/a.obj"):
        save(obj(), name)
    assert list(shapecov.read_surfaces(tmp_path)) == ["a", "b.v2"]
    assert list(shapecov.read_surfaces(str(tmp_path / "b*"))) == ["b.v2"]
    with pytest.warns(ShapecovWarning, match="Passed over what holds no surfaces: notes.txt"):
        assert list(shapecov.read_surfaces(tmp_path / "[an]*")) == ["a"]
    both = shapecov.read_surfaces([tmp_path / "left", tmp_path / "a.obj"])
    assert list(both) == ["left_a", f"{tmp_path.name}_a"]
    assert holds_surfaces(tmp_path)
    assert not holds_surfaces(tmp_path / "notes.txt")


@pytest.mark.parametrize("name", sorted(WRITERS.keys() - {"text.obj"}))
def test_a_file_that_is_cut_anywhere_is_refused(name, save):
    whole = WRITERS[name]()
    # The last of a file's closing words carries nothing.
    last = len(re.sub(rb"solid box\n$|></VTKFile>$", b"", whole)) - 3
    for end in [*range(1, last, 11), last]:
        with pytest.raises(ShapecovError, match=f"{name}: .*(cut short|no faces|empty)"):
            shapecov.read_surfaces(save(whole[:end], name))


def test_an_obj_that_is_cut_within_a_face_is_refused(save):
    with pytest.raises(ShapecovError, match="cut short"):
        shapecov.read_surfaces(save(obj()[:-5], "a.obj"))


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        (CORNERS[:0], TRIANGLES[:0], "empty"),
        (CORNERS, TRIANGLES[:0], "no faces|empty"),
        (CORNERS @ [[1, 0, 1], [0, 1, 2], [0, 0, 0]], TRIANGLES, "flat"),
        (np.where(CORNERS == 12, np.nan, CORNERS), TRIANGLES, "NaN"),
    ],
    ids=["empty", "points", "flat", "nan"],
)
def test_a_mesh_of_no_solid_is_refused_with_the_cause(name, vertices, faces, message, save):
    with pytest.raises(ShapecovError, match=rf"{name}: The \w+ \w+ ({message})"):
        shapecov.read_surfaces(save(WRITERS[name](vertices, faces), name))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.ply", b"\n", "file is empty"),
        ("a.obj", obj(faces=QUADS + 1), "faces name vertices"),
        ("a.obj", obj().replace(b".", b","), "decimal commas"),
        ("a.stl", stl_text().replace(b".", b","), "decimal commas"),
        ("a.stl", b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 684\n", "git lfs pull"),
        ("a.vtk", vtk().replace(b"POLYDATA", b"UNSTRUCTURED_GRID"), "Extract Surface"),
        ("a.vtp", vtp(place="raw", packer="LZ4"), "LZ4.*ZLib"),
        ("a.txt", obj(), "STL, PLY"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_faults_are_named(name, content, message, save):
    with pytest.raises(ShapecovError, match=f"{name}.*{message}"):
        shapecov.read_surfaces(save(content, name))


def test_what_names_no_surface_is_refused(save, tmp_path):
    for source, message in [
        (tmp_path, "holds no STL"),
        (tmp_path / "absent.stl", "no file or folder"),
        ([], "list of files is empty"),
        (CORNERS, "array"),
    ]:
        with pytest.raises(ShapecovError, match=message):
            shapecov.read_surfaces(source)
    with pytest.raises(ShapecovError, match="Meshes have no labels"):
        shapecov.read_surfaces(save(obj(), "a.obj"), labels=1)


def test_a_large_file_is_refused_before_it_is_loaded(save, monkeypatch):
    monkeypatch.setattr("shapecov.io.surfaces.polygons.MOST_BYTES", 600)
    path = save(stl_binary(), "a.stl")
    monkeypatch.delattr("pathlib.Path.read_bytes")
    with pytest.raises(ShapecovError, match=r"limit .* Decimate"):
        shapecov.read_surfaces(path)


def test_a_small_file_that_unpacks_to_a_large_one_is_refused(save):
    table = np.array([3, 40, 16], "<u4").tobytes()
    content = vtp(place="raw", packer="ZLib").replace(table, np.array([3, 10**9, 16], "<u4").tobytes())
    with pytest.raises(ShapecovError, match="takes 3,000 MB, and the limit is 500 MB"):
        shapecov.read_surfaces(save(content, "a.vtp"))


def test_mixed_units_are_refused_when_the_surfaces_meet(save, tmp_path):
    for name, scale in {"a": 1, "b": 1.1, "metres": 1e-3}.items():
        save(obj(scale * CORNERS), f"{name}.obj")
    with pytest.raises(ShapecovError, match=r"metres.*units"):
        shapecov.from_surfaces(shapecov.read_surfaces(tmp_path))


def test_faulty_files_are_all_named_or_left_out(save, tmp_path):
    for name, content in {"bad.off": off()[:40], "good.off": off(), "worse.ply": b""}.items():
        save(content, name)
    with pytest.raises(ShapecovError, match=r"(?s)bad.off.*worse.ply.*skip_invalid"):
        shapecov.read_surfaces(tmp_path)
    with pytest.warns(ShapecovWarning, match=r"bad.off|worse.ply"):
        assert list(shapecov.read_surfaces(tmp_path, skip_invalid=True)) == ["good"]


def test_a_missing_library_names_its_extra_and_blames_no_file(save, tmp_path, monkeypatch):
    save(obj(), "a.obj")
    save(b"", "b.nrrd")
    monkeypatch.setitem(sys.modules, "nrrd", None)
    with pytest.raises(ShapecovError, match=r"^This needs .*shapecov\[surfaces\]"):
        shapecov.read_surfaces(tmp_path, skip_invalid=True)
