import errno
import json
import logging
import random
import sys
import traceback
from datetime import date

import pytest

from tests.youtube.guard import loopback_only
from tests.youtube.responses import CHANNEL_ID
from tests.youtube.standin import Stream
from worker.youtube.download import VideoDetails, fetch, probe
from worker.youtube.errors import Trouble, YouTubeError

ID = "-bcdefghij_"
MEDIA = random.Random(0).randbytes(200_000)


def failure(folder, settings):
    with pytest.raises(YouTubeError) as caught:
        fetch(ID, folder, settings)
    return caught.value


def test_the_stream_arrives_untouched_with_its_details(youtube, settings, tmp_path):
    youtube.add_video(ID, MEDIA, title="../%(id)s", view_count=2**33, uploaded="2019-05-04T20:00:00-07:00")
    (folder := tmp_path / "100%(id)s $HOME").mkdir()
    progress = []
    download = fetch(ID, folder, settings(), lambda *state: progress.append(state))
    assert list(folder.iterdir()) == [download.path]
    assert download.path.read_bytes() == MEDIA
    assert download.details == VideoDetails("../%(id)s", "Two Eyes", CHANNEL_ID, 2**33, date(2019, 5, 5), 2)
    assert (download.format_id, download.format) == ("137", "137 avc1 1920x1080 mesh")
    assert (progress[0], progress[-1]) == ((0, None), (len(MEDIA), len(MEDIA)))


def test_the_tallest_stereo_format_within_the_limit_is_chosen(youtube, settings):
    formats = (
        Stream(),
        Stream(400, 2560, 1440, "av01"),
        Stream(271, 2560, 1440, "vp9"),
        Stream(313, 3840, 2160, "vp9", stereo=False),
        Stream(571, 7680, 4320, "av01"),
    )
    youtube.add_video(ID, MEDIA, formats=formats)
    assert probe(ID, settings())[1] == "271 vp9 2560x1440 mesh"
    assert not youtube.seen("media")


@pytest.mark.parametrize("clients", ["tv,visionos", "visionos, tv"])
def test_a_flat_client_does_not_hide_the_stereo_format(youtube, settings, folder, clients):
    youtube.add_video(ID, MEDIA)
    assert fetch(ID, folder, settings(player_clients=clients)).path.read_bytes() == MEDIA
    assert {r.parameters["context"]["client"]["clientName"] for r in youtube.seen("player")} == {
        "TVHTML5",
        "VISIONOS",
    }


@pytest.mark.parametrize(
    ("video", "trouble", "outcome"),
    [
        ({"formats": [Stream(stereo=False)]}, Trouble.NO_STEREO, "excluded not_stereo"),
        (
            {"formats": [Stream(height=480), Stream(1, stereo=False)]},
            Trouble.LOW_RESOLUTION,
            "excluded low_resolution",
        ),
        ({"formats": [Stream(size=9 * 10**9)]}, Trouble.TOO_LARGE, "failed too_large"),
        ({"formats": [Stream(height=4320)]}, Trouble.TOO_LARGE, "failed too_large"),
        ({"live": True}, Trouble.UPCOMING, "excluded unavailable"),
    ],
)
def test_what_is_unfit_is_not_downloaded_but_keeps_its_details(
    youtube, settings, folder, video, trouble, outcome
):
    youtube.add_video(ID, MEDIA, **video)
    error = failure(folder, settings())
    assert (error.trouble, f"{error.status} {error.reason}") == (trouble, outcome)
    assert error.details.view_count == 1234
    assert not youtube.seen("media")


@pytest.mark.parametrize(
    ("video", "trouble"),
    [
        ({"refusal": "Sign in to confirm you\u2019re not a bot"}, Trouble.BLOCKED),
        (
            {"refusal": "Video unavailable. This content isn't available, try again later."},
            Trouble.RATE_LIMITED,
        ),
        ({"refusal": "Premieres in 3 hours"}, Trouble.UPCOMING),
        ({"refusal": "This live event will begin in 2 days"}, Trouble.UPCOMING),
        ({"refusal": "The uploader has not made this video available in your country"}, Trouble.UNAVAILABLE),
        ({"refusal": "Private video"}, Trouble.UNAVAILABLE),
        ({"refusal": "Sign in to confirm your age"}, Trouble.UNAVAILABLE),
        ({"refusal": "Join this channel to get access"}, Trouble.UNAVAILABLE),
        ({"refusal": "This video has been removed by the uploader"}, Trouble.UNAVAILABLE),
        ({"refusal": "Video unavailable"}, Trouble.UNAVAILABLE),
        ({"refusal": "Words that nobody has seen"}, Trouble.PASSING),
        ({"formats": []}, Trouble.NO_STEREO),
        ({"player_faults": [429] * 9}, Trouble.RATE_LIMITED),
        ({"player_faults": [503] * 9}, Trouble.PASSING),
        ({"player_faults": [403] * 9}, Trouble.PASSING),
        ({"media_faults": [403]}, Trouble.FORBIDDEN),
        ({"media_faults": [429]}, Trouble.RATE_LIMITED),
        ({"media_faults": [503] * 9}, Trouble.PASSING),
        ({"formats": [Stream(size=len(MEDIA) + 1)]}, Trouble.PASSING),
    ],
)
def test_failures_are_told_apart(youtube, settings, folder, video, trouble):
    youtube.add_video(ID, MEDIA, **video)
    error = failure(folder, settings())
    assert error.trouble == trouble
    assert not any(noise in str(error) for noise in ("ERROR", "[youtube]", "--", "\n", "github"))
    assert not list(folder.iterdir())


def test_a_failed_request_is_no_proof_that_a_video_is_flat(youtube, settings, folder):
    youtube.add_video(ID, MEDIA, player_faults=[429])
    assert failure(folder, settings(player_clients="visionos,tv")).trouble == Trouble.RATE_LIMITED


def test_a_broken_download_resumes_and_another_streams_part_is_dropped(youtube, settings, folder):
    youtube.add_video(ID, MEDIA, media_faults=["cut", 403])
    (folder / "stream-137-999.mp4.part").write_bytes(b"other")
    failure(folder, settings())
    [part] = folder.iterdir()
    kept = part.stat().st_size
    assert fetch(ID, folder, settings()).path.read_bytes() == MEDIA
    assert kept > 0
    assert youtube.seen("media")[-1].headers["Range"].startswith(f"bytes={kept}-")
    fetch(ID, folder, settings())
    assert len(youtube.seen("media")) == 3


def test_a_stream_of_unannounced_size_is_stopped_at_the_limit(youtube, settings, folder):
    youtube.add_video(ID, MEDIA, formats=[Stream(size=0)])
    assert failure(folder, settings(max_download_gb=1e-4)).trouble == Trouble.TOO_LARGE
    assert fetch(ID, folder, settings(max_download_gb=1)).path.read_bytes() == MEDIA


def test_nothing_is_downloaded_onto_a_short_disk(youtube, settings, folder):
    youtube.add_video(ID, MEDIA)
    assert failure(folder, settings(min_free_gb=1e9)).trouble == Trouble.DISK_SHORT
    assert not youtube.seen("media")


@pytest.mark.parametrize("raised", [OSError(errno.EIO, "lost"), RuntimeError("lost"), KeyboardInterrupt()])
@pytest.mark.parametrize("after_bytes", [0, 5000])
def test_what_the_progress_callback_raises_propagates(youtube, settings, folder, raised, after_bytes):
    youtube.add_video(ID, MEDIA)

    def stop(done, _):
        if done >= after_bytes:
            raise raised

    with pytest.raises(type(raised)) as caught:
        fetch(ID, folder, settings(), stop)
    assert caught.value is raised


def test_cookies_are_sent_but_never_shown_or_rewritten(youtube, settings, folder, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "worker")
    text = "# Netscape HTTP Cookie File\n.youtube.com\tTRUE\t/\tTRUE\t0\tSID\tSECRET-cookie\n"
    (cookies := tmp_path / "cookies.txt").write_text(text)
    youtube.add_video(ID, MEDIA, refusal="No: SECRET-cookie, SECRET@word, SECRET-token")
    options = {
        "nocheckcertificate": True,
        "extractor_args": {"youtube": {"po_token": ["web.gvs+SECRET-token"]}},
    }
    proxy = f"http://me:SECRET%40word@{youtube.address}"
    loaded = settings(cookies=cookies, proxy=proxy, ytdlp_options=json.dumps(options))
    shown = "".join(traceback.format_exception(failure(folder, loaded)))
    assert "No: ***, ***, ***" in shown
    assert "No: ***" in caplog.text
    assert "SECRET" not in shown + caplog.text + repr(loaded)
    assert "SID=SECRET-cookie" in youtube.seen("watch")[0].headers["Cookie"]
    assert cookies.read_text() == text


def test_certificates_are_checked_by_default(youtube, settings, folder):
    youtube.add_video(ID, MEDIA)
    assert "CERTIFICATE_VERIFY_FAILED" in str(
        failure(folder, settings(ytdlp_options='{"extractor_retries": 0}'))
    )


def test_the_guard_refuses_other_hosts():
    with loopback_only() as refused, pytest.raises(PermissionError):
        sys.audit("socket.getaddrinfo", "elsewhere.invalid", 443, 0, 0, 0)  # only the event: no socket
    assert refused == ["elsewhere.invalid"]


def test_an_option_that_yt_dlp_rejects_is_traced_to_its_setting(settings, folder):
    assert "STEREOQC_YTDLP_OPTIONS" in str(failure(folder, settings(ytdlp_options='{"js_runtimes": "deno"}')))
