"""Files that move, copies, re-encodes, and videos that only resemble each other."""

import json
import os
import shutil

import cv2
import numpy as np
import pytest
from sqlalchemy import text

from stereoqc.synthetic.footage import render_shots
from tests.support.media import Faults, Take, make_camera, write_video
from tests.support.processes import select

VIDEOS = "SELECT id, title, status, labels->>'is', duplicate_of FROM video_summary ORDER BY id"


def at_rest(*files):
    for file in files:
        os.utime(file, (1e9, 1e9))


@pytest.fixture
def folder(cli, work, clip, tmp_path):
    """It holds the measured files a and b, which are labelled so. Only a is a video."""
    (folder := tmp_path / "old").mkdir()
    (folder / "a.mp4").write_bytes(clip)
    (folder / "b.mp4").write_bytes(b"no video")
    at_rest(*folder.iterdir())
    cli("add", folder)
    work()
    for name in "ab":
        cli("label", folder / f"{name}.mp4", f"is={name}")
    return folder


@pytest.mark.parametrize("by_older_version", [False, True])
def test_a_move_keeps_results_and_labels_and_a_copy_counts_once(cli, engine, work, folder, by_older_version):
    if by_older_version:
        with engine.begin() as connection:
            for change in ("UPDATE videos SET content = NULL", "UPDATE analyses SET content = NULL"):
                connection.execute(text(change))
            connection.execute(text("DELETE FROM signatures"))
    new = folder.rename(folder.with_name("new"))
    (new / "a.mp4").rename(new / "c.mp4")
    assert cli("add", new).stdout == "Queued 0 new videos; 2 already in the corpus (2 moved or renamed).\n"
    assert select(engine, VIDEOS) == [(1, "c", "done", "a", None), (2, "b", "pending", "b", None)]

    at_rest(shutil.copy(new / "c.mp4", new / "a copy.mp4"))
    cli("add", new)
    work()
    assert select(engine, VIDEOS)[::2] == [(1, "c", "done", "a", None), (3, "a copy", "done", None, 1)]
    for flags, videos in (((), 1), (("--duplicates",), 2)):
        assert json.loads(cli("sql", "methods", "--format", "json", *flags).stdout)[0]["videos"] == videos

    (new / "c.mp4").unlink()
    assert cli("remove", "--missing", "--yes").stdout.startswith("Removed 1 video.")
    assert select(engine, VIDEOS)[1:] == [(3, "a copy", "done", None, None)]


def test_two_files_that_swap_names_take_their_labels_along(cli, engine, folder):
    for old, new in ("at", "ba", "tb"):
        (folder / f"{old}.mp4").rename(folder / f"{new}.mp4")
    cli("add", folder)
    assert select(engine, VIDEOS) == [(1, "b", "done", "a", None), (2, "a", "pending", "b", None)]


def test_a_file_keeps_its_details_without_its_info_until_it_is_another_file(cli, engine, tmp_path):
    def added():
        cli("add", tmp_path)
        return select(engine, "SELECT id, title, view_count FROM video_summary")

    (tmp_path / "a.mp4").write_bytes(b"first")
    (tmp_path / "a.info.json").write_text('{"title": "Rome", "view_count": 7}')
    assert added() == [(1, "Rome", 7)]
    moved = (tmp_path / "a.mp4").rename(tmp_path / "b.mp4")
    assert added() == added() == [(1, "Rome", 7)]
    moved.write_bytes(b"another one")
    assert added() == [(1, "b", None)]


def test_a_file_has_its_tags_description_licence_and_url_from_its_info(cli, engine, tmp_path):
    (tmp_path / "a.mp4").touch()
    info = {"tags": ["x", 3], "description": "Hi", "license": "CC BY", "webpage_url": "https://example.org/a"}
    (tmp_path / "a.info.json").write_text(json.dumps(info))
    cli("add", tmp_path / "a.mp4")
    details = "SELECT tags, description, license, url FROM video_summary"
    assert select(engine, details) == [(["x", "3"], "Hi", "CC BY", "https://example.org/a")]


def with_walker(still, heights):
    """Eight frames from a tripod, in which something small crosses the scene."""
    for step, top in enumerate(heights):
        frame = still.copy()
        for eye in (0, still.shape[1] // 2 - 2):
            frame[top : top + 14, eye + 50 + 10 * step : eye + 58 + 10 * step] = 250
        yield frame


def test_a_re_encode_is_a_duplicate_but_not_another_take_from_the_tripod_nor_one_with_a_fault(
    cli, engine, work, tmp_path
):
    camera = make_camera(size=(256, 256))
    still, tilted = (
        next(render_shots([Take(frames=1, faults=faults)], camera, 10))
        for faults in (Faults(), Faults(rotation=0.4))
    )
    first = list(with_walker(still, [100] * 8))
    smaller = [cv2.resize(frame, (384, 192), interpolation=cv2.INTER_AREA) for frame in first]
    files = [
        write_video(tmp_path / "1 first_180_sbs.mp4", first),
        write_video(
            tmp_path / "2 coded_180_sbs.mkv", np.repeat(smaller, 2, axis=0), 20, options={"crf": "26"}
        ),
        write_video(tmp_path / "3 other_180_sbs.mp4", with_walker(still, [100] * 5 + [130] * 3)),
        write_video(tmp_path / "4 tilted_180_sbs.mp4", with_walker(tilted, [100] * 8)),
    ]
    at_rest(*files)
    cli("add", *files)
    work()
    marks = "SELECT status, duplicate_of FROM video_summary ORDER BY id"
    assert select(engine, marks) == [("done", None), ("done", 1), ("done", None), ("done", None)]

    at_rest(write_video(files[0], first[::-1]))  # the original becomes another video
    cli("add", files[0])
    work()
    assert select(engine, marks) == [("done", None)] * 4
