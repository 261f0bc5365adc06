import json
import os
import socket

import pytest
import typer
from sqlalchemy import text

from stereoqc.cli import admin
from stereoqc.db import leases, queue
from stereoqc.db.corpus import Candidate, NamedListing, add_listings, add_videos, set_quota
from stereoqc.db.pauses import Cause, pause_youtube, read_pause
from stereoqc.metrics.catalog import METRICS_VERSION
from stereoqc.youtube.urls import search_url, watch_url
from tests.support.corpus import add
from tests.support.processes import select

PLAYLIST = "https://www.youtube.com/playlist?list=PLgone"
ENDINGS = {
    1: ("failed", "unreadable"),
    2: ("done", None),
    3: ("done", None),
    4: ("failed", "download"),
    5: ("excluded", "unavailable"),
    6: ("excluded", "not_stereo"),
}


@pytest.fixture
def ended(engine, tmp_path, monkeypatch):
    """Three files, three YouTube videos, a search and a playlist, none with a job. Video 2 is outdated."""
    monkeypatch.chdir(tmp_path)
    paths = [tmp_path / name for name in ("clips/a.mp4", "clips/b.mp4", "clips2/c.mp4")]
    files = [Candidate(str(path), str(path), bytes(path), title="\x1b[2J[red]") for path in paths]
    remote = [Candidate.on_youtube(v, watch_url(v)) for v in ("-dashed0001", "12345678901", "flat0000001")]
    with engine.begin() as connection:
        add_videos(connection, files + remote, None)
        add_listings(connection, [NamedListing(search_url("cats"), "cats", 1), NamedListing(PLAYLIST)], None)
        connection.execute(text("DELETE FROM jobs"))
        end = "UPDATE {} SET outcome = :outcome, reason = :reason, message = 'Why.' WHERE id = :id"
        for table, endings in (("videos", ENDINGS), ("listings", {1: ENDINGS[4], 2: ENDINGS[5]})):
            for number, (outcome, reason) in endings.items():
                connection.execute(
                    text(end.format(table)), {"id": number, "outcome": outcome, "reason": reason}
                )
        connection.execute(
            text("""
                INSERT INTO analyses (video_id, method, metrics_version, warnings, shots, grades, rotation)
                VALUES (2, 'standard', :now - 1, '{}', 0, '{}', 1), (3, 'standard', :now, '{}', 0, '{}', 2)
            """),
            {"now": METRICS_VERSION},
        )


def queued(engine):
    """Videos by id, listings by minus theirs."""
    return {number for (number,) in select(engine, "SELECT coalesce(video_id, -listing_id) FROM jobs")}


def test_requeue_chooses_what_its_arguments_name(cli, engine, ended):
    cases = [
        (["--failed"], {1, 4, -1}),
        (["--excluded"], {5, 6, -2}),
        (["--reason", "unavailable", "--reason", "unreadable"], {1, 5, -2}),
        (["--failed", "--reason", "download"], {4, -1}),
        (["--failed", "--reason", "unavailable"], set()),
        (["--outdated", "6"], {2, 6}),
        (["--", "-dashed0001", "12345678901"], {4, 5}),
        (["youtu.be/flat0000001?t=3", "6"], {6}),
        (["clips/../clips/b.mp4"], {2}),
        (["clips/"], {1, 2}),
        (["youtube:cats", f"{PLAYLIST}&si=x"], {-1, -2}),
        (["--failed", "--excluded", "--outdated", "--dry-run"], set()),
    ]
    for arguments, expected in cases:
        assert cli("requeue", *arguments).exit_code == 0
        assert queued(engine) == expected, arguments
        with engine.begin() as connection:
            connection.execute(text("DELETE FROM jobs"))


def test_requeue_reports_unknown_names_and_goes_on_with_the_rest(cli, engine, ended):
    unknown = ["77", "9" * 19, "", "clip", "%", "caf\udce9.mp4", "https://example.org/x", "youtube:dogs"]
    result = cli("requeue", "1", *unknown)
    assert (result.exit_code, queued(engine)) == (1, {1})
    assert result.stderr.count("not in the corpus") == len(unknown)
    assert cli("requeue").exit_code == cli("requeue", "--reason", "bored").exit_code == 2


def test_a_requeued_video_keeps_its_result_and_gets_one_job(cli, engine, ended):
    assert cli("requeue", "3", "--dry-run").stdout.endswith("c.mp4\nWould queue 1 video again.\n")
    assert cli("requeue", "3").stdout == "Queued 1 video again.\n"
    assert cli("requeue", "3").stdout == "Nothing to queue again; 1 already in the queue.\n"
    assert select(engine, "SELECT status, rotation FROM video_summary WHERE id = 3") == [("pending", 2)]


def test_requeue_says_when_the_quota_or_a_pause_holds_the_work_back(cli, engine, ended):
    with engine.begin() as connection:
        set_quota(connection, 2)
    assert "limit is reached" in cli("requeue", "1").stderr
    cli("pause")
    assert "paused" in cli("requeue", "4").stderr


def test_failures_groups_videos_and_searches_until_they_are_requeued(cli, ended):
    groups = json.loads(cli("failures", "--json").stdout)
    assert [(g["status"], g["reason"], g["count"], len(g["listings"])) for g in groups] == [
        ("failed", "download", 1, 1),
        ("failed", "unreadable", 1, 0),
        ("excluded", "not_stereo", 1, 0),
        ("excluded", "unavailable", 1, 1),
    ]
    shown = cli("failures").stdout
    assert "download (failed): 1 video and 1 search or list\n  youtube:cats\n      Why.\n  4  https" in shown
    assert "\\x1b[2J[red]" in shown
    assert "download" not in cli("failures", "--reason", "unreadable").stdout
    cli("requeue", "--failed", "--excluded")
    assert cli("failures").stdout == "Nothing has failed or been excluded.\n"


def test_failures_shortens_long_groups_unless_asked_for_all(cli, engine):
    with engine.begin() as connection:
        add(connection, *"abcdefg")
        connection.execute(text("DELETE FROM jobs"))
        connection.execute(text("UPDATE videos SET outcome = 'failed', reason = 'crashed', message = 'Why.'"))
    assert "and 2 more" in cli("failures").stdout
    assert cli("failures", "--all").stdout.count("Why.") == 7


def test_pause_stops_dispatch_and_resume_lifts_every_pause(cli, engine):
    with engine.begin() as connection:
        add(connection, "a")
        pause_youtube(connection, Cause.BOT_CHECK, "Sign in.", 600)
    cli("pause")
    with engine.begin() as connection:
        assert not queue.dispatch(connection, 64)
    assert "operator and bot check" in cli("resume").stdout
    with engine.begin() as connection:
        assert read_pause(connection) is None
        assert len(queue.dispatch(connection, 64)) == 1
    assert cli("resume").stdout == "Nothing was paused.\n"


def test_a_worker_is_unhealthy_only_if_it_holds_no_job_while_work_waits(connection):
    assert "idle" in admin._worker_state(connection, 60)
    add(connection, "a", "b", "c")
    theirs, ours, _ = queue.dispatch(connection, 64)
    assert "idle" in admin._worker_state(connection, 60)
    connection.execute(text("UPDATE jobs SET queued_at = now() - interval '2 minutes'"))
    leases.claim(connection, theirs, "1@another-machine", 1, 60)
    with pytest.raises(typer.Exit):
        admin._worker_state(connection, 60)
    leases.claim(connection, ours, f"1@{socket.gethostname()}", 1, 60)
    assert "busy" in admin._worker_state(connection, 60)


def test_a_scheduler_is_unhealthy_if_it_is_silent_or_not_connected(connection):
    assert "watching" in admin._scheduler_state(connection, [os.getpid()], 600)
    for pids, patience in (([os.getpid()], 0), ([0], 600)):
        with pytest.raises(typer.Exit):
            admin._scheduler_state(connection, pids, patience)


@pytest.fixture
def closed():
    """An address on loopback that is ours, and refuses connections."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


def assert_one_line(result, setting):
    (line,) = result.stderr.splitlines()
    assert (result.exit_code, result.stdout) == (1, "")
    assert setting in line and "sec" not in line and "ret" not in line


def test_a_wrong_database_url_gets_one_line_in_every_command(cli, closed, monkeypatch):
    commands = ["run", "add --limit 1", "scheduler", "worker", "db upgrade", "status", "sql columns"]
    commands += ["failures", "requeue 1", "pause", "resume"]
    monkeypatch.setenv("STEREOQC_DATABASE_URL", f"postgresql://me:secret@{closed}/x")
    monkeypatch.setattr(os, "environ", os.environ.copy())  # a worker sets variables
    for command in commands:
        assert_one_line(cli(*command.split()), "STEREOQC_DATABASE_URL")
    for url in (
        "me:sec@ret@{}/x",
        "me:sec@/ret@{}/x",
        "me:secret/x",
        "me:secret@{}/x?no=such",
        "me:secret@{}x",
    ):
        os.environ["STEREOQC_DATABASE_URL"] = f"postgresql://{url.format(closed)}"
        assert_one_line(cli("status"), "STEREOQC_DATABASE_URL")


def test_a_wrong_broker_url_gets_one_line_before_anything_is_queued(cli, engine, closed, monkeypatch):
    monkeypatch.setenv("STEREOQC_BROKER_URL", f"redis://:secret@{closed}/0")
    monkeypatch.setattr(os, "environ", os.environ.copy())
    for command in ("run --limit 5", "scheduler --limit 5", "worker", "health worker"):
        assert_one_line(cli(*command.split()), "STEREOQC_BROKER_URL")
    assert select(engine, "SELECT quota FROM corpus") == [(None,)]
    for url in (":sec/ret@{}/0", ":sec#ret@{}/0", ":secret@{}/zero", ":secret@{}/0?no=such", ":secret@[{}"):
        os.environ["STEREOQC_BROKER_URL"] = f"redis://{url.format(closed)}"
        assert_one_line(cli("scheduler"), "STEREOQC_BROKER_URL")
