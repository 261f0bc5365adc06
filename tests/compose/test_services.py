import json
import signal

import pytest

from stereoqc.youtube.urls import SEARCHES
from tests.compose.stack import REAL_REDIS, compose_up
from tests.support.media import write_clip
from tests.support.processes import wait_for
from tests.support.standin import StandIn

PASSWORDS = {"POSTGRES_PASSWORD": "database-secret", "REDIS_PASSWORD": "broker-secret"}
VIDEOS = ["video000001", "video000002", "video000003"]


@pytest.mark.slow
def test_the_services_crawl_as_the_file_starts_them_and_their_health_checks_notice_faults(tmp_path):
    media = write_clip(tmp_path / "clip.mp4").read_bytes()
    with StandIn() as youtube:
        for video in VIDEOS:
            youtube.add_video(video, media)
        youtube.searches |= {"a": [*VIDEOS[:2], "gone0000000"], "7": VIDEOS[1:]}
        with compose_up(youtube.environment() | PASSWORDS) as stack:

            def ask(*command):
                return json.loads(stack.execute("scheduler", "stereoqc", *command, "--json").stdout)

            wait_for(lambda: {request.subject for request in youtube.seen("search")} == set(SEARCHES))
            wait_for(lambda: all(youtube.seen("media", video) for video in VIDEOS))
            status = wait_for(lambda: (now := ask("status"))["pending"] + now["running"] == 0 and now)
            assert (status["done"], status["excluded"], status["failed"], status["limit"]) == (3, 1, 0, 1000)
            assert [(group["reason"], group["count"]) for group in ask("failures")] == [("unavailable", 1)]
            assert not list((stack.folder / "data").rglob("stream-*"))
            assert list((stack.folder / "var/cache/numba").rglob("*.nbi"))
            doctor = stack.execute("worker", "stereoqc", "doctor")
            assert [line.split()[0] for line in doctor.stdout.splitlines()] == ["ok"] * 5

            for name, password in {"DATABASE": "database-secret", "BROKER": "broker-secret"}.items():
                setting = f"STEREOQC_{name}_URL"
                url = stack.environment("worker")[setting].replace(password, "wrong-secret")
                refused = stack.execute("worker", "stereoqc", "worker", **{setting: url})
                (line,) = refused.stderr.splitlines()
                assert refused.returncode == 1 and setting in line and "secret" not in line

            assert stack.healthy("scheduler") and stack.healthy("worker")
            stack.processes["scheduler"].send_signal(signal.SIGSTOP)
            assert not stack.healthy("scheduler")
            stack.processes["scheduler"].send_signal(signal.SIGCONT)
            if REAL_REDIS:
                assert not stack.healthy("redis", REDISCLI_AUTH="wrong")
            stack.stop("redis")
            assert not stack.healthy("redis") and not stack.healthy("worker")
            stack.stop("worker")
            stack.stop("postgres")
            assert not stack.healthy("postgres")
            assert "secret" not in stack.logs()
