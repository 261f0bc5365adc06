import pytest

from stereoqc.metrics.catalog import METRICS
from stereoqc.metrics.grades import grade_shot, worst_grades
from stereoqc.metrics.measure import Measurement
from stereoqc.metrics.pooling import pool_shot, pool_video


def values(**known):
    return dict.fromkeys(METRICS) | known


def test_a_shot_keeps_its_sign_and_ignores_an_outlier():
    pooled = pool_shot([Measurement(values(rotation=angle)) for angle in (-1.0, -1.1, 9.0, None)], METRICS)
    assert pooled == values(rotation=-1.0)


def test_a_video_weighs_its_shots_by_time():
    shots = [
        values(rotation=-2.0, near_parallax=-2.0, channel_mismatch=0.6),
        values(rotation=1.0, near_parallax=1.0, channel_mismatch=0.4),
        values(),
    ]
    assert pool_video(shots, [1, 3, 50]) == values(rotation=1.25, near_parallax=0.25, channel_mismatch=0.25)


@pytest.mark.parametrize(("shift", "grade"), [(2.1, "ok"), (-2.3, "warn"), (4.4, "bad")])
def test_a_headset_is_graded_in_degrees(shift, grade):
    assert grade_shot(values(vertical_shift=shift), True, 1) == {"vertical_shift": grade}


@pytest.mark.parametrize(("shift", "grade"), [(3.9, "ok"), (4.0, "warn"), (-8.5, "bad")])
def test_a_screen_is_graded_in_shares_of_its_height(shift, grade):
    assert grade_shot(values(vertical_shift=shift), False, 16 / 9) == {"vertical_shift": grade}


def test_a_video_has_the_grade_of_its_worst_shot():
    shots = [{"scale": "bad", "rotation": "ok"}, {"scale": "warn", "rotation": "warn"}, {}]
    assert worst_grades(shots) == {"scale": "bad", "rotation": "warn"}
