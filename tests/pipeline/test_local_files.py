"""Files that a worker cannot see, and files that are still being written."""

import os
import time

import pytest
from sqlalchemy import text

from stereoqc.cli.run_progress import RunProgress
from stereoqc.cli.status import status_lines
from stereoqc.db import leases
from stereoqc.db.status import read_status
from stereoqc.scheduler.dispatcher import Dispatcher
from stereoqc.settings import Settings
from stereoqc.worker import local_files
from stereoqc.worker.attempt import Attempt
from stereoqc.worker.servers import open_services
from tests.support.corpus import FAILED, add_file, measured
from tests.support.processes import PATIENCE, select, started

OUTCOMES = "SELECT status, reason, attempts FROM video_summary ORDER BY id"
WAITING, DONE = [("pending", None, 0)], [("done", None, 1)]


@pytest.fixture
def file(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(Attempt, "measure", lambda *_: measured())
    return add_file(engine, tmp_path / "a.mp4", b"the start")


@pytest.fixture
def judge(database_url, servers):
    settings = Settings(database_url=database_url, broker_url=servers.ensure_broker())
    with open_services(settings, with_broker=True) as services:
        yield Dispatcher(services).look_for_missing_files


def grow(file):
    with file.open("ab") as end:
        end.write(b"more")
    os.utime(file, (time.time() - local_files.FRESH_SECONDS,) * 2)  # so that no test has to sleep


def work_blindly(work, file):
    away = file.rename(file.with_name("away"))
    work("blind")
    away.rename(file)


def test_a_file_that_the_scheduler_sees_waits_for_a_worker_that_does(file, engine, work, judge, monkeypatch):
    rests = []
    monkeypatch.setattr(local_files.time, "sleep", rests.append)
    for _ in range(4):
        work_blindly(work, file)
        judge()
    assert select(engine, OUTCOMES) == WAITING
    assert rests == [local_files.MISS_SECONDS] * 3
    with engine.connect() as connection:
        assert f"{file}: A worker on" in "".join(status_lines(read_status(connection)))
    work("sighted")
    assert select(engine, OUTCOMES) == DONE


@pytest.mark.parametrize("other", ["misses it too", "dies"])
def test_a_file_is_gone_once_the_scheduler_and_all_living_workers_miss_it(other, file, engine, work, judge):
    with engine.begin() as connection:
        for name in ("one", "other"):
            leases.note_worker(connection, name)
    file.unlink()
    work("one")
    judge()
    assert select(engine, OUTCOMES) == WAITING
    if other == "dies":
        with engine.begin() as connection:
            connection.execute(text("UPDATE workers SET seen_at = now() - interval '1 hour'"))
    else:
        work("other")
    judge()
    assert select(engine, OUTCOMES) == [("failed", "unreadable", 1)]


def test_a_file_that_grew_since_it_was_added_is_measured_once_it_rests(file, engine, work, capsys):
    progress = RunProgress(engine)
    for _ in range(2):
        grow(file)
        work()
        assert select(engine, OUTCOMES) == WAITING
    assert select(engine, "SELECT not_before > started_at FROM jobs") == [(True,)]
    with engine.connect() as connection:
        progress.observe(connection)
    assert f"waiting {file}: The file has been changing" in capsys.readouterr().err
    work()
    assert select(engine, OUTCOMES) == DONE
    assert select(engine, "SELECT fingerprint FROM videos") == [(str(local_files.look_at(file)),)]


@pytest.mark.parametrize("result", [measured(), FAILED])
def test_no_outcome_is_stored_of_a_file_that_grew_while_measured(result, file, engine, work, monkeypatch):
    monkeypatch.setattr(Attempt, "measure", lambda *_: grow(file) or result)
    work()
    assert select(engine, OUTCOMES) == WAITING


def test_a_file_written_a_moment_ago_is_watched_a_little_longer(file, engine, work, monkeypatch):
    def go_on_writing(_):
        grow(file)
        monkeypatch.setattr(local_files, "FRESH_SECONDS", 0)

    add_file(engine, file, b"a fresh start", age_s=0)
    monkeypatch.setattr(local_files, "FRESH_SECONDS", PATIENCE)
    monkeypatch.setattr(local_files.time, "sleep", go_on_writing)
    work()
    assert select(engine, OUTCOMES) == WAITING


@pytest.mark.parametrize("age_s", [7200, -7200])
def test_a_time_long_past_or_far_ahead_does_not_hold_a_file_up(age_s, file, engine, work):
    if age_s > 0:  # as on a machine with its own copy
        os.utime(file, (time.time() - age_s,) * 2)
    else:
        add_file(engine, file, b"from a camera with a wrong clock", age_s)
    work()
    assert select(engine, OUTCOMES) == DONE


@pytest.mark.slow
def test_a_run_says_that_it_waits_for_a_file_and_measures_all_of_it(engine, database_url, tmp_path, clip):
    file = add_file(engine, tmp_path / "a.mp4", clip[:100])
    file.write_bytes(clip[:200])
    with started("run", home=tmp_path / "home", database_url=database_url) as run:
        assert any(line.startswith(f"waiting {file}") for line in run.stderr)
        file.write_bytes(clip)
        assert run.wait(PATIENCE) == 0
    assert select(engine, OUTCOMES) == DONE
