"""Frames that are put together from parts: cubemaps, collages, and views with a gap between them."""

import cv2
import numpy as np
import pytest

from stereoqc.options import Layout, Options, Projection
from stereoqc.video.container import UnreadableError
from stereoqc.video.detection.choice import choose_format
from stereoqc.video.format import WHOLE, Snapshot
from tests.video.detection.views import NOTHING, choose, codes, eyes, resized, spheres, v360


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


def test_three_pairs_above_each_other_are_doubted_even_at_one_depth():
    first, second = (eyes("flat", seed)[0][60:] // 2 for seed in (1, 2))
    view = np.vstack([first, second + 100, first[:, ::-1]])
    assert "collage_suspected" in codes(choose(np.hstack([view, np.roll(view, 2, axis=1)])))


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


@pytest.mark.parametrize(("axis", "gap", "gain"), [(0, 8, 0.06), (1, 10, 0.06), (0, 2, 1)])
def test_the_shape_of_the_views_gives_away_a_dark_or_narrow_gap(axis, gap, gain):
    left, right = ((np.maximum(view, 40) * gain).astype(np.uint8) for view in eyes("flat"))
    frame = np.concatenate([left, np.zeros_like(left.take(range(gap), axis)), right], axis)
    assert choose(frame).gap * frame.shape[axis] == pytest.approx(gap)


def test_rows_that_an_encoder_adds_to_hdmis_frame_are_left_out():
    left, right = (resized(np.maximum(view, 30), 1280, 720) for view in eyes("flat"))
    found = choose(np.vstack([np.pad(left, ((0, 30), (0, 0))), np.pad(right, ((0, 2), (0, 0)))]))
    assert np.ravel([box[1::2] for box in found.boxes]) * 1472 == pytest.approx([0, 720, 750, 1470])


@pytest.mark.parametrize("gap", [0, 4, 12])
def test_letterboxed_views_keep_their_bars_and_lose_the_gap(gap):
    left, right = (np.pad(np.maximum(view, 30), ((30, 30), (0, 0))) for view in eyes("flat"))
    frame = np.vstack([left, np.zeros_like(left[:gap]), right])
    found = choose(frame)
    assert (found.area, found.gap * len(frame)) == (WHOLE, pytest.approx(gap))


def test_bars_that_happen_to_be_as_wide_as_a_gap_are_none():
    views = [np.pad(np.maximum(view[:138], 30), ((6, 6), (0, 0))) for view in eyes("flat")]
    assert choose(np.vstack(views)).gap == 0


def test_a_2d_intro_hides_neither_the_gap_nor_the_layout():
    left, right = (np.maximum(view, 30) for view in eyes("flat"))
    frame = np.vstack([left, np.zeros_like(left[:24]), right])
    intro = resized(eyes("flat", 1)[0], *frame.shape[::-1])
    found = choose_format(Options(), NOTHING, "a.mp4", [Snapshot(intro), Snapshot(frame)])
    assert (found.layout, codes(found)) == ("tb", ["gap_left_out"])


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
