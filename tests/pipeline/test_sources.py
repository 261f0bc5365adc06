import json
import os
import sys
from datetime import date

import pytest

from stereoqc.db.corpus import add_videos
from stereoqc.scheduler.sources import SourceError, find_videos
from tests.support.corpus import rows


def find(folder, *names, warn=pytest.fail):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return find_videos(str(folder), folder / "home", warn)


def test_a_folder_is_searched_in_depth_for_media_only(tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "b.info.json").write_text("{}")
    skipped = ["notes.txt", "._b.mp4", ".trash/c.mp4", "b.webp", "home/demo-videos/d.mp4"]
    found = find(tmp_path, "deep/er/a [1].MKV", "b.mp4", "photo.MPO", *skipped)
    assert [video.title for video in found] == ["b", "photo", "a [1]"]


def test_a_file_is_one_video_by_whichever_path(tmp_path):
    (tmp_path / "link.mp4").symlink_to("a.mp4")
    assert len({video.key for video in find(tmp_path, "a.mp4")}) == 1


def test_a_broken_link_or_a_pipe_is_skipped_with_a_warning(tmp_path):
    (tmp_path / "gone.mp4").symlink_to("nowhere")
    os.mkfifo(tmp_path / "pipe.mp4")
    warnings = []
    assert len(find(tmp_path, "a.mp4", warn=warnings.append)) == 1
    assert len(warnings) == 2


@pytest.mark.parametrize("name", ["missing", "empty"])
def test_a_source_without_videos_is_named(tmp_path, name):
    (tmp_path / "empty").mkdir()
    with pytest.raises(SourceError, match=name):
        find(tmp_path / name)


def test_details_come_from_the_info_file(tmp_path):
    info = {"title": "Paris", "uploader": "Ann", "view_count": 2**33, "upload_date": "20190203"}
    (tmp_path / "a.b.info.json").write_text(json.dumps(info), encoding="utf-8-sig")
    (video,) = find(tmp_path, "a.b.mp4")
    assert (video.title, video.channel, video.view_count) == ("Paris", "Ann", 2**33)
    assert video.upload_date == date(2019, 2, 3)


@pytest.mark.parametrize(
    ("content", "warned"),
    [("{", 1), ("[]", 1), ('{"title": [], "view_count": 1e99, "upload_date": "soon", "timestamp": 1e99}', 2)],
)
def test_a_bad_info_file_costs_only_the_details(tmp_path, content, warned):
    (tmp_path / "a.info.json").write_text(content)
    warnings = []
    (video,) = find(tmp_path, "a.mp4", warn=warnings.append)
    assert (video.title, video.view_count, video.upload_date, len(warnings)) == ("a", None, None, warned)


@pytest.mark.parametrize(
    ("encoding", "views", "day"),
    [
        ("utf-16", "1,234", 20190203),
        ("utf-16-be", 1234.0, "2019-02-03T10:00:00Z"),
        ("cp1252", "1 234", "2019/2/3"),
    ],
)
def test_an_info_file_may_be_saved_and_typed_in_other_ways(tmp_path, encoding, views, day):
    info = {"title": "Café", "channel": 1917, "view_count": views, "upload_date": day}
    (tmp_path / "a.mp4.info.json").write_text(json.dumps(info, ensure_ascii=False), encoding=encoding)
    warnings = []
    (video,) = find(tmp_path, "a.mp4", warn=warnings.append)
    assert (video.title, video.channel, video.view_count) == ("Café", "1917", 1234)
    assert (video.upload_date, len(warnings)) == (date(2019, 2, 3), encoding == "cp1252")


def test_an_edited_info_file_is_read_in_the_code_page_of_its_name(tmp_path):
    content = '// mine\n{"title": "Пляж #1, ] // \\"x\\"", "view_count": 3,\n}'
    (tmp_path / "Пляж.info.json").write_text(content, encoding="cp1251")
    (video,) = find(tmp_path, "Пляж.mp4", warn=lambda _: None)
    assert (video.title, video.view_count) == ('Пляж #1, ] // "x"', 3)


@pytest.mark.skipif(sys.platform == "darwin", reason="its file names are always UTF-8")
def test_names_and_titles_that_postgresql_cannot_hold_are_stored(tmp_path, connection):
    (tmp_path / "b.info.json").write_text(r'{"title": "n\u0000ul \ud83d"}')
    add_videos(connection, find(tmp_path, "b.mp4", os.fsdecode(b"caf\xe9.mp4")), None)
    assert rows(connection, "SELECT title FROM videos ORDER BY id") == [("nul \ufffd",), (r"caf\xe9",)]
