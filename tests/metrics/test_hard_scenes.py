from dataclasses import replace

import cv2
import numpy as np
import pytest

from stereoqc.metrics.measure import measure_pair
from stereoqc.metrics.views import FULL, QUICK
from tests.metrics.test_matching import grey, moved, texture
from tests.support.media import Faults
from tests.support.pairs import measure, pair_of, rendered

SHAPE = (360, 640)


def with_upper_part(left_part, right_part, lower_shift=-8):
    """Textured ground under something else, with the noise of two sensors."""
    left = texture(1, SHAPE)
    right = moved(left, lower_shift, 0)
    left[:160], right[:160] = left_part[:160], right_part[:160]
    noise = np.random.default_rng(0).normal(0, 1, (2, *SHAPE))
    return grey(left + noise[0]), grey(right + noise[1])


def test_a_far_wall_with_faint_texture_counts():
    wall = 180 + 0.1 * (cv2.GaussianBlur(texture(2, SHAPE), (0, 0), 3) - 128)
    values = measure(*with_upper_part(wall, moved(wall, 32, 0)))
    assert values["far_parallax"] == pytest.approx(5, abs=0.3)


def test_the_shading_of_two_lenses_in_a_clear_sky_is_no_depth():
    y, x = np.indices(SHAPE) / SHAPE[1]
    skies = (210 - 60 * y - 80 * ((x - centre) ** 2 + y**2) for centre in (0.48, 0.52))
    assert measure(*with_upper_part(*skies))["far_parallax"] == pytest.approx(-1.25, abs=0.4)


def test_something_very_near_is_found():
    near = texture(3, SHAPE)
    assert measure(*with_upper_part(near, moved(near, -256, 0)))["near_parallax"] == pytest.approx(
        -40, abs=0.3
    )


def test_a_black_surround_is_not_matched():
    left, right = rendered("flat", 1, Faults(rotation=1, horizontal_shift=-3))
    y, x = np.indices(SHAPE)
    valid = (np.hypot(x - 320, y - 180) < 170) & ((x + y) % 200 > 12)
    pair = pair_of(left * valid[..., None], right * valid[..., None])
    valid = cv2.resize(valid.astype(np.uint8), pair.left.luma.shape[::-1]) > 0
    pair = replace(pair, left=replace(pair.left, valid=valid), right=replace(pair.right, valid=valid))

    values = measure_pair(pair).values

    assert values["rotation"] == pytest.approx(1, abs=0.02)
    assert values["far_parallax"] < -2
    assert values["color_mismatch"] < 3
    assert values["sharpness_mismatch"] < 0.2


@pytest.mark.parametrize("detail", [FULL, QUICK])
def test_a_distant_scene_is_not_taken_for_identical_views(detail):
    left = texture(1, SHAPE)
    distant, twin = (
        measure_pair(pair_of(*with_upper_part(left, left, shift), detail=detail)) for shift in (-0.9, 0)
    )
    assert (distant.identical, twin.identical) == (False, True)


@pytest.mark.parametrize("shape", [(48, 48), (54, 96), (64, 600), (600, 64)])
@pytest.mark.parametrize("detail", [FULL, QUICK])
def test_small_and_narrow_views_are_measured(shape, detail):
    left = texture(1, shape)
    values = measure(grey(left), grey(moved(left, -2, 0.5)), detail=detail)
    assert values["vertical_shift"] == pytest.approx(500 / shape[1], rel=0.15)


def test_a_view_that_is_all_surround_is_null():
    pair = pair_of(*rendered("flat", 1))
    empty = replace(pair.left, valid=np.zeros(pair.left.luma.shape, bool))
    assert set(measure_pair(replace(pair, left=empty)).values.values()) == {None}
