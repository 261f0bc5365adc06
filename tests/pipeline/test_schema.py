import math
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from sqlalchemy import text, update
from typer.testing import CliRunner

from stereoqc.cli.main import app
from stereoqc.db import models, schema
from stereoqc.db.connection import connect
from stereoqc.db.failures import read_failures
from stereoqc.db.query import shipped_queries
from stereoqc.db.results import load_result, store_result
from stereoqc.db.status import read_status
from stereoqc.errors import ServiceError
from stereoqc.metrics.catalog import METRICS
from stereoqc.metrics.regions import Region
from stereoqc.notes import Note
from stereoqc.result import Evidence, Picture
from tests.pipeline.test_queries import answer
from tests.support.corpus import add, claim_due, measured, rows
from tests.support.processes import select, stereoqc

RELEASED = Path(__file__).with_name("corpus_0.1.sql")
VERSION_TABLE = {"version_table": "stereoqc_version"}
PROMISED = {
    "video_summary": "id source title channel view_count upload_date duration_s status reason message "
    "attempts layout projection identical_views method metrics_version shots",
    "shot_summary": "video_id source start_frame end_frame start_s end_s",
    "sample_values": "video_id start_frame frame time_s",
}
FINDING_COLUMNS = "id video_id source kind grade start_s end_s peak_s value unit eye verdict"
EARLIER_COLUMNS = shipped_queries()["columns"].replace(", finding_summary, result_summary, view_history", "")


def named_rows(connection, view):
    return [
        dict(row) for row in connection.execute(text(f"SELECT * FROM {view} ORDER BY 1, 2, 3")).mappings()
    ]


def assert_only_unknowns_were_added(before, after):
    for old, new in zip(before, after, strict=True):
        assert list(new.items())[: len(old)] == list(old.items())
        assert new.pop("fault_grades", None) == old.get("grades")
        assert (new.pop("labels", {}), new.pop("counted", True)) == ({}, True)
        if "url" in new:
            assert new.pop("url") == (old["source"] if "://" in old["source"] else None)
        assert not any(new[name] is not None for name in new.keys() - old.keys())


def test_the_models_match_the_migrations_and_the_catalogue(connection):
    context = MigrationContext.configure(connection, opts=VERSION_TABLE)
    assert compare_metadata(context, models.metadata) == []


def test_the_views_have_their_columns_and_explain_each_as_the_catalogue_does(connection):
    columns = rows(connection, shipped_queries()["columns"])
    assert all(comment for *_, comment in columns)
    others = {"video_findings", "finding_summary", "result_summary", "view_history"}
    assert {view for view, *_ in columns} == {*PROMISED, *others}
    assert [column for view, column, *_ in columns if view == "finding_summary"][
        :12
    ] == FINDING_COLUMNS.split()
    for view, promised in PROMISED.items():
        comments = {column: comment for name, column, _, comment in columns if name == view}
        assert comments.keys() >= {*promised.split(), *METRICS}
        for metric in METRICS.values():
            assert comments[metric.name].startswith(f"{metric.description} Unit: {metric.unit}.")


def test_samples_come_back_with_null_for_what_is_no_number(connection):
    add(connection, "a")
    store_result(connection, *claim_due(connection), measured(values=(-0.25, None, math.nan, 1e-60)))
    assert rows(connection, "SELECT frame, rotation, scale FROM sample_values ORDER BY frame") == [
        (0, -0.25, None),
        (1, None, None),
        (2, None, None),
        (3, 0.0, None),
    ]


def test_a_shot_counts_its_depth_conflicts_and_no_other_region(connection):
    box, result = (0, 0, 1, 1), measured("ok", "ok", "ok")
    color, conflict = Region("color", box), Region("depth_conflict", box, "warn")
    shots = (
        replace(result.shots[0], grades={"depth_conflict": "warn"}, regions=(conflict, color, conflict)),
        replace(result.shots[1], grades={"depth_conflict": "ok"}, regions=(color,)),
        result.shots[2],
    )
    add(connection, "a")
    store_result(connection, *claim_due(connection), replace(result, shots=shots))
    found = "SELECT depth_conflict, depth_conflict_regions, regions->0 FROM shot_summary ORDER BY start_s"
    assert rows(connection, found) == [
        ("warn", 2, {"kind": "depth_conflict", "box": list(box), "grade": "warn"}),
        ("ok", 0, {"kind": "color", "box": list(box)}),
        (None, None, None),
    ]


def test_a_lag_reaches_every_view_and_comes_back(connection):
    result = measured("ok")
    shot = replace(result.shots[0], metrics=result.metrics | {"temporal_shift": -1.25})
    add(connection, "a")
    lagging = replace(result, metrics=result.metrics | {"temporal_shift": 1.25}, shots=(shot,))
    store_result(connection, *claim_due(connection), lagging)
    for view, lag in (("video_summary", 1.25), ("shot_summary", -1.25), ("sample_values", -1.25)):
        assert set(rows(connection, f"SELECT temporal_shift FROM {view}")) == {(lag,)}
    (loaded,) = load_result(connection, 1).shots
    assert loaded.metrics["temporal_shift"] == loaded.samples[0].metrics["temporal_shift"] == -1.25


@pytest.mark.parametrize("revision", ["0001", "0002"])
def test_a_corpus_of_an_earlier_revision_opens_whole_with_the_rest_unknown(create_database, revision):
    engine, config = connect(create_database("template0")[1]), Config()
    config.set_main_option("script_location", str(schema.MIGRATIONS))
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
        add_old = (
            "INSERT INTO videos (key, source, title, options, outcome) VALUES ('a', 'a', 'a', '{}', 'done')"
        )
        arrays = ", ".join(["'{0.5, 1.5}'"] * 12)
        for statement in (
            add_old,
            "INSERT INTO analyses (video_id, method, metrics_version, warnings, shots, grades, rotation) "
            """VALUES (1, 'standard', 1, '{}', 2, '{"rotation": "bad"}', 1)""",
            "INSERT INTO shots SELECT 1, 10 * n, 10 * n + 10, n, n + 1, 2, '[]', '{}', 1 "
            "FROM generate_series(0, 1) n",
            f"INSERT INTO samples SELECT 1, n, ARRAY[n, n + 1], '{{0, 0.1}}', {arrays} "
            "FROM generate_series(0, 10, 10) n",
            """UPDATE shots SET regions = '[{"kind": "color", "box": [0, 0, 1, 1]}]'""",
            "INSERT INTO evidence VALUES (1, 10, 0, 11, 1.5, '{rotation}', NULL, '{left}', '{jpeg}')",
            "CREATE VIEW mine AS SELECT title, start_s FROM video_summary JOIN shot_summary ON id = video_id",
        ):
            connection.execute(text(statement))
        before = {view: named_rows(connection, view) for view in PROMISED}
    with pytest.raises(ServiceError, match="db upgrade"):
        schema.require_current(engine)

    schema.upgrade(engine)
    with engine.begin() as connection:
        for view, earlier in before.items():
            assert_only_unknowns_were_added(earlier, named_rows(connection, view))
        assert rows(connection, "SELECT * FROM mine ORDER BY start_s") == [("a", 0), ("a", 1)]
        result = load_result(connection, 1)
    assert result.evidence == (Evidence(10, 11, 1.5, ("rotation",), (Picture("left", b"jpeg"),)),)
    assert [shot.regions for shot in result.shots] == [(Region("color", (0, 0, 1, 1)),)] * 2
    engine.dispose()


@pytest.fixture
def released(create_database):
    """The URL and the engine of a corpus that version 0.1 stored, not yet upgraded."""
    url = create_database("template0")[1]
    engine = connect(url)
    with closing(engine.raw_connection()) as raw:
        raw.cursor().execute(RELEASED.read_text(encoding="utf-8"))
        raw.cursor().execute("UPDATE public.analyses SET warnings = '{Mind.}' WHERE video_id = 3")
        raw.commit()
    engine.dispose()  # a dump empties the search path
    yield url, engine
    engine.dispose()


def test_what_version_0_1_measured_shows_as_not_searched(released, tmp_path):
    url, engine = released
    schema.upgrade(engine)
    with engine.connect() as old:
        measured_rows = "SELECT grade, findings, checked_s FROM video_summary WHERE method IS NOT NULL"
        assert rows(old, measured_rows) == [("ok", None, None)] * 2
        assert rows(old, "SELECT findings FROM shot_summary") == [(None,)] * 2
        assert load_result(old, 1).checked_s is None
        assert answer(old, "findings_by_kind") == [("standard", 2, "any", 0, 2, *[None] * 5)]
        assert answer(old, "worst_videos", "findings, checked_percent") == [(None, None)] * 2
        assert set(answer(old, "severe_share", "not_searched")) == {(2,)}

    def run(*arguments):
        return CliRunner().invoke(app, arguments, env={"STEREOQC_DATABASE_URL": url})

    for ran in (run("sql", "worst_videos"), run("report", "--out", str(tmp_path))):
        said = " ".join(ran.stderr.split())
        assert ran.exit_code == 0 and "2 videos" in said and "requeue --outdated" in said
    page = (tmp_path / "index.html").read_text()
    assert "Not searched for findings: 2 videos" in page and page.count(">not searched</td>") == 2
    assert 'class="grade ok"' not in page and "no finding" not in page
    run("requeue", "--outdated")
    assert select(engine, "SELECT video_id FROM jobs ORDER BY 1") == [(1,), (3,), (6,)]


def test_a_corpus_that_version_0_1_stored_opens_whole_and_its_queued_job_is_measured(
    released, connection, tmp_path, clip
):
    url, engine = released
    with engine.connect() as old:
        before = {view: named_rows(old, view) for view in (*PROMISED, "video_findings", "mine")}
    columns = [row[:3] for row in select(engine, EARLIER_COLUMNS)]
    assert all(before.values())

    schema.upgrade(engine)
    with engine.connect() as old:
        for view, earlier in before.items():
            assert_only_unknowns_were_added(earlier, named_rows(old, view))
    upgraded = select(engine, shipped_queries()["columns"])
    assert [row[:3] for row in upgraded if row[:3] in columns] == columns
    assert set(upgraded) == set(rows(connection, shipped_queries()["columns"]))  # as in a new corpus
    with engine.begin() as old:
        assert compare_metadata(MigrationContext.configure(old, opts=VERSION_TABLE), models.metadata) == []
        assert load_result(old, 1).evidence[0].pictures[0].jpeg.startswith(b"\xff\xd8")
        spoilt = load_result(old, 3)
        assert spoilt.notes == (Note("uncoded", text="Mind."),)
        assert spoilt.failure.code == "uncoded"
        groups = [(it.status, it.reason, {video.id for video in it.videos}) for it in read_failures(old)]
        assert groups == [("failed", "unreadable", {2, 3}), ("excluded", "unavailable", {4, 5})]
        assert (read_status(old).quota, rows(old, "SELECT state FROM jobs")) == (5, [("queued",)])

        (file := tmp_path / "queued.mp4").write_bytes(clip)
        os.utime(file, (1e9, 1e9))
        moved = update(models.videos).values(path=bytes(file), fingerprint=f"{len(clip)}:{10**18}")
        old.execute(moved.where(models.videos.c.title == "queued"))
    engine.dispose()
    assert "This run: 1 done" in stereoqc("run", home=tmp_path / "home", database_url=url).stdout
    anew = "SELECT sample, findings >= 0, checked_s > 0 FROM video_summary WHERE title = 'queued'"
    assert select(engine, anew) == [("shots", True, True)]


def test_an_empty_database_asks_for_an_upgrade_and_two_at_once_are_safe(create_database):
    _, url = create_database("template0")
    engine = connect(url)
    with pytest.raises(ServiceError, match="db upgrade"):
        schema.require_current(engine)
    with ThreadPoolExecutor(2) as pool:
        upgrades = list(pool.map(lambda _: stereoqc("db", "upgrade", database_url=url), range(2)))
    assert [(upgrade.returncode, upgrade.stderr) for upgrade in upgrades] == [(0, "")] * 2
    schema.require_current(engine)
    engine.dispose()


def test_a_database_from_a_newer_version_is_left_alone(engine):
    with engine.begin() as connection:
        connection.execute(text("UPDATE stereoqc_version SET version_num = '9999'"))
    with pytest.raises(ServiceError, match="newer stereoqc"):
        schema.upgrade(engine)
