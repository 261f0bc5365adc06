"""Surveys in a corpus: which videos get one, what is stored, and fetching while another is measured."""

import json
import signal
import threading
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import text
from typer.testing import CliRunner

from stereoqc.checks import check_youtube
from stereoqc.cli.main import app
from stereoqc.db import leases, pauses, queue, schema
from stereoqc.db.connection import connect
from stereoqc.db.results import load_result
from stereoqc.settings import Settings
from stereoqc.video.segments import cut_keyframe
from stereoqc.worker import tasks
from stereoqc.worker.turns import MeasuringTurn, lock_files
from stereoqc.youtube.urls import watch_url
from tests.support.processes import PATIENCE, select, started, wait_for
from tests.support.renditions import ladder

A, B, C = (letter * 11 for letter in "abc")
SAMPLES = "SELECT options->>'sample' FROM videos ORDER BY id"


@pytest.fixture
def cli(database_url, tmp_path, monkeypatch):
    for name, value in {"DATABASE_URL": database_url, "HOME": tmp_path, "RETRY_SECONDS": 0}.items():
        monkeypatch.setenv(f"STEREOQC_{name}", str(value))
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # pytest keeps its own handlers

    def cli(*arguments):
        ran = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert ran.exit_code == 0, ran.output
        return ran.stdout

    return cli


def samples(engine):
    return [sample or "shots" for (sample,) in select(engine, SAMPLES)]


def test_a_new_corpus_surveys_and_a_chosen_video_is_then_measured_in_full(
    cli, work, youtube, engine, tmp_path
):
    small, tall = youtube.add_video(A, b"", formats=ladder()).formats
    youtube.searches["x"] = [A]
    cli("add", "youtube:x", "--layout", "sbs")
    work()
    work()
    stored = "SELECT sample, format, fetched_bytes, renditions->1->'size' FROM video_summary"
    surveyed = youtube.media_bytes
    assert select(engine, stored) == [("survey", "313 vp9 3840x2160 mesh", surveyed, len(small.media))]
    assert select(engine, "SELECT keyframes FROM shot_summary ORDER BY start_s") == [(1,), (0,), (1,)]
    with engine.connect() as connection:
        loaded = load_result(connection, 1)
    assert (loaded.fetched_bytes, loaded.shots[1].keyframes) == (surveyed, 0)
    assert not list(tmp_path.glob("downloads/*"))
    cli("report", "--out", tmp_path / "study")
    assert "Sampling: 1 video surveyed" in (tmp_path / "study/index.html").read_text()

    assert "Would queue 1 video" in cli("requeue", A, "--sample", "shots", "--dry-run")
    assert (samples(engine), select(engine, "SELECT FROM jobs")) == (["survey"], [])
    cli("requeue", A)
    assert "Queued 1 video" in cli("requeue", A, "--sample", "shots")  # though it had a job
    status = json.loads(cli("status", "--json"))
    assert (status["fetched_bytes"], status["bytes_left"]) == (surveyed, surveyed)
    assert "to come" in cli("status")
    cli("add", "youtube:x", watch_url(A))  # as Compose does at each start
    work()
    assert select(engine, stored) == [("shots", "313 vp9 3840x2160 mesh", len(tall.media), None)]
    assert select(engine, "SELECT detected_by FROM video_summary") == [("flag",)]
    assert json.loads(cli("status", "--json"))["fetched_bytes"] == youtube.media_bytes


@pytest.mark.parametrize(("first", "usual"), [([], "survey"), (["--sample", "shots"], "shots")])
def test_a_crawl_goes_on_as_it_began_and_files_have_no_say(cli, engine, tmp_path, first, usual):
    (tmp_path / "a.mp4").touch()
    cli("add", tmp_path / "a.mp4", "--sample", "survey")
    cli("add", watch_url(A), *first)
    cli("add", watch_url(B), "--sample", "all")
    cli("add", watch_url(C), "--method", "published")
    assert samples(engine) == ["shots", usual, "all", usual]


def test_a_corpus_from_before_surveys_goes_on_under_shots(cli, create_database, monkeypatch):
    url = create_database("template0")[1]
    engine, config = connect(url), Config()
    config.set_main_option("script_location", str(schema.MIGRATIONS))
    with engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0003")
        connection.execute(text("INSERT INTO listings (source, options) VALUES ('a', '{}')"))
    monkeypatch.setenv("STEREOQC_DATABASE_URL", url)
    cli("add", watch_url(A))
    assert samples(engine) == ["shots"]
    engine.dispose()


def test_no_range_is_asked_for_in_a_pause(cli, work, youtube, engine, monkeypatch):
    def pause_meanwhile(*_):
        with engine.begin() as connection:
            pauses.pause_youtube(connection, pauses.Cause.RATE_LIMIT, "By another worker.", 600)

    youtube.add_video(A, b"", formats=ladder())
    cli("add", watch_url(A))
    with monkeypatch.context() as patch:
        patch.setattr(MeasuringTurn, "take", pause_meanwhile)
        work()
    assert select(engine, "SELECT status, attempts FROM video_summary") == [("pending", 0)]
    assert [it.parameters["itag"] for it in youtube.seen("media")] == ["244", "313"]  # up to the index
    cli("resume")
    work()
    assert select(engine, "SELECT sample, attempts FROM video_summary") == [("survey", 1)]
    assert [it.parameters["itag"] for it in youtube.seen("media")].count("244") == 1


def test_a_second_visit_keeps_the_pace_and_a_rate_limit_on_a_range_pauses(
    cli, work, youtube, engine, monkeypatch
):
    monkeypatch.setenv("STEREOQC_REQUEST_INTERVAL", "1.5")
    monkeypatch.setenv("STEREOQC_RETRY_SECONDS", "60")
    monkeypatch.setattr("stereoqc.youtube.transfer.RETRY_WAITS", (0,))
    youtube.add_video(A, b"", formats=ladder(), media_faults=[None, "expired", *[None] * 3, 429])
    cli("add", watch_url(A))
    began = select(engine, "SELECT extract(epoch FROM clock_timestamp())::float")[0][0]
    work()
    assert youtube.seen("watch")[1].time >= began + 1.5
    status = json.loads(cli("status", "--json"))
    assert (status["paused"], status["pending"]) == ("rate_limit", 1)


@pytest.mark.parametrize("sample", ["survey", "keyframes"])
def test_a_rate_limit_on_ranges_alone_pauses_for_longer_each_time(
    cli, work, youtube, engine, monkeypatch, sample
):
    monkeypatch.setenv("STEREOQC_RETRY_SECONDS", "60")
    monkeypatch.setattr("stereoqc.youtube.transfer.RETRY_WAITS", (0,))
    minutes = []
    for video in (A, B):
        youtube.add_video(video, b"", formats=ladder(), media_faults=[None] * (sample == "survey") + [429])
        cli("resume")
        cli("add", watch_url(video), "--sample", sample)
        work()
        minutes.append(round(json.loads(cli("status", "--json"))["pause_left_s"] / 60))
    assert minutes == [5, 10]


def test_a_pause_that_begins_between_two_keyframes_stops_the_second(cli, work, youtube, engine, monkeypatch):
    def pause_meanwhile(*arguments):
        cut = cut_keyframe(*arguments)
        with engine.begin() as connection:
            pauses.pause_youtube(connection, pauses.Cause.RATE_LIMIT, "By another worker.", 600)
        youtube.requests.clear()
        return cut

    youtube.add_video(A, b"", formats=ladder())
    cli("add", watch_url(A))
    monkeypatch.setattr("stereoqc.analysis.keyframes.cut_keyframe", pause_meanwhile)
    work()
    assert select(engine, "SELECT status, attempts FROM video_summary") == [("pending", 0)]
    assert not youtube.requests


def test_a_part_of_a_video_is_not_kept_in_place_of_the_whole(cli, work, youtube, tmp_path, monkeypatch):
    monkeypatch.setenv("STEREOQC_KEEP_DOWNLOADS", "1")
    youtube.add_video(A, b"", formats=[replace(ladder()[0], width=3840, height=2160)])
    cli("add", watch_url(A), "--sample", "keyframes", "--layout", "sbs", "--projection", "equirect180")
    work()
    assert [file.name for file in tmp_path.glob("kept/*")] == [f"{A}.keyframes.webm"]


def test_a_video_that_fits_only_after_the_one_before_it_is_not_put_off(cli, youtube, engine, monkeypatch):
    monkeypatch.setenv("STEREOQC_RETRY_SECONDS", "60")
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=10))
    monkeypatch.setattr(tasks, "_engine", lambda *_: engine)
    youtube.add_video(A, bytes(100))
    cli("add", watch_url(A))
    with engine.begin() as connection:
        (job,) = queue.dispatch(connection, 1)
    with lock_files(1) as locks, closing(MeasuringTurn(locks)) as before:
        before.take()
        conf = SimpleNamespace(stereoqc_database_url="", stereoqc_threads=1, stereoqc_turns=locks)
        task = SimpleNamespace(app=SimpleNamespace(conf=conf), request=SimpleNamespace(hostname="tester"))
        ahead = threading.Thread(target=tasks.do_job.run.__func__, args=(task, job))
        ahead.start()
        wait_for(lambda: not ahead.is_alive() or select(engine, "SELECT FROM jobs WHERE waits_for_turn"))
        before.close()
        ahead.join()
    assert select(engine, "SELECT state, attempts, deferrals FROM jobs") == [("pending", 0, 0)]
    assert not youtube.seen("media")


def test_a_dead_worker_costs_an_attempt_only_of_the_video_that_it_was_measuring(cli, engine):
    cli("add", watch_url(A), watch_url(B))
    with engine.begin() as connection:
        for job, waits in zip(sorted(queue.dispatch(connection, 2)), (False, True), strict=True):
            lease = leases.claim(connection, job, "tester", 1, 90)
            leases.renew(connection, lease, -1, leases.Progress(waits_for_turn=waits))
        assert len(queue.reap_expired(connection, Settings().retry_policy)) == 2
    assert select(engine, "SELECT state, attempts FROM jobs ORDER BY id") == [("pending", 1), ("pending", 0)]


def test_a_worker_fetches_one_video_ahead_and_measures_one_at_a_time(
    cli, youtube, engine, tmp_path, monkeypatch
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    for video in (A, B, C):
        youtube.add_video(video, b"", formats=ladder())
    cli("add", watch_url(A), watch_url(B), watch_url(C), "--limit", 2)
    with started("run", "--workers", 1) as run:
        (folder,) = wait_for(lambda: list(tmp_path.glob("stereoqc-turns-*")))
        with closing(MeasuringTurn([f"{folder}/0.lock"])) as other:
            other.take()
            wait_for(lambda: len(select(engine, "SELECT FROM jobs WHERE waits_for_turn")) == 2)
            assert cli("status").count("fetched, waiting") == 2
            assert len(list(tmp_path.glob("downloads/*/stream-244-*.webm"))) == 2
        assert "2 done" in run.communicate(timeout=PATIENCE)[0]
    assert select(engine, "SELECT sample FROM analyses") == [("survey",)] * 2
    assert not youtube.seen("watch", C) and not folder.exists()


def test_doctor_says_whether_a_survey_would_work(youtube):
    youtube.searches["a"] = [A]
    small, tall = ladder()
    for formats, faults, said in [
        ((small, tall), [], "A survey works"),
        ((small, tall), [None, None, "whole"], "does not serve parts"),
        ((small, replace(tall, media=bytes(10**6))), [], "index cannot be used"),
        ((tall,), [], "no small stereo rendition"),
    ]:
        youtube.add_video(A, b"", formats=formats, media_faults=faults)
        assert said in check_youtube(Settings())
