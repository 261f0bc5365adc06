"""Frames that are put together from parts: cubemaps, collages, and views with a gap between them."""

import cv2
import numpy as np
import pytest

from stereoqc.options import Layout, Projection
from stereoqc.video.container import UnreadableError
from tests.video.detection.views import choose, codes, eyes, resized, spheres, v360


def test_youtubes_stereo_cubemap_is_refused_at_any_scale():
    frame = np.hstack([np.rot90(v360(sphere, "e:eac:w=480:h=320")) for sphere in spheres()])
    with pytest.raises(UnreadableError, match="cubemap"):
        choose(resized(frame, 640, 360))


def test_a_test_card_and_a_picture_on_black_are_no_cubemaps():
    card = np.full((240, 240), 255, np.uint8)
    for radius in (30, 70, 100):
        cv2.circle(card, (120, 120), radius, 0, 2)
    windows = [
        v360(np.maximum(view, 30), "flat:hequirect:ih_fov=90:iv_fov=60:w=300:h=300") for view in eyes("flat")
    ]
    for view in windows:
        view[:100] = view[-100:] = view[:, :75] = view[:, -75:] = 0
    for views in ([card, card], windows):
        assert choose(np.hstack(views), layout=Layout.SBS).layout == "sbs"


def test_a_name_alone_makes_no_cubemap_but_a_doubt():
    found = choose(np.hstack(eyes("equirect180")), "a_EAC.mp4")
    assert (found.projection, codes(found)) == ("equirect180", ["cubemap_suspected"])


def test_pairs_in_a_row_are_refused_as_a_collage():
    with pytest.raises(UnreadableError, match="collage"):
        choose(np.hstack([*eyes("flat", 1), *eyes("flat", 2)]))


def test_pairs_above_each_other_are_doubted_until_a_flag_says_otherwise():
    left, right = eyes("flat", 1)
    frame = np.vstack([np.hstack(eyes("flat", 2)), np.hstack([left, np.roll(right, 3, axis=1)])])
    assert "collage_suspected" in codes(choose(frame))
    assert "collage_suspected" not in codes(choose(frame, layout=Layout.SBS))


@pytest.mark.parametrize(
    ("axis", "gap", "level", "border"),
    [(0, 6, 0, 0), (0, 9, 128, 0), (1, 12, 255, 0), (1, 10, 0, 0), (0, 8, 255, 8)],
)
def test_a_gap_is_left_out(axis, gap, level, border):
    left, right = (view.clip(30, 220) for view in eyes("flat"))
    band, edge = (np.full_like(left.take(range(size), axis), level) for size in (gap, border))
    frame = np.concatenate([edge, left, band, right, edge], axis)
    found = choose(frame)
    assert (found.layout, found.projection, codes(found)) == (("tb", "sbs")[axis], "flat", ["gap_left_out"])
    edges = [box[1 - axis :: 2] for box in found.boxes]
    side = left.shape[axis]
    assert np.ravel(edges) * frame.shape[axis] == pytest.approx(
        np.array([0, side, side + gap, 2 * side + gap]) + border
    )


def test_hdmis_gap_is_known_by_the_frames_size_however_dark_the_picture():
    found = choose(np.zeros((1470, 1280), np.uint8), layout=Layout.TB, projection=Projection.FLAT)
    assert found.gap * 1470 == pytest.approx(30)


def test_the_bars_that_shifted_views_leave_are_no_gap():
    left, right = (np.maximum(view[:140], 30) for view in eyes("flat"))
    right[:6] = 0
    assert choose(np.vstack([left, right])).gap == 0
    left, right = (np.maximum(view, 30) for view in eyes("flat"))
    left[:, -4:] = right[:, :4] = 0
    found = choose(np.hstack([left, right]))
    assert (found.gap, codes(found)) == (0, ["gap_kept"])


def test_the_layout_flag_keeps_black_inner_sides_in_their_views():
    left, right = (np.maximum(view[:, :230], 30) for view in eyes("flat"))
    left[:, -4:] = right[:, :4] = 0
    assert codes(choose(np.hstack([left, right]))) == ["gap_left_out"]
    found = choose(np.hstack([left, right]), layout=Layout.SBS)
    assert (found.gap, codes(found)) == (0, ["gap_kept"])


def test_a_black_gutter_marks_a_collage_of_vr180_pairs():
    rows = [np.pad(np.maximum(np.hstack(eyes("equirect180", seed)), 30), ((3, 3), (0, 0))) for seed in (1, 2)]
    assert "collage_suspected" in codes(choose(np.vstack(rows)))


def test_a_horizon_makes_no_collage():
    views = [np.maximum(view // 2, 30) for view in eyes("equirect180")]
    for view in views:
        view[:96] += 100
    assert "collage_suspected" not in codes(choose(np.hstack(views)))
