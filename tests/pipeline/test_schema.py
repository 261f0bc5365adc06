import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from sqlalchemy import text

from stereoqc.db import models, schema
from stereoqc.db.connection import connect
from stereoqc.db.query import shipped_queries
from stereoqc.db.results import load_result, store_result
from stereoqc.errors import ServiceError
from stereoqc.metrics.catalog import METRICS
from stereoqc.metrics.regions import Region
from stereoqc.result import Evidence, Picture
from tests.support.corpus import add, add_file, claim_due, measured, rows
from tests.support.processes import stereoqc

PROMISED = {
    "video_summary": "id source title channel view_count upload_date duration_s status reason message "
    "attempts layout projection identical_views method metrics_version shots",
    "shot_summary": "video_id source start_frame end_frame start_s end_s",
    "sample_values": "video_id start_frame frame time_s",
}


def test_the_models_match_the_migrations_and_the_catalogue(connection):
    context = MigrationContext.configure(connection, opts={"version_table": "stereoqc_version"})
    assert compare_metadata(context, models.metadata) == []
    assert tuple(METRICS) == models.METRIC_COLUMNS


def test_the_views_have_their_columns_and_explain_each_as_the_catalogue_does(connection):
    columns = rows(connection, shipped_queries()["columns"])
    assert all(comment for *_, comment in columns)
    assert {view for view, *_ in columns} == {*PROMISED, "video_findings"}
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
        assert {row[-1] for row in rows(connection, f"SELECT * FROM {view}")} == {lag}
    (loaded,) = load_result(connection, 1).shots
    assert loaded.metrics["temporal_shift"] == loaded.samples[0].metrics["temporal_shift"] == -1.25


@pytest.mark.parametrize(("revision", "added"), [("0001", 3), ("0002", 1)])
def test_a_corpus_of_an_earlier_revision_opens_whole_with_the_rest_unknown(create_database, revision, added):
    engine, config = connect(create_database("template0")[1]), Config()
    config.set_main_option("script_location", str(schema.MIGRATIONS))
    views = ("video_summary", "shot_summary ORDER BY start_s", "sample_values ORDER BY frame")
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
        add(connection, "a")
        # Only for as long as today's code writes the old rows.
        for table in ("analyses", "shots"):
            connection.execute(text(f"ALTER TABLE {table} ADD temporal_shift real"))
        connection.execute(
            text("ALTER TABLE jobs ADD waits_for_file bool, ADD missed_by text[], ADD missing bool")
        )
        store_result(connection, *claim_due(connection), measured("ok", "bad"))
        for statement in (
            "ALTER TABLE analyses DROP temporal_shift",
            "ALTER TABLE shots DROP temporal_shift",
            "ALTER TABLE jobs DROP waits_for_file, DROP missed_by, DROP missing",
            """UPDATE shots SET regions = '[{"kind": "color", "box": [0, 0, 1, 1]}]'""",
            "INSERT INTO evidence VALUES (1, 10, 0, 11, 1.5, '{rotation}', NULL, '{left}', '{jpeg}')",
            "CREATE VIEW mine AS SELECT title, start_s FROM video_summary JOIN shot_summary ON id = video_id",
        ):
            connection.execute(text(statement))
        before = [rows(connection, f"SELECT * FROM {view}") for view in views]
        columns = rows(connection, shipped_queries()["columns"])
    with pytest.raises(ServiceError, match="db upgrade"):
        schema.require_current(engine)

    schema.upgrade(engine)
    with engine.begin() as connection:
        for view, earlier, new in zip(views, before, (added, added, 1), strict=True):
            assert rows(connection, f"SELECT * FROM {view}") == [(*row, *[None] * new) for row in earlier]
        after = rows(connection, shipped_queries()["columns"])
        assert [row for row in after if row in columns] == columns
        assert rows(connection, "SELECT * FROM mine ORDER BY start_s") == [("a", 0), ("a", 1)]
        result = load_result(connection, 1)
    assert result.evidence == (Evidence(10, 11, 1.5, ("rotation",), (Picture("left", b"jpeg"),)),)
    assert [shot.regions for shot in result.shots] == [(Region("color", (0, 0, 1, 1)),)] * 2
    engine.dispose()


def test_jobs_that_a_released_version_had_handed_out_are_measured(create_database, tmp_path, clip):
    url, config = create_database("template0")[1], Config()
    engine = connect(url)
    config.set_main_option("script_location", str(schema.MIGRATIONS))
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0003")
    add_file(engine, tmp_path / "a.mp4", clip)
    with engine.begin() as connection:
        connection.execute(text("UPDATE jobs SET state = 'queued', queued_at = now()"))
    engine.dispose()
    assert "1 done" in stereoqc("run", home=tmp_path / "home", database_url=url).stdout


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
