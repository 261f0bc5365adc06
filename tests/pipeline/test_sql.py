import csv
import io
import json
from itertools import islice

import pytest

from stereoqc.cli.rows import write_csv, write_json, write_table
from stereoqc.db.query import read_only
from stereoqc.errors import ServiceError
from tests.support.corpus import add
from tests.support.processes import PATIENCE, select, started


@pytest.fixture
def printed(engine, capsys):
    def run(write, sql):
        with read_only(engine, sql) as answer:
            write(answer.columns, answer.rows)
        return capsys.readouterr().out

    return run


def test_no_statement_can_write(engine, printed, tmp_path):
    with engine.begin() as connection:
        add(connection, "a")
    for sql in [
        "DELETE FROM videos",
        "DELETE FROM videos RETURNING id",
        "WITH gone AS (DELETE FROM videos RETURNING id) SELECT * FROM gone",
        "SELECT 1; COMMIT; DELETE FROM videos",
        "SET TRANSACTION READ WRITE; DELETE FROM videos; COMMIT",
        "SELECT * INTO copied FROM videos",
        "SELECT setval('videos_id_seq', 99)",
        f"SELECT lo_export(1, '{tmp_path}/file')",
        "DROP VIEW video_summary",
    ]:
        with pytest.raises(ServiceError, match=r"read-only|permission denied"):
            printed(write_table, sql)
    assert select(engine, "SELECT title FROM video_summary") == [("a",)]


def test_sql_is_taken_as_typed(printed):
    sql = "SELECT '50%; :x $$' AS text WHERE 'a' LIKE 'a%'; -- why"
    assert json.loads(printed(write_json, sql)) == [{"text": "50%; :x $$"}]
    assert "Seq Scan" in printed(write_table, "EXPLAIN SELECT * FROM videos")


def test_a_mistake_gets_the_servers_hint_on_one_line(printed):
    with pytest.raises(ServiceError, match=r'^[^\n]*"rotaton" does not exist.*video_summary.rotation"\.$'):
        printed(write_table, "SELECT rotaton FROM video_summary")


def test_rows_arrive_before_the_query_has_ended(engine):
    with read_only(engine, "SELECT 1 / (100000 - generate_series(1, 100000))") as answer:
        assert list(islice(answer.rows, 3)) == [(0,)] * 3


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(printed):
    output = printed(write_csv, "SELECT '=1+1', ' @x', -1.5::float, NULL, E'a,\"b\\nc'")
    assert list(csv.reader(io.StringIO(output)))[1] == ["'=1+1", "' @x", "-1.5", "", 'a,"b\nc']


def test_json_is_valid_for_every_type_and_loses_no_column(printed):
    sql = "SELECT 'NaN'::float a, 1.50 a, date '2020-01-02' d, ARRAY[1.5, NULL] l, sum(2::bigint) s"
    assert json.loads(printed(write_json, sql)) == [
        {"a": None, "a_2": 1.5, "d": "2020-01-02", "l": [1.5, None], "s": 2}
    ]
    assert json.loads(printed(write_json, "SELECT 1 WHERE false")) == []


def test_a_table_aligns_and_cannot_steer_the_terminal(printed):
    assert printed(write_table, r"SELECT E'[red]\x1b[2J' title, 1.23456::float AS rotation").splitlines() == [
        "title         rotation",
        "------------  --------",
        r"[red]\x1b[2J     1.235",
    ]


def test_a_reader_that_leaves_early_is_no_error(database_url):
    with started("sql", "SELECT generate_series(1, 1e9)", database_url=database_url) as process:
        assert process.stdout.readline() == "generate_series\n"
        process.stdout.close()
        assert (process.wait(PATIENCE), process.stderr.read()) == (0, "")
