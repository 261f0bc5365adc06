import cv2
import numpy as np
import pytest

from tests.metrics.pairs import measure
from tests.metrics.test_matching import grey, moved, texture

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
    assert measure(*with_upper_part(*skies))["far_parallax"] == pytest.approx(-1.25, abs=0.3)


def test_something_very_near_is_found():
    near = texture(3, SHAPE)
    assert measure(*with_upper_part(near, moved(near, -256, 0)))["near_parallax"] == pytest.approx(
        -40, abs=0.3
    )
