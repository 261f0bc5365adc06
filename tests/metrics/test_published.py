import cv2
import numpy as np
import pytest

from stereoqc.metrics.published.field import matched_histograms
from stereoqc.metrics.published.formulas import measure_as_published
from stereoqc.metrics.views import PUBLISHED
from tests.metrics.test_matching import grey, moved, texture
from tests.support.media import Faults
from tests.support.pairs import pair_of, rendered

SHAPE = (180, 320)


def published(left, right, projection="flat"):
    return measure_as_published(pair_of(left, right, projection, PUBLISHED))


def test_colour_is_equation_6_and_the_trimmed_mean_square():
    left = grey(0.5 * texture(1, SHAPE) + 60)
    right = np.roll(left, -6, axis=1) + np.array([12, 0, 6], np.uint8)
    right[80:100, 100:160] = 255  # 2 % of the picture: among the worst 5 %
    values = published(left, right).values
    assert values["color_mismatch"] == pytest.approx(18, abs=1)
    assert values["color_mse"] == pytest.approx((12**2 + 6**2) / 3, rel=0.1)


def test_parallax_follows_texture_and_not_area():
    left, right = texture(1, SHAPE), moved(texture(1, SHAPE), -8, 0)
    faint = 128 + 0.01 * (texture(2, SHAPE) - 128)
    left[:48], right[:48] = faint[:48], moved(faint, 16, 0)[:48]
    values = published(grey(left), grey(right)).values
    assert (values["near_parallax"], values["far_parallax"]) == pytest.approx((-2.5, -2.5), abs=0.15)


def test_the_affine_model_reads_flat_geometry():
    values = published(*rendered("flat", 1, Faults(rotation=1.2, scale=-1.5, vertical_shift=9))).values
    assert values["rotation"] == pytest.approx(1.2, abs=0.05)
    assert values["scale"] == pytest.approx(-1.5, abs=0.1)
    assert values["vertical_shift"] == pytest.approx(9, abs=0.3)


def test_the_worst_region_is_where_one_view_is_blurred():
    left = texture(1, SHAPE)
    right = moved(left, -4, 0)
    untouched = published(grey(left), grey(right))
    right[36:108, 192:288] = cv2.GaussianBlur(right, (0, 0), 1.5)[36:108, 192:288]
    spoilt = published(grey(left), grey(right))
    assert spoilt.values["sharpness_mismatch"] > 10 * untouched.values["sharpness_mismatch"]
    assert spoilt.regions[0].box == pytest.approx((0.61, 0.2, 0.91, 0.6), abs=0.05)


def test_histogram_correction_undoes_a_curve():
    picture = np.random.default_rng(0).uniform(0, 255, (64, 64, 3)).astype(np.float32)
    curved = 255 * (picture / 255) ** np.array([0.8, 1, 1.4], np.float32)
    assert np.abs(matched_histograms(curved, picture) - picture).mean() < 0.2


def test_a_plain_picture_is_null():
    plain = np.full((*SHAPE, 3), 90, np.uint8)
    values = published(plain, plain).values
    assert "color_mse" in values
    assert set(values.values()) == {None}
