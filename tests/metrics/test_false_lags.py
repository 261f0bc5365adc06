"""Motion and accidents that look like a lag, given as the tracks that they leave."""

import numpy as np
import pytest

from stereoqc.metrics.temporal.burst import LENGTH, REACH
from stereoqc.metrics.temporal.regression import fit_lag
from stereoqc.metrics.temporal.tracks import Tracks

SIDE, BURSTS = 288, 8
FRAMES = np.arange(LENGTH) - REACH
PLACES = np.float32([(x, y) for y in range(12, SIDE, 16) for x in range(12, SIDE, 16)])
NOWHERE = np.zeros(len(PLACES), bool)
CLAIMED_NOISE = 0.04  # px. Coding adds more than the matcher can see.


def burst(rng, motion, lag=0.0, shift=0.0, noise=CLAIMED_NOISE, title=NOWHERE, still=NOWHERE):
    """`motion` gives the scene's height by frames from the middle one. A title lacks the rig's `shift`."""
    errors = rng.normal(0, noise, (len(PLACES), LENGTH + 1))
    errors -= errors[:, [REACH]]
    moves = ~(title | still)
    path = (motion(FRAMES) - motion(0) + errors[:, :LENGTH]) * moves[:, None]
    dy = (motion(-lag) - motion(0)) * moves + shift * ~title + errors[:, LENGTH]
    variance = np.full(len(PLACES), CLAIMED_NOISE**2)
    disparity = np.column_stack([np.full_like(dy, -3), dy])
    return Tracks(FRAMES * 1.0, (SIDE, SIDE), PLACES, disparity, path, variance, variance * moves)


def lag_of(bursts):
    lag = fit_lag(bursts, 1.0, spherical=False)
    return lag and lag.frames


def steady(frame):
    return 0.6 * frame


def shaking(number):
    return lambda frame: 4 * np.sin(0.4 * frame + 1.3 * number)


def middle(half_width, half_height):
    return (np.abs(PLACES - SIDE / 2) < (half_width, half_height)).all(axis=1)


@pytest.mark.parametrize("noise", [0.04, 0.08, 0.12])
def test_noise_on_a_steady_tilt_is_no_lag(noise):
    for rng in map(np.random.default_rng, range(6)):
        assert abs(lag_of([burst(rng, steady, noise=noise) for _ in range(BURSTS)]) or 0) < 0.1


@pytest.mark.parametrize("title", [middle(90, 20), middle(110, 110)], ids=["a line", "most of the view"])
@pytest.mark.parametrize("shift", [-1.2, 0.5])
def test_a_still_title_over_a_tilt_does_not_turn_a_shift_into_a_lag(title, shift):
    rng = np.random.default_rng(0)
    assert lag_of([burst(rng, steady, shift=shift, title=title) for _ in range(BURSTS)]) is None


def test_a_lag_shows_behind_a_still_title():
    rng = np.random.default_rng(0)
    bursts = [burst(rng, shaking(n), 0.7, 1.0, title=middle(90, 20)) for n in range(BURSTS)]
    assert lag_of(bursts) == pytest.approx(0.7, abs=0.03)


def test_a_lag_shows_in_what_moves_through_a_still_scene():
    rng = np.random.default_rng(0)
    bursts = [burst(rng, shaking(n), 1.0, still=~middle(60, 60)) for n in range(BURSTS)]
    assert lag_of(bursts) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("count", [3, BURSTS])
def test_a_view_that_thaws_is_no_lag(count):
    rng = np.random.default_rng(0)
    bursts = [burst(rng, steady) for _ in range(count - 1)]
    bursts.append(burst(rng, lambda frame: 6.0 * (np.asarray(frame) > 1), shift=6.0))
    assert abs(lag_of(bursts) or 0) < 0.1


def test_a_knock_that_meets_a_jolt_is_no_lag():
    rng = np.random.default_rng(0)
    bursts = [burst(rng, steady) for _ in range(BURSTS - 1)]
    bursts.append(burst(rng, lambda frame: 5 * steady(frame), shift=-4 * steady(1)))
    assert abs(lag_of(bursts) or 0) < 0.1
