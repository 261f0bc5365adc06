"""A full disk is named, and costs no video an attempt."""

import errno
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text

from stereoqc.db.embedded import servers as embedded
from stereoqc.db.status import read_status
from stereoqc.errors import ServiceError
from stereoqc.scheduler.dispatcher import Dispatcher
from stereoqc.settings import Settings
from stereoqc.worker.attempt import Attempt
from stereoqc.worker.servers import open_services
from tests.support.corpus import add, add_file, claim_due
from tests.support.processes import COMMAND, PATIENCE, select, started, stereoqc, wait_for

OUTCOMES = "SELECT status, attempts FROM video_summary ORDER BY id"
REFUSE = """
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
    CREATE TRIGGER full_disk BEFORE INSERT OR UPDATE ON {} FOR EACH ROW EXECUTE FUNCTION refuse()
"""


def fill(disk):
    with (disk / "filler").open("wb", buffering=0) as filler, pytest.raises(OSError, match="No space"):
        while True:
            filler.write(bytes(2**20))
    return disk / "filler"


def execute(engine, *statements):
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        for statement in statements:
            connection.execute(text(statement))


def waiting_for_disk(engine):
    with engine.connect() as connection:
        return read_status(connection).waiting_for_disk


def test_a_result_waits_for_room_in_the_database_without_stalling(engine, work, tmp_path, clip, monkeypatch):
    add_file(engine, tmp_path / "a.mp4", clip)
    execute(engine, REFUSE.format("analyses"))
    waits = []
    monkeypatch.setattr("stereoqc.worker.attempt.Heartbeat.on_wait", lambda _: waits.append(1))
    with ThreadPoolExecutor() as pool:
        working = pool.submit(work)
        try:
            wait_for(lambda: working.done() or waiting_for_disk(engine))
            assert "the disk of the PostgreSQL server at /" in waiting_for_disk(engine)[0]
        finally:
            execute(engine, "DROP FUNCTION refuse CASCADE")
    assert waits
    assert select(engine, OUTCOMES) == [("done", 1)]


def test_leases_that_a_full_database_could_not_renew_do_not_run_out(engine, database_url, tmp_path):
    def one_round():
        with dispatcher.surviving_outages():
            dispatcher.check()
            dispatcher.reap()

    with open_services(Settings(home=tmp_path, database_url=database_url), with_broker=True) as services:
        dispatcher = Dispatcher(services)
        one_round()
        with engine.begin() as connection:
            add(connection, "a")
            claim_due(connection, seconds=-1)
        execute(engine, REFUSE.format("jobs"))
        one_round()
        execute(engine, "DROP FUNCTION refuse CASCADE")
        one_round()
    assert select(engine, OUTCOMES) == [("running", 1)]


def test_a_full_disk_of_the_workers_costs_no_attempt(engine, work, tmp_path, clip, monkeypatch):
    def measure(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), "/cache/kernel")

    add_file(engine, tmp_path / "a.mp4", clip)
    monkeypatch.setattr(Attempt, "measure", measure)
    work()
    assert select(engine, OUTCOMES) == [("pending", 0)]
    assert "The disk that holds /cache/kernel" in waiting_for_disk(engine)[0]


@pytest.mark.skipif(not os.access("/dev/full", os.W_OK), reason="there is no /dev/full")
@pytest.mark.parametrize("command", [["status"], ["sql"], ["sql", "SELECT generate_series(1, 100000)"]])
def test_output_that_does_not_fit_is_one_line(command, database_url, monkeypatch):
    monkeypatch.setenv("STEREOQC_DATABASE_URL", database_url)
    ended = subprocess.run(["sh", "-c", '"$@" > /dev/full', "sh", COMMAND, *command], capture_output=True)
    (line,) = ended.stderr.splitlines()
    assert (ended.returncode, b"No space left" in line) == (1, True)


def test_a_full_home_and_a_report_on_a_full_disk_are_one_line(small_disk, database_url):
    fill(small_disk)
    status = stereoqc("status", home=small_disk / "home")
    report = stereoqc("report", "--out", small_disk / "report", database_url=database_url)
    for ended in (status, report):
        (line,) = ended.stderr.splitlines()
        assert (ended.returncode, str(small_disk) in line) == (1, True)


def test_a_full_disk_under_the_sockets_is_named(small_disk, tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "RUNTIME_PARENT", str(small_disk))
    fill(small_disk)
    with embedded.embedded_servers(tmp_path) as servers, pytest.raises(ServiceError) as raised:
        servers.ensure_database()
    assert f"The disk that holds {small_disk} is full" in str(raised.value)


@pytest.mark.slow
def test_a_run_stops_when_its_home_fills_up_and_resumes_without_loss(small_disk, tmp_path, clip):
    home = small_disk / "home"
    for number in range(12):
        (tmp_path / f"{number}.mp4").write_bytes(clip)
    with started("run", tmp_path, "--workers", 1, home=home, max_attempts=1) as run:
        assert any(line.startswith("done") for line in run.stderr)
        filler = fill(small_disk)
        assert run.wait(PATIENCE) == 1
        assert f"The disk that holds {home} is full" in run.stderr.readlines()[-1]
    filler.unlink()
    assert "Corpus: 12 done, 0 failed" in stereoqc("run", home=home, max_attempts=1).stdout
    assert stereoqc("sql", "SELECT max(attempts) FROM video_summary", home=home).stdout.split()[-1] == "1"


@pytest.mark.slow
def test_a_run_waits_while_a_database_of_ones_own_is_full(
    small_disk, engine, database_url, servers, tmp_path, clip
):
    owner = (servers.home / "database").stat()
    os.chown(small_disk, owner.st_uid, owner.st_gid)
    execute(
        engine, f"CREATE TABLESPACE small LOCATION '{small_disk}'", "ALTER TABLE shots SET TABLESPACE small"
    )
    filler = fill(small_disk)
    add_file(engine, tmp_path / "a.mp4", clip)
    try:
        # The home, and so the worker's log, is on the full disk too.
        urls = {"database_url": database_url, "broker_url": servers.ensure_broker()}
        with started("run", home=small_disk / "home", max_attempts=1, **urls) as run:
            assert any("the disk of the PostgreSQL server" in line for line in run.stderr)
            filler.unlink()
            assert run.wait(PATIENCE) == 0
        assert select(engine, OUTCOMES) == [("done", 1)]
    finally:
        execute(engine, "ALTER TABLE shots SET TABLESPACE pg_default", "DROP TABLESPACE small")
