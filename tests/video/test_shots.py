from itertools import pairwise

import numpy as np
import pytest

from stereoqc.synthetic.footage import render_shots
from stereoqc.video.container import open_stream
from stereoqc.video.decoding import Decoder
from stereoqc.video.shots.division import divide
from stereoqc.video.shots.thumbnails import thumbnail_of
from stereoqc.video.shots.timeline import Timeline
from tests.support.media import Take, make_camera
from tests.video.pictures import FPS, HEIGHT, VIEW_WIDTH, follow, picture, shot

BLACK = 0 * picture(0)
_y, _x = np.mgrid[:HEIGHT, : 2 * VIEW_WIDTH]
CIRCLES = (np.hypot(_x % VIEW_WIDTH - VIEW_WIDTH / 2, _y - HEIGHT / 2) < HEIGHT / 2)[..., None]
LOOKS = {
    "plain": lambda pixels: pixels,
    "black surround": lambda pixels: pixels * CIRCLES,
    "dark": lambda pixels: np.minimum(pixels, 255) * CIRCLES * 0.12,
}


@pytest.fixture(params=LOOKS)
def look(request):
    return lambda pictures: [LOOKS[request.param](pixels) for pixels in pictures]


def divided(pictures, fps=FPS):
    division = divide(follow(pictures, fps)[0], len(pictures), len(pictures) / fps)
    shots = division.shots
    assert (shots[0].start_frame, shots[-1].end_frame) == (0, len(pictures))
    assert all((a.end_frame, a.end_s) == (b.start_frame, b.start_s) for a, b in pairwise(shots))
    return [span.start_frame for span in shots[1:]], division.unmeasurable


def fade(pixels, start, stop, frames):
    return [pixels * gain for gain in np.linspace(start, stop, frames)]


def test_cuts_are_exact_even_around_shots_of_one_frame(look):
    pictures = shot(0, 1) + shot(1, 6, 2) + shot(2, 1) + shot(3, 2) + shot(1, 6) + shot(4, 1)
    assert divided(look(pictures)) == ([1, 7, 8, 10, 16], set())


def test_a_cutaway_of_two_frames_is_a_shot(look):
    assert divided(look(shot(0, 6) + shot(1, 2) + shot(0, 6)))[0] == [6, 8]


@pytest.mark.parametrize("speed", [12, 40])
def test_a_sudden_fast_pan_is_no_cut(look, speed):
    pictures = shot(0, 5) + shot(0, 10, speed) + [picture(0, 9 * speed)] * 5
    assert divided(look(pictures)) == ([], set())


def test_a_pan_with_repeated_frames_is_no_cut():
    assert divided([pixels for pixels in shot(0, 8, 20) for _ in range(3)])[0] == []


def test_a_cut_between_two_fast_pans_is_found(look):
    assert divided(look(shot(0, 8, 14) + shot(1, 8, 14)))[0] == [8]


@pytest.mark.parametrize("glare", [[70], [150], [255], [255, 255, 255], [200, 150, 90, 40]], ids=str)
def test_a_flash_is_no_cut(look, glare):
    pictures = shot(0, 16, 1)
    for index, level in enumerate(glare, 6):
        pictures[index] = pictures[index] + level
    assert divided(look(pictures))[0] == []


def test_a_flash_on_part_of_the_scene_is_no_cut(look):
    pictures = shot(0, 12, 1)
    pictures[6] = pictures[6] + 150 * (picture(5)[..., :1] > picture(5).mean())
    assert divided(look(pictures))[0] == []


def test_one_dropped_black_frame_is_no_cut_and_is_not_measured():
    assert divided([*shot(0, 6), BLACK, *shot(0, 6)]) == ([], {6})


def test_a_black_stretch_is_a_shot_of_its_own():
    pictures = [BLACK] * 8 + shot(0, 6) + [BLACK] * 20 + shot(0, 6)
    assert divided(pictures) == ([8, 14, 34], {*range(8), *range(14, 34)})


@pytest.mark.parametrize("second_scene", [0, 1])
def test_a_fade_through_black_is_one_boundary_and_is_not_measured(second_scene):
    fades = fade(picture(0), 1, 0, 11) + fade(picture(second_scene), 0, 1, 11)
    assert divided(shot(0, 6) + fades + shot(second_scene, 6)) == ([17], set(range(7, 27)))


def test_fades_at_both_ends_are_not_measured():
    pictures = fade(picture(0), 0.1, 1, 10) + shot(0, 6) + fade(picture(0), 1, 0.1, 10)
    assert divided(pictures) == ([], {*range(9), *range(17, 26)})


def test_a_change_of_exposure_is_measured():
    assert divided(shot(0, 5) + fade(picture(0), 1, 0.3, 15) + fade(picture(0), 0.3, 1, 15)[:12]) == (
        [],
        set(),
    )


@pytest.mark.parametrize("length", [6, 30])
def test_a_dissolve_is_one_boundary_at_its_middle(look, length):
    shares = np.clip((np.arange(length + 32) - 16) / length, 0, 1)
    blend = [(1 - k) * picture(0, index // 8) + k * picture(1) for index, k in enumerate(shares)]
    (boundary,), unmeasurable = divided(look(blend))
    assert boundary == pytest.approx(16 + length / 2, abs=3)
    assert set(np.flatnonzero((shares > 0.25) & (shares < 0.75))) <= unmeasurable
    assert unmeasurable <= set(range(12, 20 + length))


def test_each_picture_of_a_slide_show_is_a_shot():
    assert divided([picture(seed) for seed in (0, 1, 2, 2, 3, 4)], fps=0.5)[0] == [1, 2, 4, 5]


def test_rendered_scenes_of_one_kind_are_told_apart():
    shots = [Take(seed, 3) for seed in (0, 2, 4, 1, 3, 5)]
    pictures = list(render_shots(shots, make_camera(size=(96, 96)), fps=10))
    assert divided(pictures, fps=10)[0] == [3, 6, 9, 12, 15]


@pytest.mark.parametrize(
    ("name", "cuts"), [("cuts_bikes.mp4", [30, 76, 137, 187, 242]), ("vr180v_real_street_heq.mp4", [])]
)
def test_cuts_in_real_footage(real_data, name, cuts):
    timeline = Timeline()
    with open_stream(real_data / "media" / name) as stream:
        decoder = Decoder(stream, threads=1)
        for frame in decoder.frames():
            timeline.add(frame.number, frame.time_s, thumbnail_of(frame.picture))
    division = divide(timeline, decoder.frame_count, decoder.end_s)
    assert [span.start_frame for span in division.shots[1:]] == cuts
    assert not division.unmeasurable
