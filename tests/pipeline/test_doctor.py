import socket

import pytest

from stereoqc import checks
from stereoqc.checks import check_youtube, examine, upgrade_advice
from stereoqc.errors import ServiceError
from stereoqc.settings import Settings
from tests.support.processes import stereoqc
from tests.support.standin import CLIENTS, StandIn, Stream

VIDEOS = [f"video00000{number}" for number in range(3)]


@pytest.fixture
def youtube(monkeypatch):
    with StandIn() as youtube:
        for name, value in youtube.environment().items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("STEREOQC_RETRY_SECONDS", "0")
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


@pytest.mark.parametrize("fault", ["cut_off_clients", "sabr_clients"])
def test_what_would_stop_a_crawl_fails_the_check(youtube, fault):
    getattr(youtube, fault).add("VISIONOS")
    assert "as ios_producer" in check_youtube(Settings())
    getattr(youtube, fault).update(CLIENTS)
    with pytest.raises(ServiceError, match=r"^The client is broken.*Upgrade yt-dlp"):
        check_youtube(Settings())


def test_a_mesh_at_8k_alone_passes_only_if_the_crawl_would_take_it(youtube):
    for video in youtube.videos.values():
        video.formats = (Stream(stereo=False), Stream(571, 7680, 4320, "av01"))
    assert "7680x4320 mesh" in check_youtube(Settings())
    with pytest.raises(ServiceError, match=r"^Your settings admit none.*MAX_DOWNLOAD_GB"):
        check_youtube(Settings(max_download_gb=1e-5))


def test_a_video_of_over_a_minute_is_tried_first(youtube):
    youtube.videos[VIDEOS[2]].duration_s = 300
    assert VIDEOS[2] in check_youtube(Settings())


@pytest.mark.parametrize(
    ("mark", "advice"),
    [
        ("pyvenv.cfg", "-m pip install --upgrade"),
        ("pipx_metadata.json", "pipx runpip stereoqc install --upgrade"),
        ("uv-receipt.toml", "uv pip install --python"),
        (".dockerenv", "YTDLP_VERSION"),
    ],
)
def test_the_advice_on_upgrading_fits_the_install(mark, advice, tmp_path, monkeypatch):
    (environment := tmp_path / "stereoqc").mkdir()
    (environment / mark).touch()
    monkeypatch.setattr("stereoqc.checks.CONTAINER_MARKS", [environment / ".dockerenv"])
    monkeypatch.setattr("stereoqc.checks.find_spec", lambda _: True)
    monkeypatch.setattr("sys.prefix", str(environment))
    monkeypatch.setattr("sys.base_prefix", str(environment if mark == ".dockerenv" else tmp_path))
    assert advice in upgrade_advice()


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
    monkeypatch.setitem(checks.DECODERS, "AV9", "absent")
    with pytest.raises(ServiceError, match="cannot decode AV9"):
        checks.check_decoders()
