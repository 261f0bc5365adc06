"""`export`, `import` and `open_corpus`."""

import json
import shutil
from contextlib import closing
from dataclasses import replace
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sqlalchemy import text

import stereoqc
from stereoqc.db.connection import connect
from stereoqc.db.corpus import Candidate, NamedListing, SearchHit, add_hits, add_listings, queue_videos
from stereoqc.db.results import load_result, store_result
from stereoqc.notes import Note
from stereoqc.result import Evidence, Picture
from stereoqc.youtube.urls import search_url, watch_url
from tests.pipeline.test_schema import RELEASED
from tests.support.corpus import FAILED, add, claim_due, finding, measured, searched
from tests.support.processes import select
from tests.test_docs import ROOT, run_examples

ODD = 'a "b", {c}\\\n\\.\nNULL é'
RESULT = searched(
    measured("ok", "ok", values=(0.1, None)),
    finding("one_eye", "bad", 0, 1, box_px=(1, 2, 3, 4), picture=b"\xff\xd8secret picture"),
    evidence=(Evidence(0, 1, 0.1, (), (Picture("left", b"\xff\xd8secret picture\0"),)),),
    warnings=("/secret folder/a.mp4 is odd.", "Cannot read (/my home/secret/b.webm).", ODD, ""),
)
KEPT = "SELECT source, status, labels, duplicate_of, method, shots, grade FROM video_summary ORDER BY id"


@pytest.fixture
def corpus(engine):
    """A file with two results, a copy of it, a failure, and a crawled video that is still to be measured."""
    with engine.begin() as connection:
        add(connection, "/secret folder/a.mp4", "/secret folder/copy.mp4", "/secret folder/bad.mp4")
        failed = replace(FAILED, failure=Note("uncoded", text="/secret folder/bad.mp4 is no video."))
        for lease, result in zip(claim_due(connection), (RESULT, RESULT, failed), strict=True):
            store_result(connection, lease, result, content="bad" if result is failed else "good")
        queue_videos(connection, [1])
        store_result(connection, *claim_due(connection), replace(RESULT, method="published"), content="good")
        add_listings(connection, [NamedListing(search_url("é &"), "é &", 1)], None)
        video = Candidate.on_youtube("a" * 11, watch_url("a" * 11), tags=[ODD, "NULL"], description="")
        add_hits(connection, 1, [SearchHit(video, 1, 1)])
        for change in (
            "UPDATE videos SET key = 'file:' || md5(key), title = 'a' WHERE youtube_id IS NULL",
            "UPDATE samples SET scale = '{}' WHERE start_frame = 0",
            "UPDATE videos SET duplicate_of = 1 WHERE id = 2",
            """UPDATE videos SET labels = '{"rig": "R5"}', upload_date = '2019-01-31' WHERE id = 1""",
            "UPDATE findings SET verdict = 'confirmed' WHERE id = 1",
            "INSERT INTO readings (video_id, view_count) VALUES (4, 7)",
            "INSERT INTO removals (key) VALUES ('youtube:bbbbbbbbbbb')",
        ):
            connection.execute(text(change))
    return engine


@pytest.fixture
def other(cli, create_database, _migrated):
    """Call it to run a command on a second corpus, which is empty."""
    url = create_database(_migrated)[1]

    def other(*words):
        return cli(*words, env={"STEREOQC_DATABASE_URL": url})

    other.engine = connect(url)
    yield other
    other.engine.dispose()


def files_of(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_an_export_comes_back_the_same_and_twice_is_as_once(cli, corpus, other, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    assert cli("export", "--out", first).exit_code == 0
    for said in ("4 new videos", "0 new videos; 4 already in the corpus"):
        assert other("import", first).stdout == f"Imported {said}.\n"
        other("export", "--out", second)
        assert files_of(second) == files_of(first)
    with corpus.connect() as ours, other.engine.connect() as theirs:
        assert load_result(theirs, 1) == load_result(ours, 1)
    assert select(other.engine, "SELECT tags, description FROM videos WHERE id = 4") == [([ODD, "NULL"], "")]
    assert select(other.engine, "SELECT video_id, listing_id FROM jobs ORDER BY 1") == [(4, None), (None, 1)]
    with other.engine.begin() as connection:
        assert add(connection, "next").ids == [5]
    readme = (first / "README.md").read_text(encoding="utf-8")
    for file in first.glob("*.parquet"):
        section = readme.partition(f"## {file.name}")[2].partition("##")[0]
        assert all(f"| `{column}` |" in section for column in pq.read_schema(file).names)


def test_a_merge_keeps_what_the_corpus_has_and_adds_what_it_lacks(cli, corpus, other, tmp_path):
    with other.engine.begin() as connection:
        add(connection, "/mine/own.mp4", "/mine/same.mp4")
        for lease, content in zip(claim_due(connection), ("own", "good"), strict=True):
            store_result(connection, lease, RESULT, content=content)
        # Another file, under the path of their bad one.
        connection.execute(
            text("UPDATE videos SET key = 'file:' || md5('/secret folder/bad.mp4') WHERE id = 1")
        )
    other("label", 2, "rig=mine")
    cli("label", 1, "place=Rome")
    cli("export", "--out", tmp_path / "theirs")
    ran = other("import", tmp_path / "theirs")
    assert ran.stdout == "Imported 3 new videos; 1 already in the corpus, which gained 1 result.\n"
    assert "contradicts 1 of your labels" in ran.stderr
    merged = select(other.engine, KEPT)
    assert [row[:5] for row in merged] == [
        ("/mine/own.mp4", "done", {}, None, "standard"),
        ("/mine/same.mp4", "done", {"rig": "mine", "place": "Rome"}, None, "standard"),
        ("/secret folder/copy.mp4", "done", {}, 2, "standard"),
        ("/secret folder/bad.mp4", "failed", {}, None, None),
        (watch_url("a" * 11), "pending", {}, None, None),
    ]
    assert select(other.engine, "SELECT verdict FROM finding_summary WHERE video_id = 2") == [("confirmed",)]
    assert other("import", tmp_path / "theirs").stdout == "Imported 0 new videos; 4 already in the corpus.\n"
    assert select(other.engine, KEPT) == merged


@pytest.mark.parametrize(("size", "labels"), [(5, [{"rig": "R5"}]), (6, [{}, {"rig": "R5"}])])
def test_files_of_version_0_1_under_one_path_are_told_apart_by_size(
    cli, engine, other, tmp_path, size, labels
):
    for own, fingerprint in ((engine, "5:1"), (other.engine, f"{size}:2")):
        with own.begin() as connection:
            add(connection, "/data/a.mp4")
            connection.execute(text("UPDATE videos SET fingerprint = :it"), {"it": fingerprint})
    cli("label", 1, "rig=R5")
    cli("export", "--out", tmp_path)
    for _ in range(2):
        other("import", tmp_path)
        assert [row[2] for row in select(other.engine, KEPT)] == labels


def test_a_public_export_has_no_path_and_no_picture_and_still_imports(cli, corpus, other, tmp_path):
    def holding_secrets():
        tables = {file.stem: pq.read_table(file) for file in tmp_path.rglob("*.parquet")}
        return {name for name, table in tables.items() if "secret" in str(table.to_pylist())}

    cli("export", "--out", tmp_path)
    assert {"videos", "evidence", "findings", "analyses", "shot_summary"} <= holding_secrets()
    shutil.copytree(tmp_path / "tables", tmp_path / ".stereoqc-export-killed")
    cli("export", "--out", tmp_path, "--public", "--where", "id in (2, 3)")
    assert holding_secrets() == set()
    other("import", tmp_path)
    assert select(other.engine, KEPT) == [
        ("copy.mp4", "done", {}, None, "standard", 2, "bad"),
        ("bad.mp4", "failed", {}, None, None, None, None),
    ]


def test_a_video_that_came_without_its_file_keeps_its_result_when_requeued(cli, corpus, work):
    with corpus.begin() as connection:
        connection.execute(text("DELETE FROM jobs; UPDATE videos SET path = NULL"))
    cli("requeue", 1)
    work()
    ((status, message),) = select(corpus, "SELECT status, message FROM video_summary WHERE id = 1")
    assert status == "done" and "Add the file itself" in message


def test_a_damaged_export_is_refused_whole(cli, corpus, other, tmp_path):
    cli("export", "--out", tmp_path)

    def changed(name, column, value):
        table = pq.read_table(tmp_path / "tables" / name)
        values = pa.array([value] * len(table))
        pq.write_table(
            table.drop_columns(column).append_column(column, values), sink := pa.BufferOutputStream()
        )
        return f"tables/{name}", sink.getvalue().to_pybytes()

    whole = files_of(tmp_path)
    newer = json.dumps(json.loads(whole["stereoqc-export.json"]) | {"revision": "9999"}).encode()
    for name, content, said in (
        ("stereoqc-export.json", b"", "is no export"),
        ("stereoqc-export.json", newer, "a newer stereoqc"),
        ("tables/evidence.parquet", whole["tables/evidence.parquet"][:-9], "evidence.parquet is damaged"),
        (*changed("shots.parquet", "start_s", "soon"), "shots.parquet is damaged"),
        (*changed("findings.parquet", "verdict", "maybe"), "is damaged"),
        (*changed("videos.parquet", "youtube_id", "../../.."), "is not the video"),
        (*changed("listings.parquet", "source", "https://example.invalid/"), "is no search"),
    ):
        (tmp_path / name).write_bytes(content)
        ran = other("import", tmp_path)
        assert ran.exit_code == 1 and said in ran.stderr
        (tmp_path / name).write_bytes(whole[name])
    assert select(other.engine, KEPT) == []


def test_an_export_overwrites_no_other_files(cli, tmp_path):
    (tmp_path / "README.md").write_text("Mine.")
    assert (
        cli("export", "--out", tmp_path).exit_code
        == cli("export", "--out", tmp_path / "README.md").exit_code
        == 1
    )
    assert files_of(tmp_path) == {"README.md": b"Mine."}


def test_a_corpus_of_version_0_1_is_curated_and_published_after_its_upgrade(
    cli, create_database, other, tmp_path
):
    url = create_database("template0")[1]
    engine = connect(url)
    with closing(engine.raw_connection()) as raw:
        raw.cursor().execute(RELEASED.read_text(encoding="utf-8"))
        raw.commit()
    engine.dispose()
    commands = ("db", "upgrade"), ("label", 1, "a=b"), ("remove", 4, "--yes"), ("refresh",)
    for words in (*commands, ("export", "--out", tmp_path / "first")):
        assert cli(*words, env={"STEREOQC_DATABASE_URL": url}).exit_code == 0
    assert other("import", tmp_path / "first").stdout == "Imported 5 new videos.\n"
    other("export", "--out", tmp_path / "second")
    assert files_of(tmp_path / "second") == files_of(tmp_path / "first")
    assert select(other.engine, "SELECT count(refreshed_id) FROM jobs") == [(1,)]


def test_open_corpus_gives_typed_tables_and_only_reads(corpus, database_url, tmp_path):
    with stereoqc.open_corpus(database_url) as opened:
        videos = opened.sql("select * from video_summary order by id")
        assert videos["upload_date"][0].as_py() == date(2019, 1, 31)
        assert json.loads(videos["labels"][0].as_py()) == {"rig": "R5"}
        assert opened.sql("select * from video_summary where false").schema == videos.schema
        assert opened.sql("severe_share").schema.field("percent").type == pa.float64()
        assert opened.sql("methods", method="standard", duplicates=True)["videos"].to_pylist() == [2]
        with pytest.raises(stereoqc.ServiceError, match="read-only"):
            opened.sql("delete from videos returning id")
    with pytest.raises(stereoqc.UsageError, match="closed"):
        opened.sql("methods")
    with pytest.raises(stereoqc.ServiceError, match="no home of a corpus"), stereoqc.open_corpus(tmp_path):
        pass


def test_the_examples_on_publishing_run_as_printed(cli, corpus, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cli("export", "--out", "study", "--public")
    names = run_examples(ROOT / "docs" / "how-to" / "publish.md")
    assert names["videos"].camera.isna().all() and len(names["shots"]) == 4
    assert "published" in capsys.readouterr().out
