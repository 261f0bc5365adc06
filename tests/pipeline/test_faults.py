"""A crawl by real processes, through the faults that test_run.py does not already inflict."""

import itertools
import signal
from contextlib import ExitStack

import psutil
import pytest
import redis

from stereoqc.db.connection import connect
from stereoqc.db.embedded.servers import embedded_servers
from stereoqc.youtube.urls import watch_url
from tests.support.processes import PATIENCE, alive, running_slot, select, server, started, stereoqc, wait_for

OUTCOMES = "SELECT status, reason, attempts FROM video_summary ORDER BY id"
IDS = A, B, C, D, E, F = [letter * 11 for letter in "abcdef"]


@pytest.fixture
def settings(tmp_path, database_url, youtube, clip):
    for name in IDS:
        youtube.add_video(name, clip)
    return {"home": tmp_path / "home", "database_url": database_url, "retry_seconds": 0}


def leftovers(settings):
    return list((settings["home"] / "downloads").iterdir())


def half_downloaded(settings):
    return any(part.stat().st_size for part in settings["home"].glob("downloads/*/*.part"))


def test_a_run_waits_out_a_rate_limit_and_says_when_the_searches_run_dry(settings, youtube):
    youtube.searches["x"] = [A, "z" * 11]
    youtube.page_faults["x", 1] = [429]
    run = stereoqc("run", "youtube:x", "--limit", 2, "--workers", 1, **settings | {"retry_seconds": 0.3})
    assert run.returncode == 0, run.stderr
    for line in ("paused by a rate limit", "The pause is over", "youtube:x: 2 videos"):
        assert line in run.stderr
    assert "1 done, 1 excluded" in run.stdout
    assert "ran out before the limit of 2" in run.stdout
    assert watch_url(A) in (settings["home"] / "worker.log").read_text()


@pytest.mark.slow
def test_a_killed_worker_and_a_killed_launcher_leave_a_download_to_resume(settings, youtube, engine):
    youtube.videos[A].media_faults = ["hang", "hang"]
    with started("run", watch_url(A), "--workers", 1, **settings) as run:
        wait_for(lambda: half_downloaded(settings))
        slot = running_slot(engine)
        slot.parent().kill()
        wait_for(lambda: len(youtube.seen("media")) == 2)
        run.kill()
    assert stereoqc("run", **settings).returncode == 0
    assert select(engine, OUTCOMES) == [("done", None, 2)]
    assert not youtube.seen("media")[-1].headers["Range"].startswith("bytes=0-")
    assert leftovers(settings) == []


@pytest.mark.slow
def test_a_video_that_kills_its_worker_fails_at_the_cap_and_alone(settings, youtube, engine):
    youtube.videos[A].media_faults = ["hang", "hang"]
    with started("run", watch_url(A), watch_url(B), "--workers", 1, max_attempts=2, **settings) as run:
        for attempt in (1, 2):
            wait_for(lambda attempt=attempt: len(youtube.seen("media", A)) == attempt)
            psutil.Process(select(engine, "SELECT pid FROM jobs WHERE video_id = 1")[0][0]).kill()
        assert run.wait(PATIENCE) == 0
    assert select(engine, OUTCOMES) == [("failed", "crashed", 2), ("done", None, 1)]
    assert leftovers(settings) == []


@pytest.mark.slow
def test_a_decoder_that_hangs_is_ended_and_the_run_goes_on(settings, engine, tmp_path, monkeypatch):
    # No file is known to hang FFmpeg, so every process of this run gets one that never leaves native code.
    hang = "import av, ctypes; av.open = lambda *_, **__: ctypes.CDLL(None).sleep(3600)"
    (tmp_path / "sitecustomize.py").write_text(hang)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    sources = (watch_url(A), watch_url("z" * 11))
    run = stereoqc("run", *sources, "--workers", 1, stall_seconds=8, max_attempts=1, **settings)
    assert leftovers(settings) == []
    assert "no progress for 8 s" in run.stderr
    assert select(engine, OUTCOMES) == [("failed", "crashed", 1), ("excluded", "unavailable", 1)]


@pytest.mark.slow
def test_a_frozen_worker_that_wakes_after_its_lease_changes_nothing(settings, youtube, engine):
    youtube.videos[A].media_faults = ["hang"]
    settings["lease_seconds"] = 4
    with (
        started("scheduler", watch_url(A), **settings),
        started("worker", "--concurrency", 2, **settings) as worker,
    ):
        wait_for(lambda: half_downloaded(settings))
        frozen = running_slot(engine)
        frozen.suspend()
        try:
            wait_for(lambda: select(engine, OUTCOMES) == [("done", None, 2)])
            stored = select(engine, "SELECT * FROM video_summary")
            youtube.closing.set()  # its connection breaks, and it goes on downloading
        finally:
            frozen.resume()
        assert any("the lease is lost" in line for line in worker.stderr)
        assert select(engine, "SELECT * FROM video_summary") == stored
        wait_for(lambda: leftovers(settings) == [])


@pytest.mark.slow
def test_two_schedulers_keep_limit_and_pace_through_a_kill_a_wipe_and_restarts(settings, youtube):
    youtube.searches = {"x": [A, B, D, C], "y": [D, B, E, F]}
    home = settings["home"]
    settings = {"home": home, "retry_seconds": 0, "request_interval": 1}
    seed = ("scheduler", "youtube:x", "youtube:y", "--limit", 4)
    with embedded_servers(home) as servers, ExitStack() as stack:
        first, second = (stack.enter_context(started(*seed, **settings)) for _ in range(2))
        assert all("Queued" in scheduler.stderr.readline() for scheduler in (first, second))
        broker = stack.enter_context(
            redis.Redis.from_url(servers.ensure_broker().replace("redis+socket", "unix"))
        )
        wait_for(lambda: broker.keys("stereoqc-*"))
        broker.flushall()
        engine = connect(servers.ensure_database())
        stack.callback(engine.dispose)
        stack.enter_context(started("worker", "--concurrency", 2, **settings))

        def measured(count):
            return select(engine, "SELECT count(*) FROM analyses")[0][0] >= count

        wait_for(lambda: measured(1))
        first.kill()
        stack.enter_context(started(*seed, **settings))
        for name in ("valkey", "postgres"):
            process = server(home, name)
            process.send_signal(signal.SIGINT if name == "postgres" else signal.SIGKILL)
            wait_for(lambda process=process: not alive([process]))
        servers.ensure_database()
        wait_for(lambda: measured(4))
        assert select(engine, "SELECT count(*) FROM jobs WHERE state <> 'pending'") == [(0,)]
        query = "SELECT right(source, 1) FROM shot_summary ORDER BY 1"
        assert select(engine, query) == [("a",), ("b",), ("d",), ("e",)]
        starts = select(engine, "SELECT started_at FROM videos UNION ALL SELECT started_at FROM listings")
    assert len(youtube.seen("search")) == 2
    starts = sorted(moment for (moment,) in starts if moment)
    assert all((later - earlier).total_seconds() > 0.5 for earlier, later in itertools.pairwise(starts))
