"""Each planted fault is read back in its own unit and with its own sign."""

import numpy as np
import pytest

from stereoqc.metrics.measure import measure_pair
from stereoqc.synthetic.render import true_parallax
from stereoqc.synthetic.scene import make_scene
from tests.support.media import Faults
from tests.support.pairs import camera_of, measure, measure_render, pair_of, rendered

either_projection = pytest.mark.parametrize("projection", ["equirect180", "flat"])


@either_projection
@pytest.mark.parametrize("sign", [1, -1])
def test_rotation_scale_and_vertical_shift_are_told_apart(projection, sign):
    faults = Faults(rotation=1.2 * sign, scale=-1.5 * sign, vertical_shift=9 * sign)
    values = measure_render(projection, 1, faults)
    assert values["rotation"] == pytest.approx(faults.rotation, abs=0.02)
    assert values["scale"] == pytest.approx(faults.scale, abs=0.04)
    assert values["vertical_shift"] == pytest.approx(faults.vertical_shift, abs=0.1)


@either_projection
def test_depth_alone_gives_no_geometry(projection):
    values = measure_render(projection, 1)
    assert values["depth_budget"] > 0.5
    assert abs(values["rotation"]) < 0.01
    assert abs(values["scale"]) < 0.02
    assert abs(values["vertical_shift"]) < 0.05


def test_parallax_is_the_2nd_and_98th_percentile():
    near, far = np.percentile(true_parallax(make_scene(1), camera_of("flat")), [2, 98])
    values = measure_render("flat", 1)
    assert values["near_parallax"] == pytest.approx(near, abs=0.08)
    assert values["far_parallax"] == pytest.approx(far, abs=0.08)
    assert values["negative_parallax"] == -values["near_parallax"]


def test_views_moved_apart_show_positive_parallax():
    before, after = measure_render("flat", 1), measure_render("flat", 1, Faults(horizontal_shift=4))
    assert after["positive_parallax"] - before["far_parallax"] == pytest.approx(4, abs=0.08)
    assert after["negative_parallax"] == 0


@either_projection
def test_a_tint_reads_as_its_sum_over_red_green_and_blue(projection):
    assert measure_render(projection, 1)["color_mismatch"] < 1
    assert measure_render(projection, 1, Faults(tint=(10, -4, 6)))["color_mismatch"] == pytest.approx(
        20, abs=1
    )


@pytest.mark.parametrize("softer", ["left", "right"])
def test_blur_reads_as_its_sigma_in_either_view(softer):
    sharp, soft = rendered("flat", 1, Faults(blur=2))
    views = (sharp, soft) if softer == "right" else (soft, sharp)
    assert measure(*views)["sharpness_mismatch"] == pytest.approx(2, rel=0.15)


@either_projection
@pytest.mark.parametrize("seed", [0, 1])
def test_swapped_views_are_recognised(projection, seed):
    left, right = rendered(projection, seed)
    assert measure(left, right, projection)["channel_mismatch"] < 0.2
    assert measure(right, left, projection)["channel_mismatch"] > 0.8


def test_identical_views_are_measured_and_flagged():
    left, right = rendered("flat", 1)
    twins = measure_pair(pair_of(left, left))
    assert twins.identical
    assert twins.values["depth_budget"] < 0.02
    assert not measure_pair(pair_of(left, right)).identical


def test_what_cannot_be_matched_is_null():
    plain = np.full((360, 640, 3), 90, np.uint8)
    noise = np.random.default_rng(0).integers(0, 256, (2, 360, 640, 3), np.uint8)
    for views in ((plain, plain), noise, (rendered("flat", 1)[0], plain)):
        assert set(measure(*views).values()) == {None}
