"""Which workers take a corpus's jobs: only its own, and only those that fit it."""

import os
import sys

import pytest
from sqlalchemy import text

from stereoqc.db import schema
from stereoqc.db.connection import connect, corpus_identity
from stereoqc.metrics.catalog import METRICS_VERSION
from stereoqc.scheduler.dispatcher import Dispatcher
from stereoqc.settings import Settings
from stereoqc.worker.attempt import Attempt
from stereoqc.worker.servers import open_services
from tests.support.corpus import add, add_file, measured
from tests.support.processes import PATIENCE, select, started, stereoqc, wait_for

JOBS = "SELECT state, attempts FROM jobs"
NEWER_METRICS = "UPDATE corpus SET metrics_version = metrics_version + 1"
OLDER_METRICS = "UPDATE corpus SET metrics_version = metrics_version - 1"
NEWER_SCHEMA = "UPDATE stereoqc_version SET version_num = '9999'"
OLDER_SCHEMA = "UPDATE stereoqc_version SET version_num = '0003'"


def execute(engine, statement):
    with engine.begin() as connection:
        connection.execute(text(statement))


@pytest.mark.parametrize("change", [NEWER_METRICS, OLDER_METRICS, NEWER_SCHEMA, OLDER_SCHEMA])
def test_a_worker_that_does_not_fit_leaves_the_job_to_be_sent_again(change, engine, work, tmp_path, caplog):
    add_file(engine, tmp_path / "a.mp4", b"no video")
    execute(engine, change)
    work()
    assert select(engine, "SELECT state, token FROM jobs") == [("pending", 0)]
    assert "upgrade" in caplog.text.lower()


@pytest.mark.parametrize("change", [NEWER_METRICS, NEWER_SCHEMA])
def test_a_result_is_not_stored_in_a_corpus_upgraded_meanwhile(change, engine, work, tmp_path, monkeypatch):
    add_file(engine, tmp_path / "a.mp4", b"")
    monkeypatch.setattr(Attempt, "measure", lambda *_: execute(engine, change) or measured())
    work()
    assert select(engine, JOBS) == [("pending", 0)]


def test_a_neural_job_waits_for_a_worker_with_onnxruntime_and_ends_a_run(
    engine, work, database_url, tmp_path, monkeypatch
):
    with engine.begin() as connection:
        add(connection, "a", options={"method": "neural"})
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    work()
    ((status, attempts, message),) = select(engine, "SELECT status, attempts, message FROM video_summary")
    assert (status, attempts, "pip install onnxruntime" in message) == ("pending", 0, True)

    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['onnxruntime'] = None")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    ended = stereoqc("run", home=tmp_path / "home", database_url=database_url)
    assert (ended.returncode, ended.stderr) == (1, f"Error: {message}\n")
    assert select(engine, JOBS) == [("pending", 0)]


def test_an_upgrade_raises_the_version_of_the_metrics_and_never_lowers_it(engine):
    for change, expected in ((OLDER_METRICS, METRICS_VERSION), (NEWER_METRICS, METRICS_VERSION + 1)):
        execute(engine, change)
        schema.upgrade(engine)
        assert select(engine, "SELECT metrics_version FROM corpus") == [(expected,)]


@pytest.mark.parametrize("command", ["worker", "run"])
def test_a_command_that_is_older_than_the_corpus_does_not_start(command, engine, database_url, tmp_path):
    execute(engine, NEWER_METRICS)
    ended = stereoqc(command, home=tmp_path, database_url=database_url)
    (line,) = ended.stderr.splitlines()
    assert (ended.returncode, f"version {METRICS_VERSION + 1} of the metrics" in line) == (1, True)


def test_a_worker_waits_for_an_older_corpus_and_leaves_a_newer_one(engine, database_url, tmp_path):
    execute(engine, OLDER_METRICS)
    with started("worker", "--concurrency", 1, home=tmp_path, database_url=database_url) as worker:
        assert "stereoqc db upgrade" in worker.stderr.readline()
        schema.upgrade(engine)
        wait_for(lambda: select(engine, "SELECT name FROM workers"))
        execute(engine, NEWER_SCHEMA)
        said = worker.communicate(timeout=PATIENCE)[1]
    assert (worker.returncode, "Traceback" in said) == (1, False), said
    assert "newer stereoqc" in said.splitlines()[-1]


def test_a_corpus_and_its_copy_keep_their_messages_apart(create_database, database_url, servers):
    engine = connect(database_url)
    with engine.begin() as connection:
        add(connection, "a")
    engine.dispose()
    broker, queues = servers.ensure_broker(), []
    for url in (create_database(engine.url.database)[1], database_url):
        with open_services(Settings(database_url=url, broker_url=broker), with_broker=True) as services:
            dispatcher = Dispatcher(services)
            dispatcher.dispatch()
            queues.append(dispatcher._app.conf.task_default_queue)
    with dispatcher._app.connection_for_read() as connection:
        assert [connection.default_channel.client.llen(queue) for queue in queues] == [1, 1]


def test_a_role_without_privileges_sees_the_same_corpus(connection):
    identity = corpus_identity(connection)
    connection.execute(text("CREATE ROLE plain; SET LOCAL ROLE plain"))
    assert corpus_identity(connection) == identity
