import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from typer.testing import CliRunner

from stereoqc.cli.main import app
from stereoqc.metrics.catalog import metrics_of
from tests.support.media import Faults, Take, write_clip, write_photo

COMMAND = [sys.executable, "-c", "from stereoqc.cli.main import main; main()", "analyze"]


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    shots = [Take(0, 3), Take(1, 3, Faults(rotation=1.5))]
    return str(write_clip(tmp_path_factory.mktemp("clip") / "clip.mp4", shots))


def analyze(*arguments):
    return CliRunner().invoke(app, ["analyze", *arguments])


def test_json_has_a_line_for_each_input_in_order_and_a_failure_exits_1(clip):
    run = analyze("./missing.mp4", clip, "--json", "--layout", "sbs", "--projection", "equirect180")

    failed, done = map(json.loads, run.stdout.splitlines())
    assert run.exit_code == 1
    assert run.stderr == "Error: ./missing.mp4: There is no such file. Check the path.\n"
    assert (failed["source"], failed["status"], failed["reason"]) == ("./missing.mp4", "failed", "unreadable")
    assert (done["status"], done["layout"], done["detected_by"]) == ("done", "sbs", "flag")
    assert failed.keys() == done.keys()
    assert done["metrics"].keys() == done["shots"][0]["metrics"].keys() == metrics_of("standard").keys()
    assert [(shot["start_frame"], shot["samples"]) for shot in done["shots"]] == [(0, 3), (3, 3)]


def test_the_table_names_the_faulty_shot(clip):
    run = analyze(clip)
    assert run.exit_code == 0
    assert "bad   Rotation mismatch\n      Shot 2, 0:00.3 to 0:00.6: The right view is turned" in run.stdout


def test_wrong_usage_exits_2(clip):
    assert analyze().exit_code == analyze(clip, "--sample", "some").exit_code == 2


def test_file_names_stay_text(tmp_path):
    photo = write_photo(tmp_path / "[red]:smile:\x1b[2J.png")
    run = analyze(str(photo), "[/bold]\n.mp4")
    assert r"[red]:smile:\x1b[2J.png" in run.stdout
    assert r"Error: [/bold]\n.mp4: " in run.stderr


def test_an_internal_error_fails_one_input_and_the_others_go_on(clip, monkeypatch):
    monkeypatch.setattr("stereoqc.metrics.measure.measure_pair", lambda *_: 1 / 0)
    run = analyze(clip, "missing.mp4", "--json")
    assert [json.loads(line)["reason"] for line in run.stdout.splitlines()] == ["crashed", "unreadable"]


def imported_by(*arguments):
    run = subprocess.run([COMMAND[0], "-X", "importtime", *COMMAND[1:], *arguments], capture_output=True)
    assert run.returncode == 0
    return {line.rpartition("|")[2].strip() for line in run.stderr.decode().splitlines()}


def test_help_and_analyze_import_only_what_they_need(clip):
    for_help, for_analysis = imported_by("--help"), imported_by(clip)
    assert "typer" in for_help
    assert not for_help & {"numpy", "numba", "av", "cv2", "celery", "sqlalchemy"}
    assert not for_analysis & {"celery", "sqlalchemy"}


def test_a_terminal_shows_progress_and_ctrl_c_ends_quietly(clip):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        [*COMMAND, *[clip] * 500], stdout=subprocess.DEVNULL, stderr=theirs, env=environment
    ) as run:
        os.close(theirs)
        shown = b""
        while b"%" not in shown:
            shown += os.read(ours, 4096)
        run.send_signal(signal.SIGINT)
        with suppress(OSError):  # how Linux ends a pseudo-terminal
            while more := os.read(ours, 4096):
                shown += more
    os.close(ours)
    assert run.returncode == 130
    assert b"clip.mp4" in shown
    assert b"Traceback" not in shown


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_ends_quietly(clip, flags):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*COMMAND, clip, *flags], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (1, b"")


@pytest.mark.parametrize(
    "flags",
    [
        "--layout mono",
        "--projection flat --fov 190",
        "--fov nan",
        "--right r.mp4 --layout tb",
        "--right r.mp4 other.mp4",
        "--layout multiview --squeeze half",
    ],
)
def test_flags_that_contradict_each_other_exit_2(flags):
    assert analyze("a.mp4", *flags.split()).exit_code == 2


def test_the_heading_says_what_was_read_and_what_decided(clip):
    run = analyze(clip, "--layout", "sbs-rl", "--projection", "equirect180")
    assert "side by side, right eye first, equirect180 (from the flags)" in run.stdout


@pytest.mark.parametrize(
    ("arguments", "broken", "work"),
    [
        (["fix", "a.mp4", "b.mp4"], "repair.fixing.fix_file", "a.mp4: Correcting"),
        (["compare", "a.mp4", "b.mp4"], "comparison.comparison.compare_clips", "Comparing"),
        (["study", "encode", "a.mp4", "--out", "set"], "subjective.set_builder.build_set", "Encoding"),
    ],
)
def test_the_other_commands_end_on_an_internal_error_with_one_line(monkeypatch, arguments, broken, work):
    monkeypatch.setattr(f"stereoqc.{broken}", lambda *_, **__: 1 / 0)
    run = CliRunner().invoke(app, arguments)
    assert (run.exit_code, run.stderr.count("\n")) == (1, 1)
    assert run.stderr.startswith(f"Error: {work} stopped on an internal error")
