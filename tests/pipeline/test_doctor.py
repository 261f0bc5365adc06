import socket

import pytest

from db.errors import ServiceError
from stereoqc.checks import machine
from stereoqc.checks.examine import examine
from stereoqc.checks.youtube import check_youtube
from tests.pipeline.processes import stereoqc
from tests.youtube.standin import StandIn
from worker.settings import Settings

VIDEOS = [f"video00000{number}" for number in range(3)]


@pytest.fixture
def youtube(monkeypatch):
    with StandIn() as youtube:
        for name, value in youtube.environment().items():
            monkeypatch.setenv(name, value)
        for video in VIDEOS:
            youtube.add_video(video, bytes(100_000))
        youtube.searches["a"] = ["gone0000000", *VIDEOS]
        yield youtube


def test_doctor_passes_a_sound_machine_and_fails_a_full_disk(youtube, database_url, tmp_path):
    done = stereoqc("doctor", home=tmp_path, database_url=database_url, min_free_gb=1e8)
    verdicts = {line.split()[1]: line.split()[0] for line in done.stdout.splitlines()}
    assert verdicts == {"database": "ok", "broker": "ok", "disk": "FAIL", "decoders": "ok", "youtube": "ok"}
    assert (done.returncode, done.stderr) == (1, "")


def test_the_first_stereo_video_ends_the_check(youtube):
    assert f"mesh of {VIDEOS[0]}" in check_youtube(Settings())
    assert youtube.seen("media", VIDEOS[0]) and not youtube.seen("watch", VIDEOS[1])


@pytest.mark.parametrize(
    ("switch", "verdict"),
    [("flat_only", "The client is broken"), ("bot_check", "Blocked"), ("rate_limited", "Rate limited")],
)
def test_a_broken_client_is_told_from_a_block(youtube, switch, verdict):
    setattr(youtube, switch, True)
    with pytest.raises(ServiceError, match=f"^{verdict}"):
        check_youtube(Settings())


def test_a_client_that_may_not_download_what_it_lists_is_broken(youtube):
    youtube.searches["a"] = VIDEOS[:1]
    youtube.videos[VIDEOS[0]].media_faults = [403] * 9
    with pytest.raises(ServiceError, match=r"^The client is broken.*403"):
        check_youtube(Settings())


def test_one_flat_video_proves_nothing(youtube):
    youtube.searches["a"], youtube.flat_only = VIDEOS[:1], True
    with pytest.raises(ServiceError, match=r"^Undecided"):
        check_youtube(Settings())


def test_no_network_is_named_without_the_proxys_password():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        proxy = f"http://me:secret@127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ServiceError, match=r"^No usable answer") as raised:
            check_youtube(Settings(proxy=proxy))
    assert "secret" not in str(raised.value)


def test_servers_that_never_answer_do_not_hold_up_the_verdict():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        urls = {"database_url": f"postgresql://me@{address}/x", "broker_url": f"redis://{address}/0"}
        settings = Settings(**urls, proxy=f"http://{address}")
        found = list(examine(settings, youtube=True, seconds=1))
    silences = [name for name, passed, finding in found if not passed and "No answer in time" in finding]
    assert silences == ["database", "broker", "youtube"]


def test_a_missing_decoder_is_named(monkeypatch):
    monkeypatch.setitem(machine.DECODERS, "AV9", "absent")
    with pytest.raises(ServiceError, match="cannot decode AV9"):
        machine.check_decoders()
