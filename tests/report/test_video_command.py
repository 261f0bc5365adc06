import errno
import json
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from stereoqc.cli.main import app
from stereoqc.files import write_whole
from tests.support.media import Faults, write_photo


def analyze(*arguments):
    return CliRunner().invoke(app, ["analyze", *map(str, arguments)])


@pytest.mark.parametrize("method", ["standard", "published", "neural"])
def test_one_file_reports_a_photo_and_a_failure(tmp_path, method):
    photo = write_photo(tmp_path / "a.png", faults=Faults(rotation=1.5))
    (tmp_path / "a.info.json").write_text(json.dumps({"title": "Tea & cake", "view_count": 1234}))
    report = tmp_path / "out.html"

    run = analyze(photo, tmp_path / "gone.mp4", "--report", report, "--json", "--method", method)

    assert run.exit_code == 1
    assert [json.loads(line)["status"] for line in run.stdout.splitlines()] == ["done", "failed"]
    page = report.read_text()
    for expected in ("Tea &amp; cake", "1,234 views", "Rotation mismatch", "Failed: There is no such file"):
        assert expected in page
    assert "Timeline" not in page
    assert set(re.findall(r'src="(.{15})', page)) == {"data:image/jpeg"}
    assert {path.name for path in tmp_path.iterdir()} == {"a.png", "a.info.json", "out.html"}


@pytest.mark.parametrize(
    "target",
    [
        "left.html",
        "right.html",
        "link.html",
        "b.mp4",
        "to-b.html",
        "no/a.html",
        "dir.html",
        "x" * 300 + ".html",
    ],
    ids=lambda target: target[:12],
)
def test_a_bad_path_is_refused_before_measuring(tmp_path, monkeypatch, target):
    monkeypatch.chdir(tmp_path)
    files = [Path(name) for name in ("left.html", "right.html", "b.mp4")]
    for file in files:
        file.write_text("precious")
    Path("link.html").hardlink_to("left.html")
    Path("to-b.html").symlink_to("b.mp4")
    Path("dir.html").mkdir()

    run = analyze("left.html", "--right", "right.html", "--json", "--report", target)

    assert (run.exit_code, run.stdout) == (2, "")
    assert "--report" in run.stderr
    assert {file.read_text() for file in files} == {"precious"}


def test_a_write_that_breaks_off_leaves_the_old_report(tmp_path, monkeypatch):
    report = tmp_path / "out.html"
    report.write_text("old")

    def fill_the_disk(path, text, **_):
        path.write_bytes(text[:2].encode())
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        write_whole(report, "new page")

    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(report, "old")]
