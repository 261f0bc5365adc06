import cv2
import numpy as np
import pytest

from stereoqc.notes import texts
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.container import UnreadableError
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.detection.names import NameHints, read_name
from stereoqc.video.format import WHOLE
from stereoqc.video.metadata.declared import Declared
from tests.video.detection.views import choose, eyes, resized, spheres, v360


def in_circle(picture, x, y, radius_x, radius_y):
    rows, columns = np.mgrid[:400, :400] + 0.5
    outside = (np.hypot((columns - x) / radius_x, (rows - y) / radius_y) - 1) * radius_x
    moved = np.roll(resized(picture, 400, 400), (round(y - 200), round(x - 200)), (0, 1))
    return (np.maximum(moved, 50) * np.clip(0.5 - outside, 0, 1)).astype(np.uint8)


@pytest.mark.parametrize("projection", ["equirect180", "flat"])
@pytest.mark.parametrize(("layout", "pack"), [("sbs", np.hstack), ("tb", np.vstack)])
def test_pixels_tell_the_format_but_never_the_eye_order(projection, layout, pack):
    for views in (eyes(projection), eyes(projection)[::-1], eyes(projection)[:1] * 2):
        found = choose(pack(views))
        assert (found.layout, found.projection, found.squeeze) == (layout, projection, "full")
        assert (found.detected_by, found.content, found.surround) == ("pixels", WHOLE, None)


@pytest.mark.parametrize(("projection", "squeeze"), [("equirect180", "full"), ("flat", "half")])
def test_a_frame_of_16_by_9_may_be_either(projection, squeeze):
    found = choose(resized(np.hstack(eyes(projection)), 320, 180))
    assert (found.projection, found.squeeze) == (projection, squeeze)


def test_a_picture_that_wraps_is_360():
    assert choose(np.vstack(spheres())).projection == "equirect360"


def test_a_half_sphere_converted_to_360_is_360():
    frame = np.vstack([v360(view, "hequirect:e:w=384:h=192") for view in eyes("equirect180")])
    assert choose(frame).projection == "equirect360"


def test_the_strongest_source_is_reported():
    frame = np.hstack(eyes("equirect180"))
    declared = Declared(Layout.SBS_RL, Projection.EQUIRECT180)
    flags = {"layout": Layout.TB, "projection": Projection.FLAT}
    found = [
        choose(frame, "a_180_LR.mp4", declared, **flags),
        choose(frame, "a_180_LR.mp4", declared),
        choose(frame, "a_180_RL.mp4"),
        choose(frame, layout=Layout.SBS),
        choose(frame, projection=Projection.EQUIRECT180),
        choose(frame, declared=Declared(Layout.SBS)),
    ]
    expected = [("tb", "flag"), ("sbs-rl", "metadata"), ("sbs-rl", "name")]
    expected += [("sbs", "flag"), ("sbs", "flag"), ("sbs", "metadata")]
    assert [(one.layout, one.detected_by) for one in found] == expected


@pytest.mark.parametrize("name", ["town_360.mp4", "a_TB.mp4"])
def test_pixels_overrule_a_name_that_cannot_be_right(name):
    found = choose(np.hstack(eyes("equirect180")), name)
    assert (found.layout, found.projection, found.detected_by) == ("sbs", "equirect180", "pixels")
    assert "settles it" in " ".join(texts(found.warnings))


def test_a_guessed_projection_has_its_code():
    (note,) = choose(np.hstack(eyes("equirect180")), "town_360.mp4").warnings
    assert (note.code, note.values["projection"]) == ("projection_assumed", "equirect180")
    assert note.text == (
        "The file's name suggests equirect360, but the picture does not. "
        "Assumed equirect180; --projection settles it."
    )


def test_2d_is_excluded_against_metadata_and_name_but_not_against_a_flag():
    view = eyes("flat")[0]
    for frame in (view, np.hstack([view, view[:, ::-1]]), spheres()[0]):
        with pytest.raises(NotStereoError, match="--layout"):
            choose(frame, "a_sbs.mp4", Declared(Layout.SBS))
        assert choose(frame, layout=Layout.SBS).layout == "sbs"


def test_a_blank_picture_follows_its_labels_or_says_what_was_assumed():
    black = np.zeros((180, 320), np.uint8)
    assert choose(black, declared=Declared(Layout.TB)).layout == "tb"
    assert choose(black, "a_TB_flat.mp4").detected_by == "name"
    assert "--layout" in " ".join(texts(choose(black).warnings))


def test_bars_are_cut_but_a_dark_sky_is_not():
    barred = [np.pad(np.maximum(view, 30), ((28, 28), (0, 0))) for view in eyes("flat")]
    found = choose(np.hstack(barred))
    assert found.projection == "flat"
    assert found.content == pytest.approx((0, 0.14, 1, 0.86), abs=0.006)
    night = np.hstack(eyes("flat"))
    night[:50] = 0
    assert choose(night, projection=Projection.FLAT).content == WHOLE
    assert choose(night, projection=Projection.EQUIRECT180).surround is None


@pytest.mark.parametrize("radii", [(180, 180), (215, 215), (165, 195)])
def test_each_fisheye_circle_is_found(radii):
    planted = (193.3, 204.6, *radii), (206.8, 197.2, *radii)
    found = choose(np.hstack([in_circle(v, *c) for v, c in zip(eyes("equirect180"), planted, strict=True)]))
    assert found.projection == "fisheye"
    assert np.array(found.circles) * 400 == pytest.approx(np.array(planted), abs=0.3)
    assert "not calibrated" in found.warnings[-1].text
    assert "--fov" in found.warnings[-1].text


def test_the_black_surround_is_masked():
    frame = np.hstack([in_circle(view, 200, 200, 150, 150) for view in eyes("equirect180")])
    surround = choose(frame, projection=Projection.EQUIRECT180).surround
    assert surround.left.mean() == pytest.approx(np.pi * 150**2 / 400**2, abs=0.02)


@pytest.mark.parametrize("kind", ["c3x2", "eac"])
def test_cubemaps_are_refused_by_name(kind):
    with pytest.raises(UnreadableError, match="cubemap"):
        choose(np.vstack([v360(sphere, f"e:{kind}:w=384:h=256") for sphere in spheres()]))


def test_labelled_cubemaps_and_missing_meshes_are_refused():
    frame = np.hstack(eyes("flat"))
    with pytest.raises(UnreadableError, match="cubemap"):
        choose(frame, declared=Declared(cubemap=True))
    with pytest.raises(UnreadableError, match="no mesh"):
        choose(frame, projection=Projection.MESH)


@pytest.mark.parametrize("shape", [(1, 1), (2, 900), (16, 16), (17, 1023), (900, 19)])
def test_any_size_gives_an_answer(shape):
    noise = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    assert choose(noise, layout=Layout.TB).layout == "tb"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Film.3D.Half-SBS.mkv", NameHints(Layout.SBS, squeeze=Squeeze.HALF)),
        ("a_TBF_fulltb.mp4", NameHints(Layout.TB, squeeze=Squeeze.FULL)),
        ("a_180x180_RL.MP4", NameHints(Layout.SBS_RL, Projection.EQUIRECT180)),
        ("a_MKX200.mp4", NameHints(projection=Projection.FISHEYE, fov=200)),
        ("VR180 fisheye190.mp4", NameHints(projection=Projection.FISHEYE, fov=190)),
        ("a_EAC360.webm", NameHints(cubemap=True)),
        ("Film.2010.1080p.3D.HTAB.BluRay.x264-GROUP.mkv", NameHints(Layout.TB, squeeze=Squeeze.HALF)),
        ("walk_180_RL_4K_v2 (1).mp4", NameHints(Layout.SBS_RL, Projection.EQUIRECT180)),
        ("a_RLF_cross.png", NameHints(Layout.SBS_RL, squeeze=Squeeze.FULL)),
        ("Film.2010.1080p.HSBS.BluRay.x264-GROUP.mkv", NameHints(Layout.SBS, squeeze=Squeeze.HALF)),
        ("walk_TB_BT.709.mp4", NameHints(Layout.TB)),
        ("3D_" + "word_" * 40 + "end.mp4", NameHints()),
        ("a.JPS", NameHints(Layout.SBS_RL)),
        ("a_SBS.pns", NameHints(Layout.SBS_RL)),
        ("a_LR.jps", NameHints(Layout.SBS)),
        ("RL racing live VR180 [aB3-_efghi1].mp4", NameHints(projection=Projection.EQUIRECT180)),
        ("my_RL_racing.mp4", NameHints()),
        ("Playing RL VR180 [aB3-_efghi1].mp4", NameHints(projection=Projection.EQUIRECT180)),
        ("An evening with BT.mp4", NameHints()),
        ("A walk 180 RL.mp4", NameHints(Layout.SBS_RL, Projection.EQUIRECT180)),
        ("A walk (RL).mp4", NameHints(Layout.SBS_RL)),
        ("EAC 2024.mp4", NameHints()),
        ("Fisheye lens test.mp4", NameHints()),
        ("Flat earth, 360 flip and SBS news in 3D.mp4", NameHints()),
        ("you 360p 1800 guitar tab [ab-RL-cdefg].mp4", NameHints()),
    ],
)
def test_names(name, expected):
    assert read_name(name) == expected


def test_a_half_sphere_padded_to_16_by_9_keeps_its_angles():
    frame = np.pad(np.maximum(np.hstack(eyes("equirect180")), 30), ((12, 12), (0, 0)))
    found = choose(frame)
    assert found.projection == "equirect180"
    assert found.bounds == pytest.approx((-90, 90, 101.25, -101.25), abs=0.1)


def test_bars_around_both_views_are_cut_off():
    found = choose(np.pad(np.maximum(np.vstack(eyes("flat")), 30), ((40, 40), (0, 0))))
    assert (found.layout, found.projection) == ("tb", "flat")
    bar = 40 / (80 + 2 * len(eyes("flat")[0]))
    assert found.area == pytest.approx((0, bar, 1, 1 - bar))
    assert "bars" not in " ".join(texts(found.warnings))


def test_a_floating_window_is_not_cut_off():
    frame = np.maximum(np.hstack(eyes("flat")), 30)
    frame[:, :8] = frame[:, -8:] = 0
    found = choose(frame)
    assert found.area == WHOLE
    assert "Narrow black bars" in " ".join(texts(found.warnings))


@pytest.mark.parametrize("turns", [0, 1])
def test_views_on_their_side_get_a_warning(turns):
    left = resized(eyes("flat")[0], 256, 256)
    rows, columns = np.mgrid[:256, :256].astype(np.float32)
    right = cv2.remap(left, columns + 3 * np.sin(rows / 15), rows, cv2.INTER_LINEAR)
    found = choose(np.hstack([np.rot90(view, turns) for view in (left, right)]), layout=Layout.SBS)
    assert ("on their side" in " ".join(texts(found.warnings))) == bool(turns)
