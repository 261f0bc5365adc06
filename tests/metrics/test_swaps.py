from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import stereoqc
from stereoqc.metrics.estimators.parallax import parallax_map
from stereoqc.metrics.estimators.swaps import PRIOR, depth_cues, swap_probability
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.neural.swaps import joined_swap_probability
from stereoqc.synthetic.camera import pinhole, turn
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from tests.support.pairs import SIZES, pair_of, rendered

VR180 = "equirect180"
METHODS = pytest.mark.parametrize("method", [swap_probability, joined_swap_probability])


@cache
def matched(seed, swapped=False, degrees=0):
    """The right view is moved to the right by `degrees`, as if the lenses pointed apart."""
    left, right = rendered(VR180, seed)[:: -1 if swapped else 1]
    disparity = align(pair_of(left, np.roll(right, round(degrees * SIZES[VR180][0] / 180), axis=1), VR180))
    return disparity, parallax_map(disparity)


@METHODS
@pytest.mark.parametrize("seed", [0, 1])
def test_a_scene_beyond_infinity_is_not_swapped(method, seed):
    disparity, parallax = matched(seed, degrees=4)
    assert np.nanmedian(parallax) > 1
    assert method(disparity, parallax) < 0.02


@METHODS
@pytest.mark.parametrize("seed", [0, 1])
def test_swapped_views_that_were_converged_again_are_swapped(method, seed):
    disparity, parallax = matched(seed, swapped=True, degrees=-4)
    assert np.nanmedian(parallax) < -1
    assert method(disparity, parallax) > 0.9


def test_a_yaw_between_the_lenses_moves_no_cue():
    disparity, parallax = matched(0)
    across = np.linspace(-1, 1, parallax.shape[1], dtype=np.float32)
    bent = 50 * (np.tan(np.arctan(across + parallax / 50) + np.float32(np.radians(4))) - across)
    assert depth_cues(disparity, bent) == pytest.approx(depth_cues(disparity, parallax), abs=0.01)


@pytest.mark.parametrize("level", [np.nan, -3, 3])
def test_without_any_shape_the_prior_is_left(level):
    disparity, parallax = matched(0)
    even = np.full_like(parallax, level)
    flat = replace(
        disparity, of_left=even, of_right=even, geometry=replace(disparity.geometry, spherical=False)
    )
    assert swap_probability(flat, even) == pytest.approx(PRIOR)


def test_outlines_tell_a_swap_where_the_camera_lies_on_its_side():
    scene = make_scene(1)
    scene = replace(scene, heading=scene.heading @ turn(roll=np.pi / 2))
    views = render_pair(scene, pinhole(400, 400, 80, 0.1))
    in_order, swapped = (align(pair_of(*pair)) for pair in (views, views[::-1]))
    assert swap_probability(in_order, parallax_map(in_order)) < 0.1
    assert swap_probability(swapped, parallax_map(swapped)) > 0.5


@pytest.mark.parametrize(
    ("name", "swapped"),
    [
        ("media/vr180p_real_campus_fisheye.png", False),
        ("media/vr180p_real_lab1_fisheye.jpg", True),
        ("cases/converted_town.mp4", True),
    ],
)
def test_real_footage_is_judged_by_its_shape(real_data, name, swapped):
    shots = stereoqc.analyze(real_data / name).shots
    assert {shot.metrics["channel_mismatch"] > 0.5 for shot in shots} == {swapped}
