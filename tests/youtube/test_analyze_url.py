import json
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

import stereoqc
from stereoqc.cli.main import app
from stereoqc.errors import ServiceError
from stereoqc.youtube.download import temporary_folder
from tests.support.media import Take, write_clip

ID = "abcdefghijk"
URL = f"https://youtu.be/{ID}"
MAIN = "from stereoqc.cli.main import main; main()"
GUARDED = "from tests.support.guard import loopback_only\nwith loopback_only():\n "


def downloads(tmp_path):
    return list((tmp_path / "home" / "analyze").rglob("*"))


def test_a_url_measures_as_its_file_does_and_leaves_nothing(youtube, tmp_path):
    clip = write_clip(tmp_path / "clip.mp4", [Take(0, 3)])
    youtube.add_video(ID, clip.read_bytes())
    result = stereoqc.analyze(URL)
    assert (result.source, result.status) == (URL, "done")
    assert result.shots == stereoqc.analyze(clip).shots
    assert not downloads(tmp_path)


def test_an_exclusion_is_no_error_and_needs_no_database(youtube):
    youtube.add_video(ID, b"", refusal="Private video")
    code = "import sys; sys.modules.update(sqlalchemy=None, celery=None); " + MAIN
    run = subprocess.run(
        [sys.executable, "-c", GUARDED + code, "analyze", URL, "--json"], capture_output=True, text=True
    )
    assert run.stderr == f"Excluded: {URL}: It is not available on YouTube (Private video).\n"
    assert (run.returncode, json.loads(run.stdout)["reason"]) == (0, "unavailable")


@pytest.mark.parametrize(
    ("url", "advice"),
    [
        ("https://www.youtube.com/playlist?list=PL0123456789", "stereoqc run"),
        ("https://videos.invalid/clip.mp4", "not the URL of a YouTube video"),
    ],
)
def test_other_urls_get_one_line_and_no_request(youtube, url, advice):
    run = CliRunner().invoke(app, ["analyze", url])
    [line] = run.stderr.splitlines()
    assert advice in line
    assert (run.exit_code, youtube.requests) == (1, [])


def test_failures_leave_nothing(youtube, tmp_path):
    youtube.add_video(ID, b"no video" * 999, media_faults=["cut", 429])
    run = CliRunner().invoke(app, ["analyze", URL, URL, "--json"])
    assert [json.loads(line)["reason"] for line in run.stdout.splitlines()] == ["download", "unreadable"]
    assert (run.exit_code, downloads(tmp_path)) == (1, [])


def test_a_wrong_setting_is_no_internal_error(monkeypatch):
    monkeypatch.setenv("STEREOQC_PROXY", "nonsense")
    assert CliRunner().invoke(app, ["analyze", URL]).stderr.startswith(f"Error: {URL}: STEREOQC_PROXY is not")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_download_is_removed_and_a_live_one_is_not(youtube, tmp_path, number):
    youtube.add_video(ID, bytes(100_000), media_faults=["hang"])
    parent = tmp_path / "home" / "analyze"
    with subprocess.Popen([sys.executable, "-c", GUARDED + MAIN, "analyze", URL]) as process:
        while not list(parent.rglob("*.part")) and process.poll() is None:
            time.sleep(0.02)
        with temporary_folder(parent):
            survivors = list(parent.rglob("*.part"))
        process.send_signal(number)
    assert survivors
    if number == signal.SIGKILL:
        with temporary_folder(parent):
            pass
    else:
        assert process.returncode == 143
    assert not downloads(tmp_path)


def test_a_wrong_setting_raises_in_python_with_a_code(monkeypatch):
    monkeypatch.setenv("STEREOQC_PROXY", "nonsense")
    with pytest.raises(ServiceError, match=r"^STEREOQC_PROXY is not valid") as caught:
        stereoqc.analyze(URL)
    assert caught.value.note.code == "download_setting_wrong"
