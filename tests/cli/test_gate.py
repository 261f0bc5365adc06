import json
import math
import re

import pytest

import stereoqc
from stereoqc.metrics.grades import DEFAULT_LIMITS
from tests.cli.test_analyze import analyze
from tests.support.media import Faults, Take, write_clip, write_photo

VR180 = ("--layout", "sbs", "--projection", "equirect180")
FLAT = ("--layout", "sbs", "--projection", "flat", "--squeeze", "full")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    shots = [Take(0, 3), Take(1, 3, Faults(rotation=-1.5)), Take(2, 3, Faults(vertical_shift=3.3))]
    return str(write_clip(tmp_path_factory.mktemp("gate") / "clip.mp4", shots, size=(384, 384)))


def offences(*arguments):
    run = analyze(*arguments, "--json")
    return run.exit_code, json.loads(run.stdout)["offences"]


def limits(folder, text):
    (folder / "limits.toml").write_text(text)
    return str(folder / "limits.toml")


def test_an_offending_shot_is_named_with_its_time_value_limit_and_advice(clip):
    run = analyze(clip, *VR180, "--fail-on", "bad")
    assert run.exit_code == 3
    heading, shot, finding, advice = run.stdout.splitlines()[-4:]
    assert (heading, shot) == (f"Failed --fail-on bad: {clip}", "Shot 2, 0:00.3 to 0:00.6")
    assert re.fullmatch(r"  bad  Rotation mismatch: -1\.[45]\d degrees, limit 1\.1", finding)
    assert "stereoqc fix" in advice


def test_warn_also_stops_at_warnings_and_a_headset_is_judged_in_degrees(clip):
    status, (rotation, shift) = offences(clip, *VR180, "--fail-on", "warn")
    assert status == 3
    assert (rotation["shot"], rotation["grade"], rotation["limit"]) == (2, "bad", 0.5)
    assert (shift["shot"], shift["grade"], shift["limit"], shift["unit"]) == (3, "warn", 0.25, "degrees")
    assert shift["value"] == pytest.approx(math.degrees(math.atan(3.3 / 500)), abs=0.02)


def test_nobody_is_told_to_shift_views_that_are_swapped(tmp_path):
    photo = write_photo(tmp_path / "a.png", faults=Faults(swapped=True), size=(384, 384))
    assert [it["name"] for it in offences(str(photo), *VR180, "--fail-on", "warn")[1]] == ["channel_mismatch"]


def test_a_screen_is_judged_in_percent_of_its_height(tmp_path):
    photo = write_photo(tmp_path / "a.png", faults=Faults(vertical_shift=12), projection="flat")
    _, found = offences(str(photo), *FLAT, "--fail-on", "bad")
    (shift,) = (it for it in found if it["name"] == "vertical_shift")
    assert (shift["limit"], shift["unit"]) == (1.5, "% of height")
    assert shift["value"] == pytest.approx(1.2 * 16 / 9, abs=0.05)


def test_a_file_of_limits_moves_the_gate_and_the_grades(clip, tmp_path):
    loose = limits(tmp_path, "[all]\nrotation.bad = 2\n[screen]\nrotation.bad = 0.6")
    run = analyze(clip, *VR180, "--fail-on", "bad", "--limits", loose)
    assert (run.exit_code, run.stdout.splitlines()[-1]) == (0, f"Passed --fail-on bad: {clip}")
    assert stereoqc.analyze(clip, limits=loose).grades["rotation"] == "warn"

    strict = limits(tmp_path, "[headset]\nrotation = false\nvertical_shift = { warn = 0.1, bad = 0.3 }")
    status, (shift,) = offences(clip, *VR180, "--fail-on", "bad", "--limits", strict)
    assert (status, shift["name"], shift["limit"]) == (3, "vertical_shift", 0.3)


@pytest.mark.parametrize("entry", ["false", "{ warn = 0, bad = 0.001 }"])
def test_a_report_is_written_under_any_limits(clip, tmp_path, entry):
    file = limits(tmp_path, "[headset]\n" + "".join(f"{name} = {entry}\n" for name in DEFAULT_LIMITS.screen))
    run = analyze(clip, *VR180, "--limits", file, "--fail-on", "bad", "--report", str(tmp_path / "r.html"))
    assert run.exit_code == (0 if entry == "false" else 3)
    assert "Warning" not in run.stderr
    assert (tmp_path / "r.html").exists()


def test_an_unreadable_input_outranks_the_gate_and_no_gate_means_no_offences(clip):
    assert analyze(clip, "missing.mp4", "--fail-on", "warn").exit_code == 1
    run = analyze(clip, "--json")
    assert run.exit_code == 0
    assert "offences" not in json.loads(run.stdout)


def test_a_misspelt_key_is_wrong_usage_and_is_named(clip, tmp_path):
    run = analyze(clip, "--limits", limits(tmp_path, "[all]\nrotaton.bad = 2"))
    assert (run.exit_code, run.stdout) == (2, "")
    assert "all.rotaton" in run.stderr
