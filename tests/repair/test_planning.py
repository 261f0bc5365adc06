from dataclasses import replace

import numpy as np
import pytest

from stereoqc.cli.summaries import describe_plan
from stereoqc.metrics.catalog import ADVICE
from stereoqc.metrics.grades import limits_for
from stereoqc.metrics.parallax import parallax_values
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.repair.fixing import corrected
from stereoqc.repair.plan import Correction, Plan, ShotPlan
from stereoqc.repair.planning import plan_shot
from stereoqc.repair.repairs import parse_repairs
from stereoqc.repair.rules import Rules
from stereoqc.result import Finding, Result, Sample, Shot, Status
from stereoqc.video.format import StereoFormat
from stereoqc.video.planes import Planes
from stereoqc.video.writing.unpacking import Eyes


def finding(kind, start=0, end=100):
    """In a shot of 100 frames and 10 seconds."""
    span = start / 10, end / 10, start, end, start / 10
    return Finding(kind, "bad", *span, None, None, None, None, None, f"Text of {kind}.", ADVICE[kind].brief)


def plan_of(only=None, spherical=True, near=-3.0, far=0.0, findings=None, samples=(), **values):
    """Without `findings`, each value beyond its limit has one throughout, but for a swap's parallax."""
    clean = dict.fromkeys(("vertical_shift", "rotation", "scale", "color_mismatch", "channel_mismatch"), 0.0)
    shot = Shot(0, 100, 0, 10, samples, clean | parallax_values(near, far) | values, {})
    rules = Rules(limits_for(spherical, 2), parse_repairs(only), spherical, False, aspect=2)
    if findings is None:
        kinds = [name for name in shot.metrics if rules.beyond(shot.metrics, name)]
        findings = [finding(it) for it in kinds if not ("channel_mismatch" in kinds and "parallax" in it)]
    return plan_shot(shot, rules.for_shot(shot, findings))


def planned(*arguments, **values):
    plan = plan_of(*arguments, **values)
    return [step.name for step in plan.repairs], {fault.name: fault.text for fault in plan.unrepaired}


@pytest.mark.parametrize(("spans", "repaired"), [([(0, 60)], False), ([(0, 40), (50, 100)], True)])
def test_only_what_covers_most_of_a_shot_is_repaired(spans, repaired):
    steps, faults = planned(rotation=2, findings=[finding("rotation", *span) for span in spans])
    assert (steps, list(faults)) == ((["rotation"], []) if repaired else ([], ["rotation"]))


def test_a_symptom_is_neither_repaired_nor_named():
    steps, faults = planned(vertical_shift=9, channel_mismatch=0.99, far=5, findings=[finding("frozen_view")])
    assert not steps and list(faults) == ["frozen_view"]


@pytest.mark.parametrize("kind", ADVICE)
def test_every_brief_finding_is_listed_with_its_time_text_and_advice(kind):
    brief = finding(kind, 20, 25)
    shot = plan_of(findings=[brief])
    plan = Plan(Result("a.mp4", Status.DONE, metrics=shot.shot.metrics, findings=(brief,)), (shot,))
    printed = describe_plan(plan).plain

    assert f"not fixed  {ADVICE[kind].fault}, 0:02.0 to 0:02.5: Text of {kind}." in printed
    assert (ADVICE[kind].remedy if "stereoqc fix" in brief.advice else brief.advice) in printed
    assert "faults remain" in printed
    assert plan.to_json()["findings"] == [brief.to_json()]


def test_a_brief_fault_is_not_cured_by_the_repair_of_another():
    findings = [finding("channel_mismatch"), replace(finding("one_eye", 5, 9), eye="left")]
    steps, faults = planned(channel_mismatch=0.99, near=0, far=3, findings=findings)
    assert steps == ["swap"] and "the other way round" in faults["one_eye"]


@pytest.mark.parametrize("there", [0.0, 5.0])
def test_a_stretch_that_the_repair_does_not_fit_is_named(there):
    samples = [Sample(n, n / 10, {"rotation": there if n in (10, 70, 80) else 2}) for n in range(0, 100, 10)]
    (leftover,) = plan_of(rotation=2, samples=samples).unrepaired
    assert (leftover.name, leftover.start_s, leftover.end_s) == ("rotation", 7, 8)


@pytest.mark.parametrize(("spherical", "distance"), [(True, "1.15 degrees"), (False, "2.00 % of height")])
def test_a_vertical_shift_is_told_in_the_unit_of_its_finding(spherical, distance):
    assert distance in plan_of(spherical=spherical, near=0, vertical_shift=10).repairs[0].text


def test_a_swap_alone_cures_the_parallax():
    assert planned(channel_mismatch=0.99, near=0, far=3) == (["swap"], {})


def test_faults_that_a_swap_brings_out_are_named():
    _, faults = planned(channel_mismatch=0.99, near=0, far=9)
    assert list(faults) == ["negative_parallax"] and "10.20 degrees" in faults["negative_parallax"]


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
    [(1.3, True, "0.30"), (-0.55, False, "Only whole frames"), (-1.97, True, None), (0.89, True, None)],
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
