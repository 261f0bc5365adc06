import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from db import models, schema
from db.connection import connect
from db.errors import ServiceError
from db.query import shipped_queries
from metrics.catalog import METRICS
from tests.pipeline.corpus import add, claim_due, measured, rows
from tests.pipeline.processes import stereoqc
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
