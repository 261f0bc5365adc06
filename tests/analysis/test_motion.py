"""Camera motion, from a rendered sphere that is turned by known angles."""

import math
from dataclasses import replace
from functools import cache

import av
import cv2
import numpy as np
import pytest

from stereoqc.analysis.motion import MotionTracker
from stereoqc.metrics.comfort import CAMERA_MOTION
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.synthetic.camera import equirect180, spherical, turn
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import Scene, make_scene
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.lenses import lens_of
from stereoqc.video.orientation import Turn
from stereoqc.video.shots.thumbnails import thumbnail_of

FPS, SIDE = 20, 160
LIMIT = CAMERA_MOTION.headset.warn
VR180 = StereoFormat(Layout.SBS, Projection.EQUIRECT180, Squeeze.FULL, "flag")
ALL_ROUND = replace(VR180, layout=Layout.TB, projection=Projection.EQUIRECT360)


@cache
def sphere():
    camera = spherical(lambda u, v: tuple(lens_of(ALL_ROUND, 0).rays(u, v)), 512, 256)
    return cv2.cvtColor(render_pair(make_scene(1), camera)[0], cv2.COLOR_RGB2GRAY)


@cache
def rays_of(stereo_format):
    return lens_of(stereo_format, 0).rays(*np.meshgrid(*[(np.arange(SIDE) + 0.5) / SIDE] * 2))


def view(yaw=0.0, pitch=0.0, roll=0.0, stereo_format=VR180):
    rays = np.tensordot(turn(*np.radians([yaw, pitch, roll])), rays_of(stereo_format), 1)
    u, v = lens_of(ALL_ROUND, 0).places(rays)
    x, y = (np.nan_to_num(it).astype(np.float32) for it in (u * 512 - 0.5, v * 256 - 0.5))
    return cv2.remap(sphere(), x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP) * np.isfinite(u)


def tracked(frame_at, seconds=2.0, stereo_format=VR180, fps=FPS):
    tracker = MotionTracker(stereo_format)
    for number in range(round(seconds * fps)):
        pixels = np.ascontiguousarray(frame_at(number / fps).clip(0, 255), np.uint8)
        picture = av.VideoFrame.from_ndarray(pixels, "gray")
        tracker.add(Frame(number, number / fps, picture), thumbnail_of(picture))
    return tracker


def motion(view_at, seconds=2.0, fps=FPS):
    return tracked(lambda t: np.hstack([view_at(t)] * 2), seconds, fps=fps).of_shot(0, round(seconds * fps))


@pytest.mark.parametrize(
    ("stereo_format", "pack"),
    [
        (VR180, lambda eye: np.hstack([eye, eye * 0])),
        (
            replace(VR180, layout=Layout.SBS_RL, projection=Projection.FISHEYE),
            lambda eye: np.hstack([eye * 0, eye]),
        ),
        (ALL_ROUND, lambda eye: np.vstack([eye, eye * 0])),
        (replace(VR180, turns=(Turn(transpose=True),) * 2), lambda eye: np.hstack([eye, eye * 0]).T),
    ],
    ids=["vr180", "fisheye, right first", "360", "stored on its side"],
)
def test_a_fast_turn_is_measured_in_the_left_eye_of_any_format(stereo_format, pack):
    tracker = tracked(lambda t: pack(view(30 * t, stereo_format=stereo_format)), 1, stereo_format)
    shot = tracker.of_shot(0, FPS)
    assert shot.turn_rate == pytest.approx(30, rel=0.1)
    assert shot.travel == 0
    assert shot.strain.min() > LIMIT


@pytest.mark.parametrize(
    "view_at",
    [
        lambda t: view(pitch=2 * math.sin(11 * t)),
        lambda t: view(yaw=0.5 * math.sin(25 * t), roll=0.5 * math.sin(31 * t)),
        lambda t: view(roll=8 * math.sin(2.1 * t)),
    ],
    ids=["walk", "shake", "sway"],
)
def test_unsteadiness_stays_above_the_limit(view_at):
    assert motion(view_at, 3).strain[3:-3].min() > LIMIT


def with_subject(t):
    picture, x = view(), round(55 + 25 * math.sin(4 * t))
    picture[50:110, x : x + 50] = sphere()[100:160, 230:280]
    return picture


def at_night(t):
    return view(pitch=2 * t) / 4 + 10 + np.random.default_rng(round(t * FPS)).normal(0, 7, (SIDE, SIDE))


@pytest.mark.parametrize(
    "view_at",
    [
        lambda t: view(yaw=10 * t),
        at_night,
        lambda t: view() * (1 + 0.3 * math.sin(7 * t)),
        with_subject,
        lambda t: view(yaw=3 * (round(t * FPS) % 12 == 6)),
    ],
    ids=["slow pan", "night", "exposure", "subject", "jumps of one frame"],
)
def test_harmless_changes_stay_well_below_the_limit(view_at):
    assert motion(view_at).strain.max() < 0.6 * LIMIT


def test_repeated_frames_are_no_shake():
    assert motion(lambda t: view(yaw=10 * int(t * 30 + 0.01) / 30), 1, fps=60).strain.max() < 0.6 * LIMIT


def test_a_shake_has_its_own_start_and_end():
    shot = motion(lambda t: view(pitch=2 * math.sin(4 * math.pi * t) * (1 <= t <= 2)), 3)
    strained = shot.numbers[shot.strain > LIMIT]
    assert (strained[0], strained[-1]) == pytest.approx((FPS, 2 * FPS), abs=3)


def test_a_tripod_neither_turns_nor_travels_and_a_cut_belongs_to_no_shot():
    tracker = tracked(lambda t: np.hstack([view(yaw=70 * (t >= 1))] * 2))
    shot = tracker.of_shot(FPS, 2 * FPS)
    assert (shot.turn_rate, shot.travel, shot.strain.max()) == (0, 0, 0)
    assert shot.numbers.tolist() == list(range(FPS, 2 * FPS))


@pytest.mark.parametrize("seed", [0, 1])
def test_walking_straight_ahead_is_travel_and_no_turn(seed):
    class Walk(Scene):
        def pose_at(self, time_s):
            return np.array([0, -self.eye_height_m, time_s - 0.5]), self.heading

    scene, camera = Walk(**vars(make_scene(seed))), equirect180(128, 128)
    shot = motion(lambda t: render_pair(scene, camera, t)[0].mean(axis=2), 0.6)
    assert 0.1 < shot.travel < 0.6
    assert shot.turn_rate < 5


def test_what_cannot_be_told_is_none():
    def credits(t):
        return cv2.putText(np.zeros((SIDE, SIDE), np.uint8), "END", (55, round(110 - 30 * t)), 0, 0.6, 255, 2)

    assert motion(credits) is None
    assert motion(lambda t: view(), 0.15) is None
    assert motion(lambda t: view(yaw=t), 10, fps=1) is None  # keyframes
