"""Real correspondence: tips, round shapes, several curves, gaps, and a model's landmarks on new outlines."""

import numpy as np
import pytest

import shapecov
from shapecov import ShapecovError, ShapecovWarning, from_outlines
from shapecov.shapes.outlines import join_pieces
from shapecov.shapes.resample import resample_polyline

pytestmark = pytest.mark.filterwarnings("error::shapecov.ShapecovWarning")

ANGLES = np.linspace(0, 2 * np.pi, 400, endpoint=False)
CIRCLE = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
TURN = 3 * np.array([[-0.6, 0.8], [-0.8, -0.6]])


def restarted(loop, rng):
    return np.roll(loop, rng.integers(len(loop)), axis=0)[:: rng.choice([-1, 1])]


def ring(rng):
    waves = sum(rng.normal(0, 0.02) * np.cos(order * ANGLES + rng.uniform(0, 7)) for order in (2, 3, 4))
    return restarted((1 + waves)[:, None] * CIRCLE, rng)


def misses(found, expected):
    """The mean distance between each pair of shapes, in RMS radii."""
    found, expected = np.asarray(found), np.asarray(expected)
    radii = np.sqrt(expected.var(axis=-2).sum(axis=-1))
    return np.nanmean(np.linalg.norm(found - expected, axis=-1), axis=-1) / radii


@pytest.fixture(scope="module")
def bones(vertebrae):
    """Real outlines, each with a synthetic round canal."""
    rng, aligned = np.random.default_rng(0), shapecov.align(vertebrae[30:42]).values
    return {
        f"bone{number}": {
            "bone": restarted(resample_polyline(shape, 400, closed=True), rng),
            "canal": 0.3 * aligned.std() * ring(rng),
        }
        for number, shape in enumerate(aligned)
    }


@pytest.fixture(scope="module")
def shapes(bones):
    return from_outlines(bones, landmarks={"bone": 48, "canal": 12})


@pytest.fixture(scope="module")
def model(shapes, tmp_path_factory):
    path = tmp_path_factory.mktemp("outlines") / "model.nc"
    shapecov.fit(shapes, "ar1").save(path)
    return shapecov.load(path)


def test_a_tip_gets_the_same_landmark_however_long_the_fingers_are():
    rng, hands, tips = np.random.default_rng(0), [], []
    for lengths in rng.uniform(0.6, 1.4, (10, 4)) * [1, 2, 2.5, 1.5]:
        corners = np.column_stack([np.arange(9) / 2, np.insert(np.zeros(5), [1, 2, 3, 4], lengths)])
        hands.append(resample_polyline(corners, 500, closed=False)[:: rng.choice([-1, 1])])
        tips.append(corners[1::2])

    def spread(placed):
        return (
            np.linalg.norm(placed[:, :, None] - np.array(tips)[:, None], axis=3)
            .argmin(axis=1)
            .std(axis=0)
            .mean()
        )

    forward = [hand[:: 1 if hand[0, 0] == 0 else -1] for hand in hands]
    assert spread(np.array([resample_polyline(hand, 100, closed=False) for hand in forward])) > 2
    assert spread(from_outlines(hands, landmarks=100).values) < 0.6


def test_near_circles_start_by_the_common_frame_and_say_so():
    rng = np.random.default_rng(0)
    with pytest.warns(ShapecovWarning, match="too round.*same way up"):
        placed = from_outlines([ring(rng) for _ in range(10)], landmarks=20).values
    assert misses(placed, placed[0]).max() < 0.1


def test_another_curve_fixes_the_start_of_a_round_one(bones, shapes):
    rng = np.random.default_rng(1)
    turns = [np.linalg.matrix_power(TURN / 3, number) for number in range(len(bones))]
    turned = [
        {name: restarted(p, rng) @ turn for name, p in own.items()} if number else own
        for number, (own, turn) in enumerate(zip(bones.values(), turns, strict=True))
    ]
    found = from_outlines(turned, landmarks={"bone": 48, "canal": 12}).values @ np.array(turns).mT
    assert misses(found[:, 48:], shapes[:, 48:]).max() < 0.05


def test_landmarks_are_shared_by_length(bones):
    bone, canal = shapecov.get_curves(from_outlines(list(bones.values())[:3], landmarks=100))
    assert (bone.name, canal.name, bone.closed, canal.closed) == ("bone", "canal", True, True)
    assert len(bone.landmarks) + len(canal.landmarks) == 100
    assert len(bone.landmarks) > 3 * len(canal.landmarks)


def test_the_mean_outline_survives_a_file_and_does_not_flood_a_notebook(bones, shapes, tmp_path):
    assert max(len(str(value)) for value in shapes.attrs.values()) < 200  # as xarray's HTML shows them
    shapecov.write(shapes, tmp_path / "shapes.nc")
    again = from_outlines(bones, reference=shapecov.read(tmp_path / "shapes.nc"))
    np.testing.assert_allclose(again, shapes)


@pytest.mark.parametrize("criterion", [None, "bending", "procrustes"])
def test_a_training_outline_read_again_gets_its_own_scores(bones, shapes, model, criterion):
    rng, trained = np.random.default_rng(2), shapecov.slide(shapes, criterion) if criterion else shapes
    model = shapecov.fit(trained, "ar1") if criterion else model
    for number, own in enumerate(list(bones.values())[:4]):
        again = from_outlines([{name: restarted(p, rng) @ TURN for name, p in own.items()}], reference=model)
        change = model.project(again, 5).values - model.project(trained[[number]], 5).values
        assert (abs(change) < 0.3 * model.modes(5)["spread"].values).all()


@pytest.mark.parametrize("even", [False, True], ids=["marked", "evenly spaced, as by 0.1.0"])
def test_a_model_of_plain_landmarks_lends_them_too(vertebrae, even):
    loops = [resample_polyline(shape, 600, closed=True) for shape in vertebrae.values[30:42]]
    values = np.array(loops)[:, ::10] if even else vertebrae.values[30:42]
    model = shapecov.fit(
        shapecov.from_array(values, curves=[shapecov.Curve(range(60), True, "outline")]), "ar1"
    )
    rng = np.random.default_rng(0)
    found = from_outlines([restarted(loop, rng) for loop in loops], reference=model)
    assert misses(found, values).mean() < 0.05
    assert ("evenly" in found.attrs["notes"]) == even


def test_a_structure_that_a_specimen_lacks_is_missing_and_can_be_completed(bones, shapes, model):
    lacking = bones | {"bone3": {"bone": bones["bone3"]["bone"]}}
    for found in (
        from_outlines(lacking, landmarks={"bone": 48, "canal": 12}),
        from_outlines(lacking, reference=model),
    ):
        assert found.isnull().sum() == found[3, 48:].isnull().sum() == 24
        assert "Specimen bone3: lacks canal" in found.attrs["notes"]
    assert misses(model.complete(found[[3]])["position"][0, 48:], shapes[3, 48:]) < 0.15


def test_a_round_remnant_is_doubted(bones, model):
    with pytest.warns(ShapecovWarning, match="too round to say where the rest lies"):
        from_outlines({"a": {"canal": bones["bone0"]["canal"]}}, reference=model)


def test_landmarks_in_gaps_are_missing_whatever_the_order_of_the_pieces(bones, shapes, model):
    loop, canal = bones["bone5"].values()
    first, second = loop[20:170], loop[200:390]
    given = [{"bone": join_pieces(p), "canal": canal} for p in ([first, second], [second, first[::-1]])]
    with pytest.warns(ShapecovWarning, match="there is a gap in bone|too narrow.*complete_contour") as told:
        found = from_outlines(given, reference=model).values
    assert len(told) == 2
    np.testing.assert_allclose(*found, atol=1e-9)
    nearest = np.linalg.norm(shapes.values[5, :48, None] - loop, axis=2).argmin(axis=1)
    lost = ~np.isin(nearest, np.r_[20:170, 200:390])
    assert (np.isnan(found[0, :48, 0]) != lost).sum() <= 2 < lost.sum()
    assert misses(found[0], shapes[5]) < 0.03


def test_curves_that_a_file_only_counts_go_by_their_shape(bones):
    numbered = [dict(zip(("curve1", "curve2"), own.values(), strict=True)) for own in bones.values()][:5]
    swapped = [*numbered[:-1], {"curve1": numbered[-1]["curve2"], "curve2": numbered[-1]["curve1"]}]
    found = from_outlines(swapped)
    assert misses(found, from_outlines(numbered)).max() < 0.02
    assert "took its curve2 as curve1" in found.attrs["notes"]


def test_a_faulty_specimen_is_skipped_on_request(bones, model):
    given = {"bad": {"bone": [[0, 0]]}, "bad too": [[np.inf, 0]], "good": bones["bone0"]}
    with pytest.raises(ShapecovError, match=r"(?s)Specimen bad.*--skip-invalid"):
        from_outlines(given, reference=model)
    with pytest.warns(ShapecovWarning, match="Skipped. Specimen bad"):
        assert list(from_outlines(given, reference=model, skip_invalid=True)["specimen"]) == ["good"]


def test_a_bad_request_names_its_cause(bones, model, brains):
    for options, message in [
        ({"reference": model, "landmarks": 80}, "model has 60 landmarks on its curves, not 80"),
        ({"reference": model, "closed": False}, "stated to be open, but a curve of the model is not"),
        ({"reference": brains[..., :2]}, "no curve"),
        ({"landmarks": {"bone": 20}}, "a count for each curve"),
        ({"landmarks": 7}, "landmarks.*8"),
    ]:
        with pytest.raises(ShapecovError, match=message):
            from_outlines(list(bones.values())[:2], **options)
