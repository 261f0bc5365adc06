"""The shipped networks, on scenes that they were not trained on."""

import cv2
import numpy as np
import pytest

import stereoqc
from stereoqc.metrics.measure import measure_pair
from stereoqc.metrics.neural.measure import NEURAL
from stereoqc.metrics.neural.models import WEIGHTS
from tests.metrics.test_no_leaks import EVERYTHING, grades
from tests.support.media import write_video
from tests.support.pairs import pair_of, rendered

FLAT = {"layout": "sbs", "projection": "flat", "squeeze": "full"}
both_projections = pytest.mark.parametrize("projection", ["equirect180", "flat"])


def neural(left, right, projection="flat"):
    return measure_pair(pair_of(left, right, projection), estimators=NEURAL)


@both_projections
def test_planted_faults_are_read_in_the_standard_units(projection):
    values = neural(*rendered(projection, 1, EVERYTHING), projection).values
    assert values["rotation"] == pytest.approx(0.7, abs=0.03)
    assert values["scale"] == pytest.approx(-1, abs=0.06)
    assert values["vertical_shift"] == pytest.approx(4, abs=0.15)
    assert values["color_mismatch"] == pytest.approx(15, abs=3)
    assert values["sharpness_mismatch"] == pytest.approx(1.5, abs=0.3)


@both_projections
@pytest.mark.parametrize("seed", [0, 1])
def test_a_clean_pair_is_ok_and_its_swap_is_found(projection, seed):
    left, right = rendered(projection, seed)
    assert set(grades(neural(left, right, projection).values, projection).values()) == {"ok"}
    assert neural(right, left, projection).values["channel_mismatch"] > 0.9


def test_a_local_tint_and_a_local_blur_are_each_boxed_where_they_lie():
    left, right = rendered("flat", 1)
    right = right.copy()
    right[:, :220] = cv2.add(right[:, :220], (50, 0, 50, 0))
    right[:, 380:] = cv2.GaussianBlur(right, (0, 0), 4)[:, 380:]
    boxes = {region.kind: region.box for region in neural(left, right).regions}
    assert boxes["color"][2] < 0.5 < boxes["sharpness"][0]


def test_one_picture_twice_is_identical_and_a_plain_one_is_not_measured():
    left, _ = rendered("flat", 0)
    assert neural(left, left).identical
    plain = np.full_like(left, 90)
    assert set(neural(plain, plain).values.values()) == {None}


@pytest.mark.parametrize("size", [(97, 61), (333, 187), (640, 101), (123, 360)])
def test_views_of_any_size_are_measured(size):
    views = (cv2.resize(view, size, interpolation=cv2.INTER_AREA) for view in rendered("flat", 1, EVERYTHING))
    assert neural(*views).values["color_mismatch"] == pytest.approx(15, abs=4)


def test_a_video_names_the_method_and_reads_the_same_in_every_mode(tmp_path):
    clip = write_video(tmp_path / "clip.mp4", [np.hstack(rendered("flat", 1, EVERYTHING))] * 4)
    default = stereoqc.analyze(clip, method="neural", threads=1, **FLAT)
    assert default.to_json()["method"] == "neural"
    assert default == stereoqc.analyze(clip, method="neural", threads=3, **FLAT)
    assert default.metrics != stereoqc.analyze(clip, **FLAT).metrics
    every = stereoqc.analyze(clip, method="neural", sample="all", **FLAT)
    assert every.metrics == pytest.approx(default.metrics, abs=0.1)


def test_the_weights_are_small_and_name_no_file():
    files = [path.read_bytes() for path in WEIGHTS.iterdir()]
    assert len(files) == 4
    assert sum(map(len, files)) < 15e6
    assert not any(b".py" in content for content in files)
