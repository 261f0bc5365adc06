"""The `sql` command, psql and pandas, used as docs/reference/sql.md shows."""

import csv
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psycopg2
import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from benchmarks.corpus import fill
from stereoqc.cli.main import app
from stereoqc.db.connection import connect
from stereoqc.db.query import shipped_queries
from tests.support.processes import COMMAND, PATIENCE, alive, server, started, stereoqc

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "reference" / "sql.md").read_text()
needs_psql = pytest.mark.skipif(not shutil.which("psql"), reason="psql is not installed")


def example(language, containing):
    (code,) = (code for code in re.findall(rf"```{language}\n(.*?)```", MANUAL, re.S) if containing in code)
    return code


def output_of(*command, url):
    environment = os.environ | {"URL": url, "PATH": f"{COMMAND.parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The URL from `sql --serve`. Ctrl-C must then end it cleanly, and stop the database."""
    home = tmp_path_factory.mktemp("served")
    with started("sql", "--serve", home=home) as process:
        url = process.stdout.readline().strip()
        engine = connect(url.partition("&options")[0])
        with engine.begin() as connection:
            fill(connection, videos=50, shots=2, seed=1)
        engine.dispose()
        yield url
        postgres = server(home, "postgres")
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
        assert not alive([postgres])


@needs_psql
def test_the_manuals_psql_example(served):
    output = output_of("sh", "-ec", example("sh", 'psql "$URL"'), url=served)
    assert "Generated video 3" in output
    assert re.search(r"found +\| +\| +53 ", output)


@needs_psql
def test_every_file_runs_as_it_is_in_psql(served):
    files = [f"--file={file}" for file in (ROOT / "db" / "queries").glob("*.sql")]
    output = output_of("psql", "-X", served, *files, url=served)
    assert len(re.findall(r"^\([1-9]\d* rows?\)$", output, re.M)) == len(shipped_queries())


def test_the_manuals_pandas_example(served):
    pytest.importorskip("pandas")
    output = output_of(sys.executable, "-c", example("python", "pandas"), url=served)
    assert re.search(r"standard +\d+ +0\.\d+", output)
    assert re.search(r"channel_mismatch +50 +2 +4\.0", output)


def test_the_served_url_guards_against_a_slip(served):
    connection = psycopg2.connect(served)
    with pytest.raises(psycopg2.errors.ReadOnlySqlTransaction):
        connection.cursor().execute("DELETE FROM videos")
    connection.close()


def test_serving_never_prints_the_url_of_the_users_own_server(database_url):
    done = stereoqc("sql", "--serve", database_url=database_url)
    assert (done.returncode, done.stdout) == (1, "")
    assert "STEREOQC_DATABASE_URL is set" in done.stderr


def test_a_mixed_corpus_warns_beside_a_clean_csv(engine, database_url):
    with engine.begin() as connection:
        fill(connection, videos=3, shots=1, seed=1)
        connection.execute(text("UPDATE videos SET title = '=1+1'"))
        connection.execute(text("UPDATE analyses SET metrics_version = 1 + video_id / 3"))
    done = stereoqc("sql", "worst_videos", "--format", "csv", database_url=database_url)
    assert [row["title"] for row in csv.DictReader(io.StringIO(done.stdout))] == ["'=1+1"] * 3
    assert "2 by standard version 1, 1 by standard version 2" in done.stderr


def test_a_shown_query_runs_from_standard_input_with_no_warning(engine, database_url):
    with engine.begin() as connection:
        fill(connection, videos=3, shots=1, seed=1)
    done = subprocess.run(
        [COMMAND, "sql", "-", "--format", "json"],
        input=CliRunner().invoke(app, ["sql", "methods", "--show"]).stdout,
        env=os.environ | {"STEREOQC_DATABASE_URL": database_url},
        capture_output=True,
        text=True,
    )
    assert ([row["videos"] for row in json.loads(done.stdout)], done.stderr) == ([3], "")


def test_every_query_is_listed_and_in_the_manual():
    listed = json.loads(CliRunner().invoke(app, ["sql", "--format", "json"]).stdout)
    assert [row["query"] for row in listed] == list(shipped_queries())
    for row in listed:
        assert row["gives"].endswith(".")
        assert f"`{row['query']}`" in MANUAL
