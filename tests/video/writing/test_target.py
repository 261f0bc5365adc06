import errno
import os
import resource
import signal
from pathlib import Path

import cv2
import numpy as np
import pytest

from stereoqc.errors import FixError
from stereoqc.options import Options
from stereoqc.video.container import UnreadableError
from stereoqc.video.writing.copies import write_copy
from stereoqc.video.writing.target import check_target
from tests.video.writing.clips import VR180, copy, frames, unchanged, views, write


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "a.mp4")


def names(source):
    return sorted(path.name for path in source.parent.iterdir())


def test_an_input_is_never_replaced(source):
    source.with_name("soft.mp4").symlink_to(source)
    source.with_name("hard.mp4").hardlink_to(source)
    right = write(source.with_name("right.mp4"))
    for name in "a.mp4", "soft.mp4", "hard.mp4", "right.mp4":
        with pytest.raises(FixError, match="is the input"):
            copy(source, name, Options(), right=right, force=True)


def test_another_file_is_replaced_only_with_force(source):
    source.with_name("b.mp4").write_text("mine")
    source.with_name("dangling.mp4").symlink_to("nowhere")
    for name in "b.mp4", "dangling.mp4":
        with pytest.raises(FixError, match="--force"):
            copy(source, name)
    assert len(frames(copy(source, "b.mp4", force=True)[0])) == 6


def test_a_file_that_appears_meanwhile_stays(source):
    with pytest.raises(FixError, match="--force"):
        copy(source, "b.mp4", on_progress=lambda *_: source.with_name("b.mp4").write_text("mine"))
    assert source.with_name("b.mp4").read_text() == "mine"
    assert names(source) == ["a.mp4", "b.mp4"]


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("b.jpg", "copy of a video"),
        ("b", r"\.mp4"),
        ("no/b.mp4", "no folder"),
        (".", "folder"),
        ("x" * 300, "long"),
    ],
)
def test_bad_targets(source, name, said):
    with pytest.raises(FixError, match=said):
        check_target(source, source.parent / name, True)


def test_a_photo_does_not_become_a_video(tmp_path):
    cv2.imwrite(tmp_path / "a.png", np.hstack(views()))
    with pytest.raises(FixError, match="copy of a photo"):
        copy(tmp_path / "a.png", "b.mp4")


def test_an_unreadable_source_says_so(tmp_path):
    with pytest.raises(UnreadableError, match="no such file"):
        copy(tmp_path / "a.mp4", "b.mp4")


@pytest.mark.parametrize("name", ["a:b.mp4", "%d.mkv", "-x.MP4", "é" * 125 + ".mp4"])
def test_names_are_text_and_permissions_usual(source, monkeypatch, name):
    monkeypatch.chdir(source.parent)
    write_copy(Path("a.mp4"), Path(name), VR180, unchanged)
    assert names(source) == sorted(["a.mp4", name])
    assert Path(name).stat().st_mode == source.stat().st_mode


def test_nothing_is_left_after_ctrl_c(source):
    def interrupt(done_s, _):
        if done_s > 0.1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        copy(source, "b.mp4", on_progress=interrupt)
    assert names(source) == ["a.mp4"]


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv"])
def test_nothing_is_lost_when_space_runs_out(source, name):
    source.with_name(name).write_text("mine")
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(FixError, match="cannot be written: File too large"):
            copy(source, name, force=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert names(source) == ["a.mp4", name]
    assert source.with_name(name).read_text() == "mine"


def test_a_file_system_without_links(source, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "as on a memory card")

    monkeypatch.setattr(os, "link", refuse)
    copy(source, "b.mp4")
    assert names(source) == ["a.mp4", "b.mp4"]
