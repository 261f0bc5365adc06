"""Things planted in one eye of rendered scenes, and what must not be taken for them."""

from dataclasses import replace

import av
import cv2
import numpy as np
import pytest

from stereoqc.analysis.surroundings import look_around
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.one_eye import ONE_EYE
from stereoqc.metrics.views import FULL, QUICK
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.synthetic.faults import Faults
from stereoqc.synthetic.titles import lettering, logo, overlaid
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.views import extract_views
from tests.support.pairs import rendered

# Outside the front face of a VR180 view, and towards a corner of a flat one.
PLACES = {"equirect180": (300, 500), "flat": (500, 270)}


def sightings(left, right, projection, detail=FULL):
    frame = Frame(0, 0.0, av.VideoFrame.from_ndarray(np.hstack([left, right]), "rgb24"))
    stereo_format = StereoFormat(Layout.SBS, Projection(projection), Squeeze.FULL, "flag")
    pair = extract_views(frame.picture, stereo_format, detail)
    return look_around(frame, stereo_format, pair, align(pair))


def holds(box, x, y):
    return box[0] <= x <= box[2] and box[1] <= y <= box[3]


def mixed(view, other, at, axes):
    mask = cv2.ellipse(np.zeros(view.shape[:2], np.float32), at, axes, 0, 0, 360, 1, -1)
    mask = cv2.GaussianBlur(mask, (0, 0), 4)
    return cv2.blendLinear(view, other, 1 - mask, mask)


def laid(view, art, at):
    return overlaid(view, art, at[0] - art.shape[1] / 2, at[1] - len(art) // 2)


def finger(view, at):
    return mixed(view, np.full_like(view, (190, 70, 60)), at, (60, 40))


def flare(view, at):
    return mixed(view, cv2.add(view, (30, 110, 90, 0)), at, (35, 35))


def smudge(view, at):
    return mixed(view, cv2.GaussianBlur(view, (0, 0), 4), at, (65, 55))


def subtitle(view, at, words="Where are we going?"):
    return laid(view, lettering(words, 20, outline=0.08), at)


def small_logo(view, at):
    return laid(view, logo(26, 5, (240, 30, 200)), at)


@pytest.mark.parametrize("eye", [0, 1])
@pytest.mark.parametrize("spoil", [finger, flare, smudge, subtitle, small_logo])
@pytest.mark.parametrize("projection", PLACES)
def test_a_thing_is_found_in_its_eye_and_place(projection, spoil, eye):
    views, (x, y) = list(rendered(projection)), PLACES[projection]
    views[eye] = spoil(views[eye], (x, y))
    (seen,) = sightings(*views, projection)
    assert (seen.kind, seen.eye) == ("one_eye", eye)
    assert holds(seen.box, x + 640 * eye, y)
    assert seen.box[2] - seen.box[0] < 260
    assert ONE_EYE.limit(projection != "flat").warn < seen.value < 8


@pytest.mark.parametrize("projection", PLACES)
def test_quick_views_serve_as_well(projection):
    left, right = rendered(projection)
    (seen,) = sightings(left, subtitle(right, PLACES[projection]), projection, QUICK)
    assert seen.sure


def test_other_words_in_each_eye_are_found():
    left, right = rendered("flat")
    at = 320, 320
    assert sightings(subtitle(left, at), subtitle(right, at, "Back to the old mill."), "flat")


def panorama():
    """Two rendered hemispheres, back to back."""
    return [
        np.hstack(halves) for halves in zip(rendered("equirect180"), rendered("equirect180", 1), strict=True)
    ]


@pytest.mark.parametrize("x", [200, 1000, 1270])
def test_360_video_is_searched_all_round(x):
    left, right = panorama()
    (seen,) = sightings(
        np.roll(finger(np.roll(left, 640 - x, 1), (640, 400)), x - 640, 1), right, "equirect360"
    )
    assert seen.eye == 0
    assert holds(seen.box, x, 400)
    assert seen.box[2] - seen.box[0] < 160


@pytest.mark.parametrize(
    "faults",
    [
        Faults(),
        Faults(tint=(25, 0, -20)),
        Faults(blur=4),
        Faults(noise=8),
        Faults(rotation=1.5),
        Faults(swapped=True),
    ],
)
@pytest.mark.parametrize("projection", PLACES)
def test_a_fault_of_a_whole_view_is_no_thing(projection, faults):
    seen = sightings(*rendered(projection, 0, faults), projection)
    assert not [it for it in seen if it.kind == "one_eye"]


@pytest.mark.parametrize("projection", PLACES)
def test_overexposure_and_vignetting_are_no_thing(projection):
    left, right = rendered(projection)
    y, x = np.indices(left.shape[:2]) / np.reshape(left.shape[:2], (2, 1, 1)) - 0.5
    gain = 1.5 * (1 - 1.2 * (x * x + y * y))
    assert not sightings(left, (right * gain[..., None]).clip(0, 255).astype(np.uint8), projection)


def test_what_hides_behind_someone_very_near_is_no_thing():
    left, right = rendered("equirect180")
    face = logo(130, 30, (0, 0, 0), rendered("flat", 1)[0])
    assert not sightings(laid(left, face, (345, 320)), laid(right, face, (295, 320)), "equirect180")


def test_a_floating_window_is_no_thing():
    left, right = (view.copy() for view in rendered("flat"))
    left[:, :40] = right[:, -25:] = 0
    assert not sightings(left, right, "flat")


def test_a_low_title_is_a_conflict_only_behind_the_ground():
    left, right = rendered("equirect180")
    (seen,) = sightings(subtitle(left, (320, 505)), subtitle(right, (320, 505)), "equirect180")
    assert (seen.kind, seen.eye) == ("depth_conflict", 0)
    assert holds(seen.box, 320, 505)
    assert 1 < seen.value < 4
    assert not sightings(subtitle(left, (330, 505)), subtitle(right, (310, 505)), "equirect180")


def test_a_conflict_on_the_front_face_is_left_to_its_own_search():
    left, right = rendered("equirect180")
    assert not sightings(subtitle(left, (315, 400)), subtitle(right, (325, 400)), "equirect180")


def test_a_blank_frame_shows_nothing():
    left, right = rendered("equirect180")
    stereo_format = StereoFormat(Layout.SBS, Projection.EQUIRECT180, Squeeze.FULL, "flag")
    frame = Frame(0, 0.0, av.VideoFrame.from_ndarray(np.hstack([left, right]), "rgb24"))
    pair = extract_views(frame.picture, stereo_format, QUICK)
    blank = replace(frame, picture=av.VideoFrame.from_ndarray(np.zeros((96, 192, 3), np.uint8), "rgb24"))
    assert look_around(blank, stereo_format, pair, align(pair)) == ()
