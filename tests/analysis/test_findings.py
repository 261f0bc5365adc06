"""Accidents are planted in rendered video, and must come out with their name, time, eye and place."""

import json
from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np
import pytest

import stereoqc
from stereoqc.cli.summaries import describe_result
from stereoqc.gate import gaps
from stereoqc.metrics.estimators.parallax import parallax_range, surely_far
from stereoqc.synthetic.footage import render_shots
from tests.cli.test_analyze import analyze
from tests.support.media import Faults, Take, make_camera, write_video

FPS, FRAMES = 15, 36
MOMENT = range(17, 22)  # a third of a second, between two regular samples
SIZES = {"equirect180": (384, 384), "flat": (384, 216)}
SOUND = {"equirect180": Faults(), "flat": Faults(horizontal_shift=1)}  # it puts the scene about the screen
SLATE = np.random.default_rng(0).integers(0, 255, (12, 12, 3), np.uint8)
FLAGS = ("--layout", "sbs", "--squeeze", "full", "--projection")


def render(projection, *takes):
    return [
        tuple(np.hsplit(it, 2)) for it in render_shots(takes, make_camera(projection, SIZES[projection]), FPS)
    ]


@pytest.fixture(scope="module", params=SIZES)
def projection(request):
    return request.param


@pytest.fixture(scope="module")
def scene(projection):
    return render(projection, Take(0, FRAMES, SOUND[projection]))


@pytest.fixture
def measure(tmp_path):
    def measure(frames, projection, **options):
        path = write_video(tmp_path / "a.mp4", map(np.hstack, frames), FPS)
        return stereoqc.analyze(path, layout="sbs", projection=projection, squeeze="full", **options)

    return measure


def during(frames, span, change):
    return [change(*views) if number in span else views for number, views in enumerate(frames)]


def moved(view, right=0.0, down=0.0):
    matrix = np.float32([[1, 0, right], [0, 1, down]])
    return cv2.warpAffine(
        view, matrix, view.shape[1::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
    )


def brighter(view):
    return cv2.convertScaleAbs(view, alpha=1.15, beta=5)


def with_finger(view):
    height, width = view.shape[:2]
    return cv2.ellipse(view.copy(), (width // 3, height * 3 // 5), (40, 30), 0, 0, 360, (190, 70, 60), -1)


def times(result):
    return [(it.kind, it.start_frame, it.end_frame, it.eye) for it in result.findings]


def test_a_sound_scene_has_no_finding_and_is_checked_in_full(scene, projection, measure):
    result = measure(scene, projection)
    assert (result.findings, result.unchecked, result.checked_s) == ((), (), pytest.approx(FRAMES / FPS))
    assert {
        "one_eye",
        "frozen_view",
        "unmatched_views",
        "no_depth",
        "unsteady_alignment",
    } <= result.grades.keys()
    assert ("camera_motion" in result.grades, "window_violation" in result.grades) == (
        projection != "flat",
        projection == "flat",
    )
    assert (result.shots[0].turn_rate is None) == (projection == "flat")


@pytest.mark.parametrize(
    ("kind", "eye", "change"),
    [
        ("channel_mismatch", None, lambda left, right: (right, left)),
        ("color_mismatch", "left", lambda left, right: (brighter(left), right)),
        ("unmatched_views", "right", lambda left, right: (left, 0 * right)),
        ("unmatched_views", None, lambda left, right: (left, right[::-1, ::-1])),
        ("unmatched_views", None, lambda left, right: (left, cv2.resize(SLATE, right.shape[1::-1]))),
        ("one_eye", "right", lambda left, right: (left, with_finger(right))),
        ("sharpness_mismatch", "right", lambda left, right: (left, cv2.GaussianBlur(right, (0, 0), 2))),
    ],
)
def test_a_brief_accident_is_named_alone_and_exact_to_the_frame(
    scene, projection, measure, kind, eye, change
):
    result = measure(during(scene, MOMENT, change), projection)
    assert times(result) == [(kind, MOMENT.start, MOMENT.stop, eye)]
    (finding,) = result.findings
    assert finding.start_s <= finding.peak_s < finding.end_s == pytest.approx(MOMENT.stop / FPS)
    assert result.grades[kind] == finding.grade
    if kind == "one_eye":
        (left, top, right, bottom), (width, height) = finding.box_px, SIZES[projection]
        assert left < width + width // 3 < right < left + 120 and top < height * 3 // 5 < bottom


@pytest.mark.parametrize("span", [range(FRAMES), MOMENT])
def test_measuring_every_frame_is_as_sure_of_a_swap(scene, projection, measure, span):
    result = measure(during(scene, span, lambda left, right: (right, left)), projection, sample="all")
    assert times(result) == [("channel_mismatch", span.start, span.stop, None)]
    assert result.grades["channel_mismatch"] == "bad"


def test_a_knock_is_a_vertical_shift_for_as_long_as_it_lasts(scene, projection, measure):
    knocked = render(projection, Take(0, MOMENT.stop, replace(SOUND[projection], vertical_shift=7)))
    result = measure([*scene[: MOMENT.start], *knocked[MOMENT.start :], *scene[MOMENT.stop :]], projection)
    assert times(result) == [("vertical_shift", MOMENT.start, MOMENT.stop, None)]
    assert result.findings[0].unit == ("% of height" if projection == "flat" else "degrees")


def test_a_blur_that_spoils_the_matching_is_not_passed(scene, projection, measure):
    blurred = during(scene, MOMENT, lambda left, right: (left, cv2.GaussianBlur(right, (0, 0), 4)))
    result = measure(blurred, projection)
    named = [*result.unchecked, *((it.start_s, it.end_s) for it in result.findings)]
    assert any(start <= 18 / FPS and end >= 21 / FPS for start, end in named)


@pytest.mark.parametrize("projection", ["equirect180"], scope="module")
def test_one_badly_coded_frame_is_unchecked_and_no_fault(scene, projection, measure):
    def coarse(*views):
        coded = (cv2.imencode(".jpg", view, (cv2.IMWRITE_JPEG_QUALITY, 2))[1] for view in views)
        return tuple(cv2.imdecode(it, cv2.IMREAD_COLOR) for it in coded)

    result = measure(during(scene, [19], coarse), projection)
    assert (result.findings, result.unchecked) == ((), (pytest.approx((19 / FPS, 20 / FPS), abs=1e-3),))


def test_a_fault_that_turns_round_is_two_and_is_not_repaired(scene, projection, measure, tmp_path):
    frames = [
        (brighter(left), right) if n < 20 else (left, brighter(right))
        for n, (left, right) in enumerate(scene)
    ]
    found = times(measure(frames, projection))
    assert found == [("color_mismatch", 0, 20, "right"), ("color_mismatch", 20, FRAMES, "left")]
    options = {"layout": "sbs", "projection": projection, "squeeze": "full"}
    (shot,) = stereoqc.fix(tmp_path / "a.mp4", dry_run=True, **options).shots
    assert (shot.repairs, [it.name for it in shot.unrepaired]) == ((), ["color_mismatch"] * 2)


def test_an_accident_stands_out_from_a_steady_fault_of_its_kind(scene, projection, measure):
    steady = [(cv2.add(left, (7, 7, 7, 0)), right) for left, right in scene]
    result = measure(during(steady, MOMENT, lambda left, right: (brighter(left), right)), projection)
    assert [(it.grade, it.start_frame, it.end_frame, it.eye) for it in result.findings] == [
        ("warn", 0, MOMENT.start, "right"),
        ("bad", MOMENT.start, MOMENT.stop, "left"),
        ("warn", MOMENT.stop, FRAMES, "right"),
    ]
    assert "only whole shots" in result.findings[1].advice
    assert f"{result.findings[1].value:.1f}!" in describe_result(result, 200).plain


@pytest.mark.parametrize("projection", ["equirect180"], scope="module")
@pytest.mark.parametrize(
    ("kinds", "change"),
    [
        ({"channel_mismatch"}, lambda left, right: (right, left)),
        ({"color_mismatch"}, lambda left, right: (brighter(left), right)),
        ({"one_eye"}, lambda left, right: (left, with_finger(right))),
        (set(), lambda left, right: (left, moved(right, down=5))),
    ],
)
def test_a_lag_and_an_accident_do_not_hide_each_other_unsaid(scene, projection, measure, kinds, change):
    late = [(now[0], before[1]) for before, now in pairwise(scene)]
    result = measure(during(late, range(22, 30), change), projection)
    # Under a lag, the camera's sideways motion passes for depth.
    assert {it.kind for it in result.findings} - {"positive_parallax"} == {"temporal_shift", *kinds}
    assert gaps(result) == ["A lag hides brief faults of alignment and depth in 0:00.0 to 0:02.3."]


def test_accidents_that_outrun_the_samples_are_found_or_left_unchecked(scene, projection, measure):
    frames, starts = scene + scene[::-1], range(3, 66, 6)
    for start in starts:
        frames = during(frames, range(start, start + 3), lambda left, right: (brighter(left), right))
    result = measure(frames, projection)
    named = [*result.unchecked, *((it.start_s, it.end_s) for it in result.findings)]
    assert [n for n in starts if not any(start < (n + 1) / FPS < end for start, end in named)] == []


def test_a_copy_in_both_eyes_is_2d_to_the_gate(scene, projection, measure):
    assert gaps(measure([(left, left) for left, _ in scene[:8]], projection)) == [
        "It is 2D: both eyes get the same picture."
    ]


def test_a_frozen_eye_is_no_misalignment_and_no_lag(scene, projection, measure):
    result = measure(during(scene, range(10, 25), lambda _, right: (scene[9][0], right)), projection)
    assert times(result) == [("frozen_view", 10, 25, "left")]


def test_a_wobble_is_unsteady_alignment_and_no_vertical_shift(scene, projection, measure):
    wobbling = [(left, moved(right, down=2 * np.sin(0.45 * n))) for n, (left, right) in enumerate(scene)]
    assert times(measure(wobbling, projection)) == [("unsteady_alignment", 0, FRAMES, None)]


def test_a_wobble_is_found_from_the_four_samples_of_a_short_shot(scene, projection, measure):
    size = 3 if projection == "flat" else 1.2
    wobbling = [(left, moved(right, down=size * np.sin(0.45 * n))) for n, (left, right) in enumerate(scene)]
    assert times(measure(wobbling[:30], projection)) == [("unsteady_alignment", 0, 30, None)]


def test_a_shifted_copy_has_no_depth_but_a_title_card_may(scene, projection, measure):
    card = cv2.putText(np.full_like(scene[0][0], 40), "THE END", (130, 120), 0, 1, (255, 255, 255), 2)
    frames = [(left, moved(left, right=-1.3)) for left, _ in scene[:15]] + [(card, card)] * 10
    assert times(measure(frames, projection)) == [("no_depth", 0, 15, None)]


def test_what_happens_to_both_eyes_alike_is_no_finding(scene, projection, measure):
    assert (
        measure(during(scene, MOMENT, lambda left, right: (left // 2, right // 2)), projection).findings == ()
    )


def test_a_background_beyond_infinity_is_found_and_noise_in_its_place_is_not():
    noise = np.random.default_rng(0).normal(0, 0.28, (320, 320)).astype(np.float32)
    slits = np.zeros_like(noise)
    slits[:, ::20] = 3  # too thin to fill a cell
    far = [surely_far(it, parallax_range(it)[1]) for it in (noise, noise + 0.6, slits)]
    assert parallax_range(noise)[1] > 0.5 and far[0] < 0.3 and far[1] > 0.6 and far[2] > 2.5


def test_a_soft_eye_is_named(scene, projection, measure):
    (finding,) = measure(
        [(cv2.GaussianBlur(left, (0, 0), 1), right) for left, right in scene[:6]], projection
    ).findings
    assert (finding.kind, finding.eye) == ("sharpness_mismatch", "left")
    assert finding.text.startswith("The left view is softer")


def test_a_swapped_shot_is_no_positive_parallax_in_its_grades_or_the_videos_mean(measure):
    result = measure(render("equirect180", Take(0, 6), Take(1, 6, Faults(swapped=True))), "equirect180")
    assert times(result) == [("channel_mismatch", 6, 12, None)]
    sound, swapped = (shot.metrics["positive_parallax"] for shot in result.shots)
    assert result.metrics["positive_parallax"] == pytest.approx(sound) and swapped > 1


@pytest.mark.parametrize("dip", [0, 2, 8])
def test_a_cut_to_another_depth_is_a_jump_unless_it_dips_to_black(measure, dip):
    far, near = (
        render("flat", Take(seed, 8, Faults(horizontal_shift=shift))) for seed, shift in ((0, 2), (2, -2))
    )
    black = [(0 * far[0][0],) * 2] * dip
    jumps = [it for it in measure(far + black + near, "flat").findings if it.kind == "depth_jump"]
    assert [(it.start_frame, it.end_frame, it.value < -2) for it in jumps] == ([] if dip else [(8, 8, True)])


@pytest.mark.parametrize("floating", [False, True])
def test_a_floating_window_clears_a_window_violation(measure, floating):
    card = cv2.resize(np.random.default_rng(0).integers(40, 220, (20, 20, 3), np.uint8), (110, 130))
    frames = [
        (left.copy(), right.copy()) for left, right in render("flat", Take(0, 6, Faults(horizontal_shift=1)))
    ]
    for left, right in frames:
        left[30:160, :90], right[30:160, :82] = card[:, 20:], card[:, 28:]
        left[:, : 9 * floating] = 0
    found = [it for it in measure(frames, "flat").findings if it.kind in ("window_violation", "one_eye")]
    assert [(it.kind, it.value) for it in found] == (
        [] if floating else [("window_violation", pytest.approx(2.1, abs=0.3))]
    )


def test_a_finding_gets_a_picture_of_its_peak_with_its_box(measure):
    frames = during(
        render("flat", Take(0, 24, Faults(horizontal_shift=1))),
        MOMENT,
        lambda left, right: (with_finger(left), right),
    )
    (finding,) = measure(frames, "flat", evidence=True).findings
    picture = cv2.imdecode(np.frombuffer(finding.picture, np.uint8), cv2.IMREAD_COLOR_RGB).astype(int)
    left, top, right, bottom = finding.box_px
    assert np.abs(picture[(top + bottom) // 2, (left + right) // 2] - (190, 70, 60)).max() < 25
    assert picture[top, (left + right) // 2, :2].min() > 160  # the box's yellow


def test_strict_fails_on_what_could_not_be_checked(tmp_path):
    sound = render("equirect180", Take(0, 8))
    black = [(0 * sound[0][0],) * 2]
    clips = {
        "sound": sound,
        "dip": sound + black * 4 + sound,
        "dark": sound + black * 20,
        "2d": [(it[0],) for it in sound],
    }
    outcomes = {}
    for name, frames in clips.items():
        path = write_video(tmp_path / f"{name}.mp4", map(np.hstack, frames), FPS)
        flags = () if name == "2d" else (*FLAGS, "equirect180")
        lenient, strict = (
            analyze(str(path), *flags, "--json", *gate) for gate in (["--fail-on", "bad"], ["--strict"])
        )
        outcomes[name] = lenient.exit_code, strict.exit_code, json.loads(strict.stdout)["checked_s"]
    assert outcomes == {
        "sound": (0, 0, pytest.approx(8 / FPS, abs=1e-3)),
        "dip": (0, 0, pytest.approx(16 / FPS, abs=0.1)),
        "dark": (0, 3, pytest.approx(8 / FPS, abs=1e-3)),
        "2d": (0, 3, None),
    }


def test_keyframes_alone_do_not_count_as_checking_the_whole_video(scene, projection, measure):
    result = measure(scene, projection, sample="keyframes")
    assert result.checked_s < 1 and result.unchecked[-1][1] == result.duration_s


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("cases/real_tram.mp4", set()),
        ("cases/logo_one_eye.mp4", {"one_eye"}),
        ("cases/intro_footage.mp4", {"unmatched_views"}),
        ("media/vr180v_real_street_heq.mp4", set()),
    ],
)
def test_real_video_has_the_findings_that_it_should(real_data, name, kinds):
    result = stereoqc.analyze(real_data / name, layout="sbs", projection="equirect180")
    assert {it.kind for it in result.findings} == kinds
