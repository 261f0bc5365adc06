"""Labels, verdicts, removal, refreshing, and a result for each method."""

import json
from dataclasses import replace

import pytest
from sqlalchemy import text

from stereoqc.db import pauses
from stereoqc.db.corpus import queue_videos, room_under_quota, set_quota
from stereoqc.db.query import Counting, set_scope
from stereoqc.db.results import load_result, store_result
from tests.pipeline.test_queries import answer
from tests.support.corpus import add, claim_due, finding, measured, searched
from tests.support.processes import select

SWAP = finding("channel_mismatch", "bad", 0, 1)
FINGER = finding("one_eye", "warn", 1.2, 1.8, eye="left", box_px=(0, 0, 10, 10))
RESULT = searched(measured("ok", "ok"), SWAP, FINGER)
LABELS = "SELECT labels FROM video_summary ORDER BY id"
VERDICTS = "SELECT kind, verdict FROM finding_summary WHERE video_id = 1 ORDER BY id"
A, B = "a" * 11, "b" * 11


@pytest.fixture
def corpus(engine):
    """Findings 1 and 2 are of the first video, 3 and 4 of the second."""
    with engine.begin() as connection:
        add(connection, "/films/café.mp4", "/films/b=1.mp4")
        for lease in claim_due(connection):
            store_result(connection, lease, RESULT, content=f"content {lease.video_id}")
    return engine


@pytest.fixture
def sheet(cli, tmp_path):
    def sheet(content, encoding="utf-8"):
        (tmp_path / "sheet.csv").write_text(content, encoding=encoding)
        return cli("label", "--from", tmp_path / "sheet.csv")

    return sheet


def measure_again(engine, result, content="content 1"):
    with engine.begin() as connection:
        queue_videos(connection, [1])
        store_result(connection, *claim_due(connection), result, content=content)


def test_labels_are_set_changed_and_taken_off_and_stay_text(cli, corpus):
    odd = "x'); DROP TABLE videos; -- 100% :a=b"
    assert cli("label", 1, "/films/b=1.mp4", "camera=R5", f"note={odd}").stdout == "Labelled 2 videos.\n"
    cli("label", "--where", "labels->>'camera' = 'R5' and source like '%é%' -- mine", "camera=007", "note=")
    assert select(corpus, LABELS) == [({"camera": "007"},), ({"camera": "R5", "note": odd},)]
    assert cli("label", 1, 99, "camera=none").exit_code == 1
    assert [cli("label", *words).exit_code for words in ([1], ["a=b"], [1, "=b"], [1, "a=1", "a=2"])] == [
        2
    ] * 4
    assert select(corpus, LABELS)[0] == ({"camera": "007"},)


@pytest.mark.parametrize(
    "condition", ["", "nonsense", "true); DELETE FROM videos; SELECT (1", "nextval('videos_id_seq') > 0"]
)
def test_a_condition_that_is_none_or_writes_removes_nothing(cli, corpus, condition):
    ran = cli("remove", "--where", condition, "--yes")
    assert ran.exit_code == 1 and "Cannot use the condition" in ran.stderr
    assert len(select(corpus, LABELS)) == 2


def test_a_sheet_of_labels_is_read_however_it_was_saved(cli, corpus, sheet):
    for content, encoding in (
        ('source,rig\n/films/café.mp4,"-1,5"\nb=1.mp4,\n', "utf-8-sig"),
        ("My rigs;\r\n\r\n ID ;rig\r\n1,0;'-1,5\r\n;\r\n", "cp1252"),
        ("\tSource\trig\n0\tcafe\u0301.mp4\t-1,5\n", "utf-16"),
    ):
        cli("label", 1, "rig=")
        assert sheet(content, encoding).stdout == "Labelled 1 video.\n"
        assert select(corpus, LABELS) == [({"rig": "-1,5"},), ({},)]


def test_a_sheet_with_a_bad_row_names_it_and_stores_nothing(corpus, sheet):
    for content, said in (
        ("id,rig\n1,a\n9,b", 'line 3: "9" is not in the corpus'),
        ("id,rig\n1,a\n1,b", "line 3: video 1 has another rig"),
        ("id,rig\n1,a\n2,b,c", 'line 3: "c" has no heading'),
        ("id,source,rig\n1,,a\n2,café.mp4,b", "line 3: video 2 is not café.mp4"),
        ("1,a\n2,b", "no header"),
        ("finding_id,verdict\n1,rejected\n2,maybe", 'line 3: "maybe" is no verdict'),
        ("finding_id,verdict\n1,rejected\n9,rejected", 'line 3: there is no finding "9"'),
        ("finding_id,verdict,kind\n1,rejected,scale", "line 2: finding 1 is a channel_mismatch"),
        ("id,video_id,verdict\n1,1,rejected", "call the column id finding_id"),
    ):
        ran = sheet(content)
        assert ran.exit_code == 1 and said in ran.stderr
    assert select(corpus, LABELS) == [({},), ({},)]
    assert select(corpus, "SELECT count(verdict) FROM finding_summary") == [(0,)]


def test_a_rejected_finding_leaves_the_grades_and_the_queries_until_that_is_taken_back(corpus, sheet):
    def state():
        with corpus.connect() as connection:
            return (
                select(corpus, "SELECT grade, findings FROM video_summary WHERE id = 1"),
                select(
                    corpus, "SELECT grade, findings FROM shot_summary WHERE video_id = 1 ORDER BY start_s"
                ),
                dict(answer(connection, "findings_by_kind", "kind, videos"))["channel_mismatch"],
                dict(answer(connection, "severe_share", "artifact, severe"))["any"],
                dict(answer(connection, "worst_videos", "id, bad_percent"))[1],
            )

    before = state()
    assert sheet("finding_id,verdict\n1,Rejected\n2,confirmed\n3,\n").exit_code == 0
    assert state() == ([("warn", 1)], [("ok", 0), ("warn", 1)], 1, 1, 0)
    assert sheet("finding_id,verdict\n1,\n").stdout.endswith(", 1 taken back.\n")
    assert state() == before == ([("bad", 2)], [("bad", 1), ("warn", 1)], 2, 2, 50)


def test_a_verdict_survives_a_requeue_where_its_finding_does(corpus, sheet):
    sheet("finding_id,verdict\n1,rejected\n2,confirmed\n")
    shifted, elsewhere = finding("channel_mismatch", "bad", 0.1, 1), replace(FINGER, box_px=(50, 50, 60, 60))
    for _ in range(2):
        measure_again(corpus, searched(measured("ok", "ok"), shifted, elsewhere))
    assert select(corpus, VERDICTS) == [("channel_mismatch", "rejected"), ("one_eye", None)]
    assert select(corpus, "SELECT grade FROM video_summary WHERE id = 1") == [("warn",)]
    assert sheet("finding_id,verdict\n1,confirmed\n").exit_code == 0  # a table from before the requeue
    assert select(corpus, VERDICTS)[0] == ("channel_mismatch", "confirmed")
    measure_again(corpus, RESULT, content="another file")
    assert select(corpus, VERDICTS) == [("channel_mismatch", None), ("one_eye", None)]


def test_each_method_keeps_its_result_and_the_views_show_one(cli, corpus):
    measure_again(corpus, replace(searched(measured("warn"), SWAP), method="published"))
    counts = "SELECT method, shots, findings, " + ", ".join(
        f"(SELECT count(*) FROM {view} WHERE video_id = 1) AS {view}"
        for view in ("shot_summary", "finding_summary", "sample_values", "result_summary")
    )

    def shown(*flags):
        printed = cli("sql", f"{counts} FROM video_summary WHERE id = 1", "--format", "json", *flags).stdout
        return [tuple(row.values()) for row in json.loads(printed)]

    assert shown() == [("published", 1, 1, 1, 1, 2, 2)]
    assert shown("--method", "standard") == [("standard", 2, 2, 2, 2, 4, 2)]
    with corpus.begin() as connection:
        set_quota(connection, 3)
        assert room_under_quota(connection) == 1
        assert len(load_result(connection, 1).shots) == 1
        set_scope(connection, Counting("standard"))
        assert load_result(connection, 1).findings == RESULT.findings
    measure_again(corpus, RESULT, content="another file")
    assert shown() == [("standard", 2, 2, 2, 2, 4, 1)]


def test_remove_asks_first_and_takes_only_what_meets_all_that_is_given(cli, corpus):
    assert cli("remove").exit_code == 2
    assert cli("remove", "/films", "--dry-run").stdout.endswith("2  /films/b=1.mp4\nWould remove 2 videos.\n")
    assert cli("remove", 1).exit_code == cli("remove", 1, input="n\n").exit_code == 1
    assert cli("remove", 1, "--where", "id = 2", "--yes").stdout == "Nothing to remove.\n"
    assert len(select(corpus, LABELS)) == 2
    assert cli("remove", 1, input="y\n").exit_code == 0
    assert select(corpus, "SELECT DISTINCT video_id FROM finding_summary") == [(2,)]


def test_a_worker_stores_nothing_for_a_video_that_was_removed_meanwhile(cli, engine):
    with engine.begin() as connection:
        add(connection, "a")
        (lease,) = claim_due(connection)
    cli("remove", 1, "--yes")
    with engine.begin() as connection:
        assert not store_result(connection, lease, RESULT)


def test_a_removed_video_is_not_found_again_unless_it_is_added_by_its_url(cli, engine, youtube, work):
    youtube.searches = {"x": [A, B], "y": [A]}
    cli("add", "youtube:x", "--limit", 1)
    work()
    cli("remove", A, "--yes")
    with engine.begin() as connection:
        connection.execute(text("DELETE FROM jobs"))
    cli("add", "youtube:y")
    work()
    assert len(youtube.seen("search", "y")) == 1
    assert select(engine, "SELECT right(url, 11) FROM video_summary") == [(B,)]
    assert cli("add", f"https://youtu.be/{A}").stdout == "Queued 1 new video.\n"
    assert select(engine, "SELECT * FROM removals") == []


def test_refresh_reads_views_and_availability_at_the_crawl_s_pace_and_keeps_the_results(
    cli, engine, youtube, work, clip, tmp_path, monkeypatch
):
    monkeypatch.setenv("STEREOQC_HOME", str(tmp_path))
    first = youtube.add_video(A, clip, view_count=10, tags=("vr180", "a,b"), description="By the sea.")
    second = youtube.add_video(B, clip, view_count=5, uploaded="2018-01-01T10:00:00+00:00")
    cli("add", f"https://youtu.be/{A}", f"https://youtu.be/{B}", "--limit", 2)
    work()
    details = "SELECT tags, description, duplicate_of FROM video_summary ORDER BY id"
    assert select(engine, details) == [(["vr180", "a,b"], "By the sea.", 2), (None, None, None)]
    fetched = len(youtube.seen("media"))

    first.view_count, second.refusal, youtube.rate_limited = 25, "Private video", True
    assert cli("refresh").stdout == "Queued a refresh of 2 videos.\n"
    assert "2 already in the queue" in cli("refresh").stdout
    monkeypatch.setenv("STEREOQC_REQUEST_INTERVAL", "600")
    visits = len(youtube.seen("watch"))
    work()
    assert len(youtube.seen("watch")) == visits + 1
    status = json.loads(cli("status", "--json").stdout)
    assert (status["paused"], status["to_refresh"], status["done"]) == ("rate_limit", 2, 2)

    monkeypatch.setenv("STEREOQC_REQUEST_INTERVAL", "0")
    youtube.rate_limited = False
    with engine.begin() as connection:
        pauses.resume(connection)
    work()
    work()
    history = "SELECT video_id, view_count FROM view_history ORDER BY video_id, read_at"
    assert select(engine, history) == [(1, 10), (1, 25), (2, 5)]
    now = "SELECT status, view_count, available, refresh_message ~ 'Private', shots FROM video_summary"
    assert select(engine, f"{now} ORDER BY id") == [("done", 25, True, None, 1), ("done", 5, False, True, 1)]
    assert len(youtube.seen("media")) == fetched and select(engine, "SELECT * FROM jobs") == []
