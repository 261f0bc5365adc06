"""Real photos and pairs. None is known to be faultless, so these tests measure changes and plain cases."""

import cv2
import pytest

import stereoqc
from stereoqc.metrics.grades import grade_shot
from tests.support.pairs import measure


def read_pair(real_data, name):
    folder = real_data / "pairs" / name
    return [cv2.imread(str(next(folder.glob(f"{eye}.*"))))[..., ::-1].copy() for eye in ("left", "right")]


def test_a_turn_of_a_real_view_is_read_back(real_data):
    left, right = read_pair(real_data, "mb2014_computer")
    height, width = left.shape[:2]
    matrix = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), -0.7, 1.01)
    before, after = measure(left, right), measure(left, cv2.warpAffine(right, matrix, (width, height)))
    assert after["rotation"] - before["rotation"] == pytest.approx(0.7, abs=0.02)
    assert after["scale"] - before["scale"] == pytest.approx(1, abs=0.04)


def test_a_real_vr180_clip_is_graded_ok(real_data):
    result = stereoqc.analyze(real_data / "media/vr180v_real_street_heq.mp4")
    assert set(result.grades.values()) == {"ok"}
    assert result.metrics["near_parallax"] < -1 < result.metrics["far_parallax"]


@pytest.mark.parametrize(
    "name", ["mb2014_classroom2e", "mb2014_artl", "mb2014_motorcyclee", "msu_real_paper"]
)
def test_real_differences_of_exposure_and_light_are_caught(real_data, name):
    grades = grade_shot(measure(*read_pair(real_data, name)), False, 1.5)
    assert (grades["color_mismatch"], grades["sharpness_mismatch"]) == ("bad", "ok")


def test_imperfect_rectification_is_told_from_perfect(real_data):
    imperfect, perfect = (measure(*read_pair(real_data, f"mb2014_playtable{end}")) for end in ("", "p"))
    assert abs(imperfect["vertical_shift"]) > 0.3 > 2 * abs(perfect["vertical_shift"])
