"""The comfort estimators that look at one pair of views."""

import math
import subprocess
import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest

from stereoqc.metrics.comfort import DEPTH_JUMP, WINDOW_VIOLATION
from stereoqc.metrics.estimators.attention import attended_parallax
from stereoqc.metrics.estimators.horizon import horizon_tilt
from stereoqc.metrics.estimators.parallax import parallax_map
from stereoqc.metrics.estimators.skyline import skyline_tilt
from stereoqc.metrics.estimators.window import window_violation
from stereoqc.metrics.matching.alignment import align
from stereoqc.synthetic.camera import turn
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from tests.support.pairs import camera_of, pair_of, rendered

WIDTH, HEIGHT = 640, 360
NEAR_PX = 16  # 2.5 % of the width


def texture(seed, height=HEIGHT, width=3 * WIDTH):
    coarse = np.random.default_rng(seed).integers(40, 220, (height // 4, width // 4, 3), np.uint8)
    return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)


def matched(left, right, projection="flat"):
    pair = pair_of(left, right, projection)
    disparity = align(pair)
    return pair, disparity, parallax_map(disparity)


def test_the_records_load_without_numpy():
    code = "import sys, stereoqc.metrics.comfort; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def leaning(seed, pitch, roll):
    scene = replace(make_scene(seed), heading=turn(0, math.radians(pitch), math.radians(roll)))
    return pair_of(*render_pair(scene, camera_of("equirect180")), "equirect180")


@pytest.mark.parametrize(("seed", "roll"), [(0, 0), (1, -8), (2, 15)])
def test_a_roll_is_measured(seed, roll):
    assert horizon_tilt(leaning(seed, 0, roll), all_round=False) == pytest.approx(abs(roll), abs=0.7)


def test_looking_down_is_a_tilt_only_in_360_video():
    pair = leaning(1, 14, 0)
    assert horizon_tilt(pair, all_round=False) < 0.7
    assert horizon_tilt(pair, all_round=True) == pytest.approx(14, abs=1)


def drawn(lines):
    """Each line is its column at the horizon and its lean in degrees."""
    picture = np.full((640, 640, 3), 150, np.uint8)
    for x, lean in lines:
        reach = round(100 * math.tan(math.radians(lean)))
        cv2.line(picture, (x + reach, 220), (x - reach, 420), (30, 30, 30), 4, cv2.LINE_AA)
    return pair_of(picture, picture, "equirect180")


@pytest.mark.parametrize(
    "lines",
    [[], [(300, 15), (315, 15), (330, 15)], [(x, 14 * (-1) ** i) for i, x in enumerate(range(180, 480, 55))]],
    ids=["plain", "ladder", "gables"],
)
def test_too_few_or_disagreeing_lines_give_no_horizon(lines):
    assert horizon_tilt(drawn(lines), all_round=False) is None


@pytest.mark.parametrize(
    ("roll", "hills", "parallax", "tilt"), [(0, 0, 0, 0), (-9, 0, 0, 9), (9, 25, 0, None), (9, 0, -1, None)]
)
def test_only_a_straight_and_distant_skyline_is_a_horizon(roll, hills, parallax, tilt):
    y, x = np.mgrid[-150:150, -150:150]
    sky = y < math.tan(math.radians(roll)) * x + hills * np.sin(x / 20)
    face = (np.where(sky, 200, 80) + np.random.default_rng(0).normal(0, 20, sky.shape)).astype(np.float32)
    assert skyline_tilt(face, np.full_like(face, parallax), 0) == pytest.approx(tilt, abs=0.5)


def test_foliage_gives_no_horizon():
    leaves = texture(0, 640, 640)
    assert horizon_tilt(pair_of(leaves, leaves, "equirect180"), all_round=True) is None


def attended_degrees(metres=None, bearing=0):
    """Of a scene with a disc 45 degrees wide in it."""
    views = [view.copy() for view in rendered("equirect180", 1)]
    if metres:
        per_degree, disc = 640 / 180, cv2.circle(np.zeros((160, 160), np.uint8), (80, 80), 79, 1, -1)
        for view, side in zip(views, (1, -1), strict=True):
            x = round(240 + (bearing + side * math.degrees(0.032 / metres)) * per_degree)
            cv2.copyTo(texture(1, 160, 160), disc, view[240:400, x : x + 160])
    pair, _, parallax = matched(*views, "equirect180")
    return math.degrees(math.atan(attended_parallax(pair, parallax) / 50))


def test_only_a_cut_to_a_central_close_up_is_a_depth_jump():
    room = attended_degrees()
    assert room - attended_degrees(0.5) > DEPTH_JUMP.headset.warn
    assert 1 < room - attended_degrees(1.0) < DEPTH_JUMP.headset.warn
    assert room - attended_degrees(0.5, bearing=42) < 1


def with_card(start, stop, rows=slice(100, 260), near=NEAR_PX, blank=False):
    """A wall just behind the screen, and a card between these columns of the left view."""
    views = []
    for wall_shift, card_shift in ((0, 0), (3, -near)):
        wide = np.roll(texture(0), wall_shift, axis=1) * (not blank)
        columns = slice(WIDTH + start + card_shift, WIDTH + stop + card_shift)
        wide[rows, columns] = texture(1)[rows, : stop - start]
        views.append(wide[:, WIDTH : 2 * WIDTH].copy())
    return views


@pytest.mark.parametrize(("start", "stop"), [(-100, 130), (510, 740)])
def test_a_near_card_that_an_edge_cuts_is_a_violation(start, stop):
    value, box = window_violation(*matched(*with_card(start, stop)))
    assert value == pytest.approx(2.5, abs=0.2)
    expected = max(start, 0) / WIDTH, 100 / HEIGHT, min(stop / WIDTH, 1), 260 / HEIGHT
    assert box == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    "card",
    [
        {"start": 70, "stop": 300},
        {"start": -100, "stop": 130, "near": 0},
        {"start": -100, "stop": 130, "rows": slice(100, 125)},
        {"start": 28, "stop": 500, "blank": True},
    ],
    ids=["clear of the edge", "on the screen", "small", "on black"],
)
def test_other_cards_are_none(card):
    assert window_violation(*matched(*with_card(**card))) is None


@pytest.mark.parametrize("at_left", [True, False])
@pytest.mark.parametrize(
    ("strip", "proper_eye", "cleared"), [(18, True, True), (6, True, False), (18, False, False)]
)
def test_a_floating_window_clears_it_if_wide_enough_and_in_the_proper_eye(
    at_left, strip, proper_eye, cleared
):
    views = with_card(-100, 130) if at_left else with_card(510, 740)
    views[at_left != proper_eye][:, slice(strip) if at_left else slice(-strip, None)] = 0
    assert (window_violation(*matched(*views)) is None) == cleared


def test_the_ground_is_no_violation_unless_it_is_far_in_front():
    def worst(nearest_px):
        left, shifts = texture(0), np.interp(np.arange(HEIGHT), [160, HEIGHT], [2, -nearest_px])
        columns, rows = np.meshgrid(np.arange(3 * WIDTH, dtype="f4"), np.arange(HEIGHT, dtype="f4"))
        right = cv2.remap(left, columns - shifts[:, None].astype("f4"), rows, cv2.INTER_CUBIC)
        found = window_violation(*matched(left[:, WIDTH : 2 * WIDTH], right[:, WIDTH : 2 * WIDTH]))
        return found[0] if found else 0

    assert worst(14) < WINDOW_VIOLATION.screen.warn < worst(40)
