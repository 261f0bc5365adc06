"""The projection follows from what the lens did to the picture, whatever its shape and its name."""

import numpy as np
import pytest

from stereoqc.options import Layout, Options, Projection
from stereoqc.video.detection.choice import choose_format
from stereoqc.video.format import Snapshot
from stereoqc.video.metadata.declared import Declared
from tests.video.detection.views import NOTHING, choose, codes, eyes, resized, v360

SIDE = 320


def hemispheres():
    return eyes("equirect180", 1, (SIDE, SIDE))


def fisheyes():
    rows, columns = np.mgrid[:SIDE, :SIDE] + 0.5
    inside = np.clip(SIDE / 2 + 0.5 - np.hypot(rows - SIDE / 2, columns - SIDE / 2), 0, 1)
    arguments = f"hequirect:fisheye:h_fov=180:v_fov=180:w={SIDE}:h={SIDE}"
    return [(np.maximum(v360(view, arguments), 45) * inside).astype(np.uint8) for view in hemispheres()]


@pytest.mark.parametrize("seed", [1, 2])
def test_square_flat_views_are_no_vr180(seed):
    found = choose(np.hstack(eyes("flat", seed, (256, 256))))
    assert (found.projection, found.squeeze) == ("flat", "full")
    assert "projection_assumed" not in codes(found)


@pytest.mark.parametrize(
    ("size", "pack"), [((214, 320), np.hstack), ((296, 320), np.hstack), ((320, 180), np.vstack)]
)
def test_vr180_of_any_shape_is_not_flat(size, pack):
    found = choose(pack([resized(view, *size) for view in hemispheres()]))
    assert (found.projection, codes(found)) == ("equirect180", [])


def test_a_2d_intro_does_not_count():
    stereo = np.hstack(fisheyes())
    intro = resized(eyes("flat")[0], 2 * SIDE, SIDE)
    found = choose_format(Options(), NOTHING, "a.mp4", [Snapshot(it) for it in [intro] * 4 + [stereo] * 3])
    assert (found.layout, found.projection) == ("sbs", "fisheye")
    assert np.array(found.circles) == pytest.approx(0.5, abs=0.003)


def test_version_1_metadata_on_vr180_is_neither_flat_nor_credited():
    declared = Declared(Layout.TB, Projection.EQUIRECT360, weak_projection=True)
    found = choose(np.vstack([resized(view, 320, 224) for view in hemispheres()]), declared=declared)
    assert (found.projection, found.detected_by) == ("equirect180", "pixels")
    assert codes(found) == ["projection_assumed"]


@pytest.mark.parametrize("name", ["a_fisheye.mp4", "a_flat.mp4"])
def test_a_suffix_gives_way_to_sure_pixels_and_that_is_said(name):
    found = choose(np.hstack(hemispheres()), name)
    assert found.projection == "equirect180" and found.is_guess
    assert "name suggests" in found.warnings[0].text


def test_a_picture_without_marks_is_a_guess_that_names_the_other_reading():
    frame = np.full((200, 400), 128, np.uint8)
    (note,) = (it for it in choose(frame, layout=Layout.SBS).warnings if it.code == "projection_assumed")
    assert "flat" in note.text and "equirect180" in note.text and "--projection" in note.text
    assert not choose(frame, layout=Layout.SBS, projection=Projection.EQUIRECT180).is_guess


def test_circles_that_are_off_centre_and_cut_by_the_frame():
    found = choose(np.hstack([view[12:262, 50:310] for view in fisheyes()]))
    assert found.projection == "fisheye"
    assert np.array(found.circles) * (260, 250, 260, 250) == pytest.approx(
        np.array([(110, 148, 160, 160)] * 2), abs=0.7
    )


def test_mattes_in_the_corners_are_no_part_of_the_circles():
    views = fisheyes()
    for view in views:
        view[:40, :40] = view[:40, -40:] = view[-40:, :40] = view[-40:, -40:] = 76
    found = choose(np.hstack(views))
    assert found.projection == "fisheye"
    assert np.array(found.circles) == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize("eye", [0, 1])
def test_a_shaded_rim_does_not_move_its_circle(eye):
    views = fisheyes()
    rows, columns = np.mgrid[:SIDE, :SIDE] + 0.5
    views[eye] = (views[eye] * np.clip((166 - np.hypot(rows - 174, columns - 160)) / 6, 0, 1)).astype(
        np.uint8
    )
    left, right = choose(np.hstack(views)).circles
    assert right == pytest.approx(left, abs=0.001)


@pytest.mark.parametrize(
    ("view", "stored", "pack", "squeeze"),
    [
        ((256, 256), (256, 256), np.hstack, "full"),
        ((144, 256), (144, 256), np.hstack, "full"),
        ((256, 144), (128, 144), np.hstack, "half"),
        ((256, 144), (256, 72), np.vstack, "half"),
    ],
)
def test_full_and_half_views(view, stored, pack, squeeze):
    frame = pack([resized(it, *stored) for it in eyes("flat", 2, view)])
    assert choose(frame, projection=Projection.FLAT).squeeze == squeeze


def test_views_of_6_by_5_may_be_a_squeezed_film_however_squat_things_are():
    squat = [resized(it, 240, 200) for it in eyes("flat", 2, (144, 256))]
    assert codes(choose(np.hstack(squat), projection=Projection.FLAT)) == ["squeeze_assumed"]


@pytest.mark.parametrize(("size", "notes"), [((250, 226), []), ((320, 290), ["squeeze_assumed"])])
def test_a_frame_that_fits_no_standard_is_seldom_squeezed(size, notes):
    # Stripes have no shape that could tell, so the frame alone decides.
    stripes = np.tile(np.arange(size[0]) % 16 * 8 + 60, (size[1], 2)).astype(np.uint8)
    found = choose(stripes, layout=Layout.SBS, projection=Projection.FLAT)
    assert (found.squeeze, codes(found)) == ("full", notes)


def test_a_name_that_the_squeeze_belies_is_doubted():
    found = choose(np.hstack(eyes("flat")), "a_HSBS.mp4")
    assert (found.squeeze, codes(found)) == ("full", ["squeeze_assumed"])


def test_a_wide_view_before_a_plain_wall_does_not_wrap():
    views = eyes("flat")
    for view in views:
        view[:, :30] = view[:, -30:] = np.linspace(90, 200, len(view))[:, None]
    assert choose(np.hstack(views)).projection == "flat"
