"""The commands, with real PostgreSQL, Valkey and Celery processes."""

import json
import os
import signal
import sys

import psutil
import pytest

from stereoqc.db.connection import connect
from stereoqc.db.embedded.servers import embedded_servers
from tests.support.processes import PATIENCE, alive, running_slot, select, server, started, stereoqc, wait_for

OUTCOMES = "SELECT title, status, attempts FROM video_summary ORDER BY id"


@pytest.fixture
def folder(tmp_path, clip):
    folder = tmp_path / "my videos"
    folder.mkdir()
    (folder / "a.mp4").write_bytes(clip)
    return folder


@pytest.fixture
def settings(tmp_path, database_url):
    return {"home": tmp_path / "home", "database_url": database_url, "retry_seconds": 0}


def test_a_folder_is_measured_once_and_a_corrupt_file_does_not_stop_it(folder, clip, tmp_path):
    home = tmp_path / "my home"
    odd_name = os.fsdecode(b"caf\xe9.mp4") if sys.platform == "linux" else "café.mp4"
    (folder / odd_name).write_bytes(clip)
    (folder / "broken.mp4").write_text("no video")
    (folder / "a.info.json").write_text('{"title": "=1+1", "view_count": 7}')
    (folder / "worker").mkdir()  # must not be taken for the package
    (folder / "worker/__init__.py").write_text("raise SystemExit(9)")
    before = {file: file.stat().st_mtime_ns for file in folder.rglob("*")}

    first = stereoqc("run", ".", "--projection", "flat", "--workers", 1, cwd=folder, home=home)
    assert (first.returncode, "This run: 2 done, 1 failed" in first.stdout) == (0, True), first.stderr
    assert "broken.mp4" in first.stderr
    assert (home / "in-use").exists()

    query = """SELECT title, view_count, status, reason, projection, attempts,
        EXISTS (SELECT FROM sample_values s WHERE video_id = id AND s.rotation IS NOT NULL) AS sampled
        FROM video_summary ORDER BY id LIMIT 2"""
    with (
        started("run", folder, home=home) as again,
        started("sql", query, "--format", "csv", home=home) as sql,
    ):
        assert again.communicate(timeout=PATIENCE)[0].startswith("Nothing to measure.\nCorpus: 2 done")
        assert sql.communicate(timeout=PATIENCE)[0].splitlines()[1:] == [
            "'=1+1,7,done,,flat,1,true",
            "broken,,failed,unreadable,,1,false",
        ]
    assert not (home / "runtime").is_symlink()
    assert before == {file: file.stat().st_mtime_ns for file in folder.rglob("*")}


def test_ctrl_c_leaves_no_process_and_costs_no_attempt(folder, settings, engine):
    with started("run", folder, **settings) as run:
        running_slot(engine).suspend()  # even a slot that cannot react must go
        family = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE) == 130
        assert "the same command resumes" in run.stderr.read()
    wait_for(lambda: not alive(family))
    assert select(engine, OUTCOMES) == [("a", "pending", 0)]


def test_a_killed_launcher_takes_its_processes_along_and_another_run_takes_over(folder, settings, engine):
    with started("run", folder, **settings) as first:
        slot = running_slot(engine)
        slot.suspend()
        family = psutil.Process(first.pid).children(recursive=True)
        with started("run", folder, **settings) as second:
            assert "already in the corpus" in second.stderr.readline()
            assert "Another run" in second.stderr.readline()
            first.kill()
            slot.resume()
            assert second.wait(PATIENCE) == 0
    wait_for(lambda: not alive(family))
    assert select(engine, OUTCOMES) == [("a", "done", 1)]


def test_a_run_outlives_its_slot_its_broker_and_its_database(folder, tmp_path):
    home = tmp_path / "home"
    with embedded_servers(home) as servers, started("run", folder, home=home, retry_seconds=0) as run:
        assert "Queued 1" in run.stderr.readline()
        engine = connect(servers.ensure_database())
        running_slot(engine).kill()
        engine.dispose()
        for name in ("valkey", "postgres"):
            server(home, name).kill()
        assert run.wait(PATIENCE) == 0, run.stderr.read()
        assert select(engine, OUTCOMES) == [("a", "done", 2)]
        engine.dispose()


def test_a_scheduler_and_a_worker_stop_at_the_quota(folder, clip, settings, engine):
    (folder / "0.mp4").write_text("no video")
    (folder / "b.mp4").write_bytes(clip)
    expected = [("0", "failed", 1), ("a", "done", 1), ("b", "pending", 0)]
    with (
        started("scheduler", folder, "--limit", 1, **settings) as scheduler,
        started("worker", "--concurrency", 1, **settings) as worker,
    ):
        wait_for(lambda: select(engine, OUTCOMES) == expected)
        with started("status", "--json", "--watch", **settings) as watch:
            status = json.loads(watch.stdout.readline())
        assert [status[name] for name in ("pending", "running", "done", "failed")] == [1, 0, 1, 1]
        assert (status["limit"], status["time_left_s"]) == (1, 0)
        assert (scheduler.poll(), worker.poll()) == (None, None)
    assert not (settings["home"] / "runtime").is_symlink()

    only_failures = stereoqc("run", folder / "0.mp4", **settings)
    assert (only_failures.returncode, "limit of 1" in only_failures.stdout) == (1, True)


def test_a_missing_source_is_one_line_and_the_others_are_added(folder, settings, engine):
    added = stereoqc("add", folder / "typo", folder, **settings)
    assert (added.returncode, added.stdout) == (1, "Queued 1 new video.\n")
    assert added.stderr.count("\n") == 1
    assert "typo: No such file" in added.stderr


def test_a_file_that_was_out_of_reach_is_measured_once_it_is_back(folder, settings):
    stereoqc("add", folder, **settings)
    away = folder.rename(folder.with_name("unplugged"))
    assert stereoqc("run", **settings).returncode == 1
    away.rename(folder)
    assert "1 done" in stereoqc("run", folder, **settings).stdout


@pytest.mark.slow
def test_a_first_run_says_once_that_it_compiles(folder, settings, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "no kernels yet"))
    assert stereoqc("run", folder, **settings).stderr.count("Compiling the metrics") == 1
