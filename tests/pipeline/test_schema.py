import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from sqlalchemy import text

from db import models, schema
from db.connection import connect
from db.errors import ServiceError
from db.query import shipped_queries
from metrics.catalog import METRICS
from metrics.regions import Region
from tests.pipeline.corpus import add, claim_due, measured, rows
from tests.pipeline.processes import stereoqc
from worker.loading import load_result
from worker.result import Evidence, Picture
from worker.storage import store_result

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
            assert comments[metric.name].startswith(f"{metric.meaning} Unit: {metric.unit}.")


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


def test_a_corpus_of_the_first_revision_opens_whole_with_its_conflicts_unknown(create_database):
    engine, config = connect(create_database("template0")[1]), Config()
    config.set_main_option("script_location", str(schema.MIGRATIONS))
    views = ("video_summary", "shot_summary ORDER BY start_s")
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0001")
        add(connection, "a")
        store_result(connection, *claim_due(connection), measured("ok", "bad"))
        for statement in (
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
        for view, earlier in zip(views, before, strict=True):
            assert rows(connection, f"SELECT * FROM {view}") == [(*row, None, None) for row in earlier]
        after = rows(connection, shipped_queries()["columns"])
        assert [row for row in after if not row[1].startswith("depth_conflict")] == columns
        assert rows(connection, "SELECT * FROM mine ORDER BY start_s") == [("a", 0), ("a", 1)]
        result = load_result(connection, 1)
    assert result.evidence == (Evidence(10, 11, 1.5, ("rotation",), (Picture("left", b"jpeg"),)),)
    assert [shot.regions for shot in result.shots] == [(Region("color", (0, 0, 1, 1)),)] * 2
    engine.dispose()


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
