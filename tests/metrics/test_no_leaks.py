"""Values are true in their units, and one fault does not show as another."""

import cv2
import numpy as np
import pytest

from stereoqc.metrics.grades import grade_shot
from stereoqc.metrics.views import FULL, QUICK
from tests.support.media import Faults
from tests.support.pairs import measure, measure_render, rendered


def grades(values, projection="flat"):
    return grade_shot(values, projection != "flat", 16 / 9 if projection == "flat" else 1)


def blurred(view, per_mille):
    return cv2.GaussianBlur(view, (0, 0), per_mille * view.shape[1] / 1000)


def noisy(view):
    return (view + np.random.default_rng(0).normal(0, 10, view.shape)).clip(0, 255).astype(np.uint8)


def compressed(view):
    return cv2.imdecode(cv2.imencode(".jpg", view, [cv2.IMWRITE_JPEG_QUALITY, 15])[1], cv2.IMREAD_COLOR)


@pytest.mark.parametrize("projection", ["equirect180", "flat"])
@pytest.mark.parametrize("detail", [FULL, QUICK])
def test_a_blur_of_one_per_mille_reads_about_one(projection, detail):
    values = measure_render(projection, 1, Faults(blur=1), detail)
    assert values["sharpness_mismatch"] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("spoil", [lambda view: blurred(view, 4), noisy, compressed])
def test_blur_noise_or_compression_alone_is_no_colour_mismatch(seed, spoil):
    left, right = rendered("flat", seed)
    assert grades(measure(left, spoil(right)))["color_mismatch"] == "ok"


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("gain", "gamma"), [((1.25, 0.95, 0.7), 1), ((0.6, 0.6, 0.6), 1), ((1, 1, 1), 1.5)])
def test_a_tint_alone_is_no_sharpness_mismatch(seed, gain, gamma):
    left, right = rendered("flat", seed)
    values = measure(left, (255 * (right / 255) ** gamma * gain).clip(0, 255).astype(np.uint8))
    assert grades(values)["color_mismatch"] == "bad"
    assert values["sharpness_mismatch"] < 0.3


@pytest.mark.parametrize("projection", ["equirect180", "flat"])
@pytest.mark.parametrize("seed", [0, 1])
def test_an_untouched_render_is_graded_ok(projection, seed):
    assert set(grades(measure_render(projection, seed), projection).values()) == {"ok"}


def assert_agree(values, others):
    tolerances = {"rotation": 0.02, "scale": 0.04, "vertical_shift": 0.15, "color_mismatch": 1}
    tolerances |= {"near_parallax": 0.15, "far_parallax": 0.15, "sharpness_mismatch": 0.2}
    assert values["sharpness_mismatch"] > 1
    for name, tolerance in tolerances.items():
        assert values[name] == pytest.approx(others[name], abs=tolerance), name


EVERYTHING = Faults(rotation=0.7, scale=-1, vertical_shift=4, tint=(9, 0, -6), blur=1.5)


@pytest.mark.parametrize("projection", ["equirect180", "flat"])
def test_quick_detail_agrees_with_full_detail(projection):
    assert_agree(*(measure_render(projection, 1, EVERYTHING, *detail) for detail in ((), (QUICK,))))


def test_1080p_and_4k_copies_agree(real_data):
    photo = cv2.imread(str(real_data / "media/vr180p_chess_tb.jpg"))
    left, right = photo[:2048], cv2.add(cv2.GaussianBlur(photo[2048:], (0, 0), 2), (9, 0, 6, 0))
    copies = (
        [cv2.resize(view, size, interpolation=cv2.INTER_AREA) for view in (left, right)]
        for size in ((960, 1080), (1920, 2160))
    )
    assert_agree(*(measure(*views, "equirect180") for views in copies))
