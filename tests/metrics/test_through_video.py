"""What only shows once the frames of a video are measured and pooled."""

import numpy as np
import pytest

import stereoqc
from tests.metrics.test_no_leaks import EVERYTHING, assert_agree
from tests.support.media import Faults, write_video
from tests.support.pairs import rendered

FLAT = {"layout": "sbs", "projection": "flat", "squeeze": "full"}


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """Frame 3 alone is turned the other way and has no blur or tint."""
    faults = [Faults(rotation=-1) if frame == 3 else EVERYTHING for frame in range(12)]
    frames = [np.hstack(rendered("flat", 1, fault)) for fault in faults]
    return write_video(tmp_path_factory.mktemp("clip") / "clip.mp4", frames)


def test_every_frame_shows_a_fault_of_one_frame_and_agrees_with_the_default(clip):
    (every,), (default,) = (stereoqc.analyze(clip, sample=mode, **FLAT).shots for mode in ("all", "shots"))
    rotations = [sample.metrics["rotation"] for sample in every.samples]
    assert rotations == pytest.approx([-1 if frame == 3 else 0.7 for frame in range(12)], abs=0.03)
    assert_agree(every.metrics, default.metrics)
    assert "color_mse" not in default.metrics


@pytest.mark.parametrize("options", [{"sample": "all"}, {"sample": "keyframes", "method": "published"}])
def test_the_number_of_threads_changes_nothing(clip, options):
    one, many = (stereoqc.analyze(clip, threads=threads, **options, **FLAT) for threads in (1, 5))
    assert one == many


def test_the_published_method_adds_its_own_values_and_grades_only_what_has_limits(clip):
    result = stereoqc.analyze(clip, method="published", sample="keyframes", **FLAT).to_json()
    assert result["method"] == "published"
    assert result["metrics"]["color_mse"] > (9**2 + 6**2) / 3 * 0.8
    assert result["grades"]["rotation"] == "warn"
    assert not {"color_mismatch", "sharpness_mismatch", "color_mse"} & result["grades"].keys()
    assert [region["kind"] for region in result["shots"][0]["regions"]] == ["sharpness"]
