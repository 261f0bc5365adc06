import errno
import json
import logging
import random
import sys
import traceback
from datetime import date

import pytest
from yt_dlp.extractor.youtube._base import INNERTUBE_CLIENTS

from stereoqc.settings import PLAYER_CLIENTS
from stereoqc.youtube.download import VideoDetails, fetch, probe
from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.trial import Verdict, try_youtube
from tests.support.guard import loopback_only
from tests.support.responses import CHANNEL_ID
from tests.support.standin import Stream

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
    assert download.offer.details == VideoDetails(
        "../%(id)s", "Two Eyes", CHANNEL_ID, 2**33, date(2019, 5, 5), 2
    )
    assert (download.offer.client, download.offer.format) == ("visionos", "137 avc1 1920x1080 mesh")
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
    assert probe(ID, settings()).format == "271 vp9 2560x1440 mesh"
    assert [request.headers["Range"] for request in youtube.seen("media")] == ["bytes=180000-180000"]


FLAT_4K, MESH_8K = Stream(313, 3840, 2160, "vp9", stereo=False), Stream(571, 7680, 4320, "av01")


@pytest.mark.parametrize(
    ("formats", "chosen"),
    [
        ([FLAT_4K, MESH_8K, Stream(572, 5760, 2880, "av01")], "572 av01 5760x2880 mesh"),
        ([Stream(135, 854, 480), MESH_8K], "571 av01 7680x4320 mesh"),
        ([MESH_8K, Stream(272, 7680, 4320, "vp9", size=9 * 10**9)], "571 av01 7680x4320 mesh"),
        ([Stream(upscaled=True), Stream(136, 1280, 720)], "136 avc1 1280x720 mesh"),
        ([Stream(upscaled=True), Stream()], "137 avc1 1920x1080 mesh"),
        ([Stream(projection="EQUIRECTANGULAR"), FLAT_4K], "137 avc1 1920x1080 equi"),
        ([Stream(projection="EQUIRECTANGULAR"), Stream(136, 1280, 720)], "136 avc1 1280x720 mesh"),
    ],
)
def test_the_format_is_stereo_and_as_it_was_uploaded(youtube, settings, formats, chosen):
    youtube.add_video(ID, MEDIA, formats=formats)
    assert probe(ID, settings()).format == chosen


@pytest.mark.parametrize("clients", ["tv,visionos", "visionos, tv"])
def test_a_flat_client_does_not_hide_the_stereo_format(youtube, settings, folder, clients):
    youtube.add_video(ID, MEDIA)
    assert fetch(ID, folder, settings(player_clients=clients)).path.read_bytes() == MEDIA
    assert youtube.clients_asked() == ["TVHTML5"] * clients.startswith("tv") + ["VISIONOS"]


def test_the_default_clients_need_no_token_login_or_javascript():
    for name in PLAYER_CLIENTS:
        client = INNERTUBE_CLIENTS[name]
        assert not any(policy.required for policy in client["GVS_PO_TOKEN_POLICY"].values())
        assert not (client["REQUIRE_AUTH"] or client["REQUIRE_JS_PLAYER"])


@pytest.mark.parametrize("fault", ["flat_clients", "sabr_clients", "cut_off_clients", "dead_clients"])
def test_the_next_client_takes_over_from_one_that_fails(youtube, settings, folder, fault):
    youtube.add_video(ID, MEDIA)
    getattr(youtube, fault).add("VISIONOS")
    download = fetch(ID, folder, settings())
    assert (download.offer.client, download.path.read_bytes()) == ("ios_producer", MEDIA)
    assert len(youtube.seen("watch")) == 1


SMALL_H264 = [Stream(135, 854, 480), Stream(313, 3840, 2160, "vp9")]
FLAT_H264 = [Stream(stereo=False), Stream(313, 3840, 2160, "vp9")]


@pytest.mark.parametrize("formats", [SMALL_H264, FLAT_H264])
def test_what_the_fallback_client_lacks_is_asked_of_the_first(youtube, settings, folder, formats):
    youtube.h264_clients.add("IOS_PRODUCER")
    youtube.add_video(ID, MEDIA, formats=formats)
    assert fetch(ID, folder, settings(), first_client="ios_producer").offer.client == "visionos"


@pytest.mark.parametrize("first_client", [None, "ios_producer"])
@pytest.mark.parametrize(
    ("fault", "video", "trouble"),
    [
        ("sabr_clients", {"formats": SMALL_H264}, Trouble.WITHHELD),
        ("sabr_clients", {"formats": FLAT_H264}, Trouble.WITHHELD),
        ("sabr_clients", {"formats": SMALL_H264[:1]}, Trouble.LOW_RESOLUTION),
        ("checked_clients", {"formats": SMALL_H264}, Trouble.WITHHELD),
        ("checked_clients", {"formats": FLAT_H264}, Trouble.WITHHELD),
        ("checked_clients", {"refusal": "This video is not available"}, Trouble.WITHHELD),
        ("checked_clients", {"refusal": "Private video"}, Trouble.UNAVAILABLE),
        ("dead_clients", {"refusal": "Private video"}, Trouble.UNAVAILABLE),
    ],
)
def test_while_the_first_client_fails_the_fallback_excludes_only_what_is_certain(
    youtube, settings, folder, first_client, fault, video, trouble
):
    youtube.h264_clients.add("IOS_PRODUCER")
    getattr(youtube, fault).add("VISIONOS")
    youtube.add_video(ID, MEDIA, **video)
    with pytest.raises(YouTubeError) as caught:
        fetch(ID, folder, settings(), first_client=first_client)
    assert caught.value.trouble == trouble


def test_one_equirectangular_video_among_flat_ones_does_not_pass_a_trial(youtube, settings):
    flat = [youtube.add_video(f"{n:011}", MEDIA, formats=[Stream(stereo=False)]).id for n in range(4)]
    youtube.add_video(ID, MEDIA, formats=[Stream(projection="EQUIRECTANGULAR")])
    youtube.searches["a"] = [ID, *flat]
    assert try_youtube(settings()).verdict == Verdict.BROKEN
    assert try_youtube(settings(), known=[ID]).verdict == Verdict.SERVED


@pytest.mark.parametrize("clients", ["android_vr", "ios", "web", "visionos", "tv,visionos", "visionos,tv"])
def test_withheld_formats_are_the_clients_failure(youtube, settings, folder, clients):
    youtube.add_video(ID, MEDIA)
    youtube.sabr_clients.add("VISIONOS")
    error = failure(folder, settings(player_clients=clients))
    assert (error.trouble, error.is_final, error.reason) == (Trouble.WITHHELD, False, "download")


@pytest.mark.parametrize(
    ("video", "trouble"),
    [
        ({"refusal": "Private video"}, Trouble.UNAVAILABLE),
        ({"refusal": "Sign in to confirm your age"}, Trouble.UNAVAILABLE),
        ({"formats": [Stream(stereo=False)]}, Trouble.NO_STEREO),
        ({"formats": [Stream(withheld=True)]}, Trouble.WITHHELD),
        ({"player_faults": [503] * 9}, Trouble.PASSING),
    ],
)
def test_a_bot_check_of_the_watch_page_alone_is_no_block(youtube, settings, folder, video, trouble):
    youtube.page_check = True
    youtube.add_video(ID, MEDIA, **video)
    assert failure(folder, settings()).trouble == trouble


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
        ({"formats": [Stream(height=4320, size=9 * 10**9)]}, Trouble.TOO_LARGE, "failed too_large"),
        ({"duration_s": 13 * 3600, "formats": [Stream(size=0)]}, Trouble.TOO_LARGE, "failed too_large"),
        (
            {"formats": [Stream(135, height=480), Stream(upscaled=True)]},
            Trouble.LOW_RESOLUTION,
            "excluded low_resolution",
        ),
        ({"formats": [Stream(135, height=480), Stream(withheld=True)]}, Trouble.WITHHELD, "failed download"),
        (
            {"formats": [Stream(135, stereo=False), Stream(withheld=True)]},
            Trouble.WITHHELD,
            "failed download",
        ),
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
        ({"formats": []}, Trouble.WITHHELD),
        ({"player_faults": [429] * 9}, Trouble.RATE_LIMITED),
        ({"player_faults": [503] * 9}, Trouble.PASSING),
        ({"player_faults": [403] * 9}, Trouble.PASSING),
        ({"media_faults": [403] * 9}, Trouble.FORBIDDEN),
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
    youtube.dead_clients.add("VISIONOS")
    assert not failure(folder, settings(player_clients="visionos,tv")).is_final
    assert not failure(folder, settings(player_clients="tv,visionos")).is_final


@pytest.mark.parametrize("faults", [["cut", 503] * 8, [403] * 3])
def test_a_download_goes_on_while_it_advances_and_past_an_early_403(youtube, settings, folder, faults):
    youtube.add_video(ID, MEDIA, media_faults=list(faults))
    assert fetch(ID, folder, settings()).path.read_bytes() == MEDIA
    assert (len(youtube.seen("media")), youtube.clients_asked()) == (len(faults) + 1, ["VISIONOS"])


def test_a_trickle_is_given_up_and_its_bytes_are_kept(youtube, settings, folder):
    youtube.add_video(ID, MEDIA, media_faults=["trickle"])
    error = failure(folder, settings(stall_seconds=0.3))
    assert (error.trouble, "MIN_DOWNLOAD_RATE is 50 kB/s" in str(error)) == (Trouble.PASSING, True)
    assert fetch(ID, folder, settings(stall_seconds=300)).path.read_bytes() == MEDIA
    assert int(youtube.seen("media")[-1].headers["Range"][6:].partition("-")[0]) > len(MEDIA) // 2


def test_two_streams_of_unannounced_size_are_never_joined(youtube, settings, folder):
    video = youtube.add_video(ID, MEDIA, formats=[Stream(size=0)], media_faults=[None, "cut", 429])
    failure(folder, settings())
    assert [part.stat().st_size for part in folder.iterdir()] == [len(MEDIA) // 2]
    video.media = MEDIA[::-1] + b"more"
    assert fetch(ID, folder, settings()).path.read_bytes() == video.media


def test_a_broken_download_resumes_and_another_streams_part_is_dropped(youtube, settings, folder):
    youtube.add_video(ID, MEDIA, media_faults=["cut", 429])
    (folder / "stream-137-999.mp4.part").write_bytes(b"other")
    failure(folder, settings())
    [part] = folder.iterdir()
    kept = part.stat().st_size
    assert fetch(ID, folder, settings()).path.read_bytes() == MEDIA
    assert kept > 0
    assert youtube.seen("media")[-1].headers["Range"].startswith(f"bytes={kept}-")
    fetch(ID, folder, settings())
    assert len(youtube.seen("media")) == 3


def test_a_stream_of_unannounced_size_is_refused_over_the_limit(youtube, settings, folder):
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
    caplog.set_level(logging.DEBUG, "stereoqc")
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
