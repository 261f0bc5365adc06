import numpy as np
import pytest

from stereoqc.metrics.grades import limits_for
from stereoqc.metrics.parallax import parallax_values
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.repair.fixing import corrected
from stereoqc.repair.plan import Correction, ShotPlan
from stereoqc.repair.planning import Rules, plan_shot
from stereoqc.repair.repairs import parse_repairs
from stereoqc.result import Shot
from stereoqc.video.format import StereoFormat
from stereoqc.video.planes import Planes
from stereoqc.video.writing.unpacking import Eyes


def planned(only=None, spherical=True, near=-3.0, far=0.0, **values):
    clean = dict.fromkeys(("vertical_shift", "rotation", "scale", "color_mismatch", "channel_mismatch"), 0.0)
    shot = Shot(0, 10, 0, 1, (), clean | parallax_values(near, far) | values, {})
    plan = plan_shot(shot, Rules(limits_for(spherical, 1), parse_repairs(only), spherical, False))
    return [step.name for step in plan.repairs], {fault.name: fault.text for fault in plan.unrepaired}


def test_a_swap_alone_cures_the_parallax():
    assert planned(channel_mismatch=0.99, near=0, far=3) == (["swap"], {})


def test_faults_that_a_swap_brings_out_are_named():
    assert list(planned(channel_mismatch=0.99, near=0, far=9)[1]) == ["negative_parallax"]


def test_a_doubtful_swap_is_named_and_not_made():
    steps, faults = planned(channel_mismatch=0.6, near=0, far=3)
    assert not steps and list(faults) == ["channel_mismatch"] and "unsure" in faults["channel_mismatch"]


def test_views_that_stay_swapped_keep_their_parallax():
    steps, faults = planned("parallax", channel_mismatch=0.99, near=0, far=3)
    assert not steps and list(faults) == ["channel_mismatch"] and "--only" in faults["channel_mismatch"]


def test_a_screen_keeps_its_depth():
    steps, faults = planned(spherical=False, near=2, far=3)
    assert not steps and list(faults) == ["positive_parallax"]


@pytest.mark.parametrize(
    ("lag", "made", "remains"),
    [(1.3, True, "0.30"), (-0.55, False, "0.55"), (-1.97, True, None), (0.89, True, None)],
)
def test_what_remains_of_a_lag(lag, made, remains):
    steps, faults = planned(temporal_shift=lag)
    assert steps == ["lag"] * made
    assert remains in faults["temporal_shift"] if remains else not faults


def test_lag_never_reaches_across_a_cut():
    spans = {(0, 4): 2, (4, 5): 2, (5, 9): -2, (9, 11): 0}
    plans = [
        ShotPlan(Shot(*span, 0, 0, (), {}, {}), correction=Correction(lag)) for span, lag in spans.items()
    ]
    planes = [Planes(*[np.full((2, 2), number)] * 3, 8, True, (0, 0)) for number in range(11)]
    frames = (Eyes(number, 0, eye, eye) for number, eye in enumerate(planes))
    edited = list(corrected(plans, StereoFormat(Layout.SBS, Projection.FLAT, Squeeze.FULL, None), frames))
    assert [eyes.number for eyes in edited] == [eyes.left.y[0, 0] for eyes in edited] == list(range(11))
    assert [eyes.right.y[0, 0] for eyes in edited] == [2, 3, 3, 3, 4, 5, 5, 5, 6, 9, 10]
