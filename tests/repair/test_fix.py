"""The whole way: a file with planted faults, its copy, and the copy measured again."""

import json

import av
import cv2
import numpy as np
import pytest
from typer.testing import CliRunner

import stereoqc
from stereoqc.cli.main import app
from stereoqc.synthetic.footage import render_shots
from tests.repair.pictures import FLAT, LOSSLESS, VR180, decoded, repairs, unrepaired
from tests.support.media import Faults, Take, make_camera, write_clip, write_photo, write_video

FLAGS = ("--layout", "sbs", "--projection", "equirect180")
SHOTS = [
    Take(0, 4),
    Take(1, 4, Faults(swapped=True, rotation=1.5)),
    Take(2, 4, Faults(vertical_shift=8, scale=2, rotation=0.3)),
    Take(3, 4, Faults(tint=(18, -6, -14))),
    Take(4, 4, Faults(horizontal_shift=2)),
    Take(5, 4, Faults(blur=6)),
]


def fix(*arguments):
    return CliRunner().invoke(app, ["fix", *map(str, arguments)])


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("fix") / "film.mkv", SHOTS, size=(384, 384), **LOSSLESS)


@pytest.fixture(scope="module")
def fixed(film):
    return stereoqc.fix(film, film.with_name("fixed.mkv"), **VR180)


@pytest.fixture(scope="module")
def again(fixed):
    return stereoqc.fix(fixed.output, dry_run=True)


@pytest.fixture(scope="module")
def photo(tmp_path_factory):
    faults = Faults(rotation=1.5, tint=(15, 0, -15))
    return write_photo(tmp_path_factory.mktemp("fix") / "photo.png", faults=faults, size=(320, 320))


def test_each_fault_gets_its_repair(fixed):
    assert repairs(fixed) == [[], ["swap", "rotation"], ["vertical", "scale"], ["color"], ["parallax"], []]
    assert "sharpness_mismatch" in unrepaired(fixed)[5]


def test_the_copy_measures_well_and_needs_nothing(again):
    assert (again.analysis.projection, again.analysis.detected_by) == ("equirect180", "metadata")
    assert not again.repairs_anything
    _, swapped, moved, tinted, diverging, _ = (shot.metrics for shot in again.analysis.shots)
    assert swapped["near_parallax"] < -1 and abs(swapped["rotation"]) < 0.05
    assert abs(moved["vertical_shift"]) < 0.3 and abs(moved["scale"]) < 0.1
    assert moved["rotation"] == pytest.approx(0.3, abs=0.05)  # within its limit, so left alone
    assert moved["sharpness_mismatch"] < 0.5
    assert tinted["color_mismatch"] < 3
    assert diverging["far_parallax"] == pytest.approx(0, abs=0.15)


def test_depth_is_kept(fixed, again):
    for index in (2, 3):
        before, after = (plan.analysis.shots[index].metrics for plan in (fixed, again))
        assert after["near_parallax"] == pytest.approx(before["near_parallax"], abs=0.2)


def test_what_needs_nothing_keeps_its_pixels_up_to_the_cut(film, fixed):
    before, after = decoded(film, "gray"), decoded(fixed.output, "gray")
    same = (before == after).all(axis=(2, 3))
    assert same[:4].all() and same[20:].all()
    assert same[8:20, 0].all() and not same[4:20, 1].any()
    assert (after[4:8, 1] == before[4:8, 0]).all()


def test_a_flat_picture_keeps_its_bars_and_gets_no_wedges(tmp_path):
    shot = Take(0, 2, Faults(rotation=2, vertical_shift=12, tint=(-20, -20, -20)))
    frames = render_shots([shot], make_camera("flat", (480, 200)), 10)
    path = write_video(
        tmp_path / "a.mkv", (np.pad(f, ((36, 36), (0, 0), (0, 0))) for f in frames), **LOSSLESS
    )
    plan = stereoqc.fix(path, tmp_path / "b.mkv", **FLAT)
    assert repairs(plan) == [["vertical", "rotation", "color"]]
    left, right = decoded(plan.output)[0]
    assert right[:34].max() <= 3 and right[-34:].max() <= 3
    for edge in (np.s_[38:42], np.s_[-42:-38]):
        assert right[edge].mean() == pytest.approx(left[edge].mean(), abs=5)
    assert abs(stereoqc.analyze(plan.output, **FLAT).metrics["rotation"]) < 0.05


@pytest.mark.parametrize(("lag", "swapped"), [(1, False), (-2, True)])
def test_lag_is_removed(tmp_path, lag, swapped):
    (frame,) = render_shots([Take(0, 1, Faults(swapped=swapped))], make_camera("flat", (400, 300)), 10)
    eyes = np.hsplit(frame, 2)

    def nodding(eye, number):
        top = round(30 + 24 * np.sin(number / 4))
        return eyes[eye][top : top + 224]

    frames = (np.hstack([nodding(0, n), nodding(1, n - lag)]) for n in range(40))
    plan = stereoqc.fix(write_video(tmp_path / "a.mkv", frames, 20, **LOSSLESS), tmp_path / "b.mkv", **FLAT)
    assert repairs(plan) == [["swap", "lag"] if swapped else ["lag"]]
    assert not any("out of sync" in warning for warning in plan.warnings)
    kept = stereoqc.fix(tmp_path / "a.mkv", dry_run=True, only=["color"], **FLAT)
    assert any("out of sync" in warning for warning in kept.warnings)
    again = stereoqc.fix(plan.output, dry_run=True, **FLAT)
    assert not again.repairs_anything and again.analysis.metrics["temporal_shift"] < 0.1


def test_diverging_lenses_are_not_taken_for_a_swap(tmp_path):
    for seed in range(4):
        path = write_photo(tmp_path / "a.png", seed=seed, faults=Faults(horizontal_shift=7), size=(320, 320))
        assert repairs(stereoqc.fix(path, dry_run=True, **VR180)) == [["parallax"]]


def test_ten_bits_stay(tmp_path):
    shots = [Take(0, 2, Faults(rotation=1.5, tint=(20, 0, -20)))]
    path = write_clip(tmp_path / "a.mkv", shots, size=(320, 320), codec="ffv1", pixel_format="yuv422p10le")
    plan = stereoqc.fix(path, tmp_path / "b.mkv", **VR180)
    with av.open(plan.output) as container:
        assert next(container.decode(video=0)).format.name == "yuv422p10le"
    metrics = stereoqc.analyze(plan.output).metrics
    assert metrics["rotation"] < 0.05 and metrics["color_mismatch"] < 3


def test_a_photo_in_two_files(photo, tmp_path):
    for name, eye in zip("lr", np.hsplit(cv2.imread(str(photo)), 2), strict=True):
        cv2.imwrite(str(tmp_path / f"{name}.png"), eye)
    run = fix(tmp_path / "l.png", tmp_path / "out.png", "--right", tmp_path / "r.png", *FLAGS[2:])
    assert run.exit_code == 0 and "Repaired the photo" in run.stdout
    assert not stereoqc.fix(tmp_path / "out.png", dry_run=True, **VR180).repairs_anything


def test_a_dry_run_writes_nothing(photo, tmp_path):
    run = fix(photo, tmp_path / "out.png", "--dry-run", *FLAGS)
    assert run.exit_code == 0 and "anticlockwise" in run.stdout and "Would repair" in run.stdout
    assert not list(tmp_path.iterdir())


def test_only_says_what_it_left_out(photo):
    (shot,) = json.loads(fix(photo, "--dry-run", "--only", "geometry,swap", "--json", *FLAGS).stdout)["shots"]
    assert [(s["name"], round(s["amount"], 1)) for s in shot["repairs"]] == [("rotation", 1.5)]
    assert "--only" in next(f["text"] for f in shot["unrepaired"] if f["name"] == "color_mismatch")


def test_nothing_to_repair_still_gives_a_copy(photo, tmp_path):
    (tmp_path / "lax.toml").write_text("[headset]\nrotation = {warn = 3, bad = 4}\n")
    run = fix(photo, tmp_path / "out.png", "--limits", tmp_path / "lax.toml", "--only", "rotation", *FLAGS)
    assert "Nothing that `fix` can repair" in run.stdout
    assert np.array_equal(cv2.imread(str(tmp_path / "out.png")), cv2.imread(str(photo)))


def test_what_cannot_be_measured_is_not_called_good(tmp_path):
    cv2.imwrite(str(tmp_path / "blank.png"), np.full((320, 640, 3), 128, np.uint8))
    run = fix(tmp_path / "blank.png", "--dry-run", *FLAGS)
    assert run.exit_code == 0 and "Nothing could be measured" in run.stdout


def test_settings_that_cannot_serve_are_replaced(photo):
    plan = stereoqc.fix(photo, dry_run=True, sample="keyframes", method="published", **VR180)
    assert repairs(plan) == [["rotation", "color"]] and len(plan.warnings) == 2


@pytest.mark.parametrize(
    ("arguments", "named"),
    [((), "OUTPUT"), (("--dry-run", "--only", "blur"), "'blur'"), (("b.png", "--crf", "nan"), "--crf")],
)
def test_wrong_usage(photo, arguments, named):
    run = fix(photo, *arguments)
    assert run.exit_code == 2 and named in run.stderr


def test_failures_lose_nothing(photo, tmp_path):
    taken, content = tmp_path / "taken.png", photo.read_bytes()
    taken.write_text("mine")
    assert fix(photo, taken, *FLAGS).exit_code == 1
    assert fix(photo, photo, "--force", *FLAGS).exit_code == 1
    with pytest.raises(stereoqc.FixError, match=r"missing\.png"):
        stereoqc.fix(tmp_path / "missing.png", taken, force=True)
    assert (taken.read_text(), photo.read_bytes(), list(tmp_path.iterdir())) == ("mine", content, [taken])
