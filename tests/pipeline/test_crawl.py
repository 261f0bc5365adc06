"""The crawl's rules: the real task, database and yt-dlp, in this process and without a broker."""

import json
import logging
import subprocess
import sys
from datetime import date
from types import SimpleNamespace

import pytest
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from stereoqc.cli.run_progress import RunProgress
from stereoqc.cli.status import status_lines
from stereoqc.db import leases, pauses, queue
from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import (
    Candidate,
    NamedListing,
    SearchHit,
    add_hits,
    add_listings,
    add_videos,
    queue_videos,
    set_quota,
)
from stereoqc.db.failures import read_failures
from stereoqc.db.results import store_result
from stereoqc.db.status import read_status
from stereoqc.scheduler.sources import SourceError, find_on_youtube
from stereoqc.settings import RetryPolicy, load_settings
from stereoqc.worker import downloads, tasks, watchdog
from stereoqc.worker.policy import STREAK
from stereoqc.youtube.download import fetch
from stereoqc.youtube.listing import list_videos
from stereoqc.youtube.urls import search_url, watch_url
from tests.support.corpus import FAILED, add, claim_due, measured, rows
from tests.support.processes import select, wait_for
from tests.support.standin import CLIENTS, Stream

STATES = "SELECT status, reason, attempts FROM video_summary ORDER BY id"
A, B, C, D = (letter * 11 for letter in "abcd")
FLAT = (Stream(stereo=False),)
PLAYLIST = "PL" + "x" * 32


@pytest.fixture
def crawl(engine, youtube, tmp_path, monkeypatch):
    """Call it to add sources and work until nothing is due."""
    for name, value in {"HOME": tmp_path, "RETRY_SECONDS": 0, "MAX_ATTEMPTS": 2}.items():
        monkeypatch.setenv(f"STEREOQC_{name}", str(value))
    monkeypatch.setattr(tasks, "_engine", lambda *_: engine)
    conf = SimpleNamespace(stereoqc_database_url="", stereoqc_threads=1, stereoqc_turns=[])
    task = SimpleNamespace(app=SimpleNamespace(conf=conf), request=SimpleNamespace(hostname="tester"))

    def crawl(*sources, pages=10):
        found = [item for source in sources for item in find_on_youtube(source, pages)]
        with engine.begin() as connection:
            add_videos(connection, [item for item in found if isinstance(item, Candidate)], None)
            add_listings(connection, [item for item in found if isinstance(item, NamedListing)], None)
        while due := change(engine, queue.dispatch, 1):
            tasks.do_job.run.__func__(task, *due)

    return crawl


@pytest.fixture
def patient_crawl(crawl, monkeypatch):
    """It stops at a pause or a back-off, until `wait_out`."""
    monkeypatch.setenv("STEREOQC_RETRY_SECONDS", "60")
    monkeypatch.setattr("stereoqc.youtube.transfer.RETRY_WAITS", (0,))
    return crawl


def wait_out(engine):
    with engine.begin() as connection:
        connection.execute(
            text("UPDATE corpus SET youtube_pause_until = youtube_pause_until - interval '1 day'")
        )
        connection.execute(text("UPDATE jobs SET not_before = least(not_before, now())"))


def add_many(youtube, clip, count, **fields):
    return [youtube.add_video(f"{number:011}", clip, **fields).id for number in range(count)]


def change(engine, function, *arguments):
    with engine.begin() as connection:
        return function(connection, *arguments)


def test_findings_and_details_are_stored_once_and_no_file_is_left(crawl, youtube, engine, clip, tmp_path):
    youtube.page_size = 2
    youtube.add_video(A, clip, title="Paris", view_count=2**33)
    youtube.add_video(B, clip, title="Flat", formats=FLAT)
    youtube.searches = {"x": [B, C, A, B, D], "y": [A]}
    crawl("youtube:x", "youtube:y", f"https://youtu.be/{A}", pages=2)
    assert select(engine, "SELECT query, page, rank, right(source, 1) FROM video_findings ORDER BY 1, 3") == [
        ("x", 1, 1, "b"),
        ("x", 1, 2, "c"),
        ("x", 2, 3, "a"),
        ("y", 1, 1, "a"),
    ]
    query = """SELECT title, view_count, upload_date, status, reason, format ~ 'mesh'
        FROM video_summary ORDER BY id"""
    assert select(engine, query) == [
        ("Paris", 2**33, date(2019, 5, 4), "done", None, True),
        ("Flat", 1234, date(2019, 5, 4), "excluded", "not_stereo", None),
        ("A walk", 1234, None, "excluded", "unavailable", None),
    ]
    assert len(youtube.seen("media")) == 1
    assert list((tmp_path / "downloads").iterdir()) == []

    asked = len(youtube.requests)
    crawl("youtube:x", "youtube:y", watch_url(A), pages=2)
    assert len(youtube.requests) == asked
    assert select(engine, "SELECT title FROM video_summary WHERE id = 1") == [("Paris",)]
    crawl("youtube:x", pages=3)
    assert select(engine, "SELECT max(page), count(*) FROM video_findings") == [(3, 5)]


def test_searches_take_turns_even_if_one_ends_late(connection):
    def end(lease, query):
        videos = [Candidate.on_youtube(f"{query}{rank}", f"{query}{rank}") for rank in (1, 2, 3)]
        add_hits(connection, lease.listing_id, [SearchHit(v, 1, rank) for rank, v in enumerate(videos, 1)])
        leases.finish(connection, lease, "done", None, None)

    def handed_out():
        return [leases.subject(connection, lease).source for lease in claim_due(connection)]

    add_listings(connection, [NamedListing("a", "a", 1), NamedListing("b", "b", 1)], None)
    set_quota(connection, 4)
    early, late = claim_due(connection)
    end(early, "a")
    assert handed_out() == ["a1"]
    end(late, "b")
    assert handed_out() == ["b1", "a2", "b2"]


def test_youtube_is_asked_once_an_interval_and_files_do_not_wait(connection):
    add_videos(connection, [Candidate.on_youtube(name, name) for name in (A, B, C)], None)
    (first,) = queue.dispatch(connection, 64, paced=True)
    assert queue.dispatch(connection, 64, paced=True) == []
    assert leases.claim_remote(connection, first, "w", 1, 60, interval_s=3600)
    add(connection, "file")
    (file,) = queue.dispatch(connection, 64, paced=True)
    assert not leases.is_remote(connection, file)
    # A scheduler with another setting does not get past the workers.
    second, _ = queue.dispatch(connection, 64)
    assert leases.claim_remote(connection, second, "w", 1, 60, interval_s=3600) is None
    assert [attempts for *_, attempts in rows(connection, STATES)] == [1, 0, 0, 0]


def test_passing_failures_are_tried_up_to_the_cap(crawl, youtube, engine, clip, tmp_path):
    youtube.add_video(A, clip, media_faults=[503] * 4)
    youtube.add_video(B, clip, media_faults=["cut", *[403] * 99])
    youtube.add_video(C, clip, live=True)
    crawl(*map(watch_url, (A, B, C)))
    assert select(engine, STATES) == [
        ("done", None, 2),
        ("failed", "download", 2),
        ("excluded", "unavailable", 2),
    ]
    assert list((tmp_path / "downloads").iterdir()) == []


def test_a_search_that_breaks_off_keeps_its_first_pages(crawl, youtube, engine):
    youtube.page_size, youtube.searches["x"] = 1, [A, B]
    youtube.page_faults["x", 2] = [500] * 6
    crawl("youtube:x")
    assert select(engine, "SELECT outcome, attempts FROM listings") == [("failed", 2)]
    assert select(engine, "SELECT source FROM video_findings") == [(watch_url(A),)]
    crawl("youtube:x")
    assert change(engine, read_status).listings == {"pending": 0, "done": 1, "failed": 0}


@pytest.mark.parametrize("cause", ["rate_limit", "bot_check", "disk_short"])
def test_a_pause_stops_only_youtube_and_costs_no_attempt(cause, crawl, youtube, engine, clip, monkeypatch):
    youtube.add_video(A, clip)
    youtube.rate_limited, youtube.bot_check = cause == "rate_limit", cause == "bot_check"
    monkeypatch.setenv("STEREOQC_MIN_FREE_GB", "1e9" if cause == "disk_short" else "0")
    monkeypatch.setenv("STEREOQC_RETRY_SECONDS", "3600")
    crawl(watch_url(A), watch_url(B))
    assert select(engine, STATES) == [("pending", None, 0)] * 2
    assert len(youtube.seen("watch")) == 1
    status = change(engine, read_status)
    assert json.loads(json.dumps(status.to_json()))["paused"] == cause
    assert any(status.pause.message in line for line in status_lines(status))
    with engine.begin() as connection:
        add(connection, "file")
        assert len(claim_due(connection)) == 1
    wait_out(engine)
    assert change(engine, pauses.read_pause) is None


def test_a_shorter_pause_never_replaces_a_longer_one(connection):
    pauses.pause_youtube(connection, pauses.Cause.BOT_CHECK, "", 600)
    pauses.pause_youtube(connection, pauses.Cause.RATE_LIMIT, "", 60)
    assert pauses.read_pause(connection).cause == "bot_check"


def test_a_bot_check_is_probed_with_growing_gaps_until_it_lifts(patient_crawl, youtube, engine, clip):
    youtube.add_video(A, clip)
    youtube.bot_check = True
    gaps = []
    for _ in range(6):
        patient_crawl(watch_url(A))
        gaps.append(round(change(engine, pauses.read_pause).seconds_left / 60))
        assert select(engine, STATES) == [("pending", None, 0)]
        wait_out(engine)
    assert gaps == [10, 20, 40, 80, 120, 120]
    youtube.bot_check = False
    patient_crawl()
    assert select(engine, STATES) == [("done", None, 1)]


def test_a_private_video_behind_a_checked_watch_page_pauses_nothing(patient_crawl, youtube, engine, clip):
    youtube.page_check = True
    youtube.add_video(A, clip, refusal="Private video")
    youtube.add_video(B, clip)
    patient_crawl(watch_url(A), watch_url(B))
    assert select(engine, STATES) == [("excluded", "unavailable", 1), ("done", None, 1)]


def break_clients(youtube, symptom):
    youtube.flat_only = symptom == "flat"
    youtube.sabr_clients = CLIENTS if symptom == "withheld" else ()
    youtube.cut_off_clients = CLIENTS if symptom == "forbidden" else ()
    for video in youtube.videos.values():
        video.refusal = "This video is not available" if symptom == "unavailable" else None


@pytest.mark.parametrize("symptom", ["flat", "withheld", "forbidden", "unavailable"])
def test_a_broken_client_excludes_nothing_however_long_it_lasts(
    symptom, patient_crawl, youtube, engine, clip
):
    youtube.searches["a"] = ids = add_many(youtube, clip, STREAK + 1)
    break_clients(youtube, symptom)
    for _ in range(4):
        patient_crawl("youtube:a")
        assert change(engine, pauses.read_pause).cause == "broken_client"
        assert select(engine, STATES) == [("pending", None, 0)] * len(ids)
        wait_out(engine)
    break_clients(youtube, None)
    patient_crawl()
    assert select(engine, STATES) == [("done", None, 1)] * len(ids)


def test_a_download_that_outlasts_the_clients_breaking_does_not_clear_it(
    patient_crawl, youtube, engine, clip, monkeypatch
):
    def break_meanwhile(*arguments):
        monkeypatch.setattr("stereoqc.worker.crawl.fetch", fetch)
        download = fetch(*arguments)
        youtube.flat_only = True
        patient_crawl(watch_url(B))
        return download

    youtube.add_video(A, clip)
    youtube.add_video(B, clip)
    monkeypatch.setattr("stereoqc.worker.crawl.fetch", break_meanwhile)
    patient_crawl(watch_url(A))
    assert select(engine, STATES) == [("done", None, 1), ("excluded", "not_stereo", 1)]
    youtube.searches["a"] = add_many(youtube, clip, STREAK)
    patient_crawl("youtube:a")
    assert select(engine, STATES)[1] == ("pending", None, 0)


def test_a_lone_video_whose_formats_are_withheld_is_retried_then_waits(patient_crawl, youtube, engine, clip):
    youtube.add_video(A, clip)
    youtube.sabr_clients = CLIENTS
    patient_crawl(watch_url(A))
    assert (change(engine, pauses.read_pause), select(engine, STATES)) == (None, [("pending", None, 1)])
    wait_out(engine)
    patient_crawl()
    assert change(engine, pauses.read_pause).cause == "broken_client"
    assert select(engine, STATES) == [("pending", None, 0)]


def test_the_crawl_keeps_to_the_client_that_serves_stereo(crawl, youtube, engine, clip, monkeypatch):
    monkeypatch.setattr("stereoqc.worker.policy.BACK_TO_FIRST_CLIENT", 4)
    youtube.sabr_clients = {"VISIONOS"}
    urls = list(map(watch_url, add_many(youtube, clip, 5)))
    crawl(*urls[:2])
    youtube.sabr_clients = ()
    crawl(*urls)
    assert select(engine, STATES) == [("done", None, 1)] * 5
    assert youtube.clients_asked() == ["VISIONOS", *["IOS_PRODUCER"] * 3, "VISIONOS", "VISIONOS"]


def test_many_flat_videos_pause_nothing_while_a_known_one_is_stereo(patient_crawl, youtube, engine, clip):
    youtube.add_video(A, clip)
    youtube.searches["x"] = [A, *add_many(youtube, clip, 2 * STREAK, formats=FLAT)]
    patient_crawl("youtube:x")
    status = change(engine, read_status)
    assert (status.pause, status.counts["excluded"], len(youtube.seen("watch", A))) == (None, 2 * STREAK, 3)


@pytest.mark.parametrize(
    ("source", "pauses_due"), [(f"https://www.youtube.com/playlist?list={PLAYLIST}", 1), ("youtube:x", 2)]
)
def test_flat_videos_do_not_pause_for_ever_with_no_other_to_try(
    source, pauses_due, patient_crawl, youtube, engine, clip
):
    youtube.playlists[PLAYLIST] = youtube.searches["x"] = add_many(youtube, clip, STREAK, formats=FLAT)
    patient_crawl(source)
    for _ in range(pauses_due):
        assert change(engine, pauses.read_pause)
        wait_out(engine)
        patient_crawl()
    assert select(engine, STATES) == [("excluded", "not_stereo", 1)] * STREAK
    change(engine, queue_videos, range(1, STREAK + 1))
    patient_crawl()
    assert select(engine, STATES) == [("excluded", "not_stereo", 1)] * STREAK


@pytest.mark.parametrize("dies", [False, True])
def test_old_results_outlast_a_failure_to_measure_again(connection, dies):
    ids = add(connection, "a", "b").ids
    set_quota(connection, 1)
    store_result(connection, *claim_due(connection), measured("bad"))
    queue_videos(connection, ids)
    (lease,) = claim_due(connection, seconds=-1)
    if dies:
        queue.reap_expired(connection, RetryPolicy(0, 1))
    else:
        store_result(connection, lease, FAILED)
    query = "SELECT status, grade, message ~ 'results are kept' FROM video_summary ORDER BY id"
    assert rows(connection, query) == [("done", "bad", True), ("pending", None, None)]
    assert not queue.has_work(connection)
    (group,) = read_failures(connection)
    assert (group.reason, len(group.videos)) == ("crashed" if dies else "unreadable", 1)


def test_a_worker_that_freezes_in_a_transaction_loses_its_locks(engine, database_url, monkeypatch):
    monkeypatch.setattr(tasks, "SHORTEST_IDLE_SECONDS", 0)
    workers_engine = tasks._engine(database_url, 1)
    with pytest.raises(DBAPIError) as ending, workers_engine.begin() as frozen:
        take_lock(frozen, Lock.QUEUE)
        wait_for(lambda: select(engine, f"SELECT pg_try_advisory_xact_lock({Lock.QUEUE:d})") == [(True,)])
        frozen.execute(text("SELECT 1"))
    assert ending.value.connection_invalidated


def test_a_download_is_kept_on_request(crawl, youtube, clip, tmp_path, monkeypatch):
    monkeypatch.setenv("STEREOQC_KEEP_DOWNLOADS", "1")
    youtube.add_video(A, clip)
    crawl(watch_url(A))
    assert [(file.stem, file.read_bytes()) for file in (tmp_path / "kept").iterdir()] == [(A, clip)]


def test_the_sweep_spares_what_is_in_use_or_will_be_resumed(engine, tmp_path):
    change(engine, add_videos, [Candidate.on_youtube(A, A)], None)
    (tmp_path / "downloads/my own").mkdir(parents=True)
    for name in (A, B):
        with downloads.download_folder(tmp_path, name) as folder:
            (folder / f"{name}.part").touch()
    with downloads.download_folder(tmp_path, C) as busy, downloads.download_folder(tmp_path, C) as other:
        downloads.sweep(engine, tmp_path)
        assert busy != other
        assert sorted(path.name[0] for path in busy.parent.iterdir()) == ["a", "c", "c", "m"]
    with downloads.download_folder(tmp_path, A) as folder:
        assert (folder / f"{A}.part").exists()


def test_a_crash_names_the_video_and_no_password(crawl, youtube, engine, monkeypatch, caplog):
    def crash(_video, _folder, settings, *_):
        raise RuntimeError(settings.proxy)

    monkeypatch.setenv("STEREOQC_PROXY", f"http://me:hunter2@{youtube.address}")
    monkeypatch.setattr("stereoqc.worker.crawl.fetch", crash)
    with caplog.at_level(logging.INFO):
        crawl(watch_url(A))
    assert select(engine, STATES) == [("failed", "crashed", 1)]
    assert all(A in record.getMessage() for record in caplog.records)
    assert "RuntimeError" in caplog.text
    assert "hunter2" not in caplog.text + str(select(engine, "SELECT message FROM video_summary"))


@pytest.mark.parametrize(
    "source", ["youtube: ", "youtube:" + "x" * 3000, "https://me:hunter2@localhost/a.mp4"]
)
def test_a_source_that_is_not_youtubes_is_refused(source):
    with pytest.raises(SourceError) as refusal:
        find_on_youtube(source, 1)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("refusal", ["Please try again later.", "Solve this captcha"])
@pytest.mark.parametrize("order", [(A, B), (B, A)])
def test_a_video_that_is_always_refused_fails_alone(refusal, order, crawl, youtube, engine, clip):
    youtube.add_video(A, clip, refusal=refusal)
    youtube.add_video(B, clip)
    crawl(*map(watch_url, order))
    assert sorted(select(engine, STATES)) == [("done", None, 1), ("failed", "download", 2)]


def test_a_lasting_limit_costs_no_attempt(patient_crawl, youtube, engine):
    youtube.bot_check = True
    for _ in range(4):
        patient_crawl(watch_url(A), watch_url(B))
        change(engine, pauses.resume)
    assert [request.subject for request in youtube.seen("watch")] == [A, B, A, B]
    assert select(engine, STATES) == [("pending", None, 0)] * 2


def test_a_video_too_big_for_the_disk_waits_alone(crawl, youtube, engine, clip, monkeypatch, capsys):
    monkeypatch.setenv("STEREOQC_RETRY_SECONDS", "100")
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=len(clip) + 1))
    youtube.add_video(A, clip * 2)
    youtube.add_video(B, clip)
    progress = RunProgress(engine)
    crawl(watch_url(A), watch_url(B))
    change(engine, lambda connection: connection.execute(text("UPDATE jobs SET not_before = now()")))
    crawl()
    assert select(engine, STATES) == [("pending", None, 0), ("done", None, 1)]
    assert select(engine, "SELECT not_before - started_at >= interval '400 s' FROM jobs") == [(True,)]
    assert any(A in line and "Make room" in line for line in status_lines(change(engine, read_status)))
    change(engine, progress.observe)
    assert f"waiting {watch_url(A)}" in capsys.readouterr().err


def test_an_outage_pauses_and_refunds_the_attempts(crawl, youtube, engine, clip, monkeypatch):
    monkeypatch.setenv("STEREOQC_RETRY_SECONDS", "60")
    monkeypatch.setenv("STEREOQC_MAX_ATTEMPTS", "1")
    for name in (A, B, C, D):
        youtube.add_video(name, clip, player_faults=[400] * 99)
    youtube.page_faults["x", 1] = [503] * 99
    crawl("youtube:x", *map(watch_url, (A, B, C, D)))
    pause = change(engine, pauses.read_pause)
    assert (pause.cause, pause.seconds_left is None) == ("outage", False)
    assert select(engine, "SELECT attempts FROM jobs") == [(0,)] * 5
    change(engine, pauses.resume)
    change(engine, lambda connection: connection.execute(text("UPDATE corpus SET rate_limits = 8")))
    crawl()
    assert not change(engine, queue.has_work)


def test_searches_wait_for_a_higher_limit(crawl, youtube, engine, clip):
    youtube.add_video(A, clip)
    youtube.searches["x"] = [A]
    change(engine, set_quota, 1)
    crawl("youtube:x", "youtube:y")
    assert not youtube.seen("search", "y")
    assert not change(engine, queue.has_work)
    change(engine, set_quota, 2)
    crawl()
    assert youtube.seen("search", "y")


@pytest.mark.parametrize(("interval", "gap"), [(12, 0.75), (0.1, 0.1)])
def test_pages_are_paced(interval, gap, crawl, youtube, monkeypatch):
    slept = []
    monkeypatch.setattr("stereoqc.youtube.session.time", SimpleNamespace(sleep=slept.append))
    monkeypatch.setenv("STEREOQC_REQUEST_INTERVAL", str(interval))
    youtube.page_size, youtube.searches["x"] = 1, [A, B, C]
    assert len(list(list_videos(search_url("x"), None, load_settings()))) == 3
    assert slept == [gap, gap]


def test_a_missing_list_is_shown_as_excluded(crawl, engine, capsys):
    progress = RunProgress(engine)
    crawl("https://www.youtube.com/@nobody")
    change(engine, progress.observe)
    assert capsys.readouterr().err.startswith("excluded ")


def test_a_frozen_slot_is_killed(connection):
    add(connection, "file")
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as slot:
        leases.claim(connection, *queue.dispatch(connection, 1), "w", slot.pid, 1)
        watch = watchdog.Watch("w", 90)
        watchdog.kill_frozen_slots(connection, watch, 0)
        assert slot.poll() is None
        watchdog.kill_frozen_slots(connection, watch, 91)
    assert slot.returncode == -9


def test_a_deaf_worker_exits(engine, database_url):
    change(engine, add, "file")
    change(engine, queue.dispatch, 1)
    code = """import sys; from stereoqc.db.connection import connect
from stereoqc.worker import watchdog
watchdog.DEAF_SECONDS = 0; watchdog.keep_watch(connect(sys.argv[1]), "w", 0.1)"""
    ended = subprocess.run(
        [sys.executable, "-c", code, database_url], capture_output=True, timeout=60, check=False
    )
    assert (ended.returncode, b"left work waiting" in ended.stderr) == (1, True)
