"""Surveys of a video on the stand-in, beside the whole download of the same."""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import stereoqc
from stereoqc.analysis.keyframes import write_keyframes
from stereoqc.synthetic.camera import spherical
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from stereoqc.youtube.formats import choose_small
from tests.support import inject
from tests.support.lenses import fisheye_box, fisheye_rays
from tests.support.renditions import MUXERS, SMALL, TALL, film, ladder, stream_of, write_rendition

ID = "abcdefghijk"
URL = f"https://youtu.be/{ID}"
READ_AS = {"layout": "sbs", "projection": "equirect180"}


@pytest.fixture
def survey(youtube):
    def survey(*streams, faults=(), **flags):
        youtube.add_video(ID, b"", formats=streams or ladder(), media_faults=list(faults))
        youtube.requests.clear()
        return stereoqc.analyze(URL, **{"sample": "survey"} | flags)

    return survey


def notes(result):
    return {note.code: note.text for note in result.notes}


def faults_of(result):
    return [(it.kind, it.grade, it.start_frame, it.end_frame) for it in result.findings]


def test_a_survey_finds_what_the_whole_download_does(survey, youtube):
    small, tall = ladder()
    flat_twin = replace(small, stereo=False, width=800, height=450)
    result = survey(flat_twin, small, tall, evidence=True)
    ranges = [it for it in youtube.seen("media") if it.parameters["itag"] == str(tall.itag)]
    assert len(youtube.seen("watch")) == len({it.port for it in ranges}) == 1
    assert len(ranges) <= 4
    assert [it.format.split()[0] for it in result.renditions] == ["313", "244"]
    assert result.fetched_bytes == youtube.media_bytes < len(small.media) + len(tall.media)
    assert (result.sample, [shot.keyframes for shot in result.shots]) == ("survey", [1, 0, 1])
    assert notes(result).keys() == {"shots_without_keyframe"}
    assert result.evidence and any(finding.picture for finding in result.findings)

    whole = survey(sample="shots")
    assert (whole.fetched_bytes, whole.shots[0].keyframes) == (len(tall.media), None)
    assert [shot.start_frame for shot in result.shots] == [shot.start_frame for shot in whole.shots]
    assert faults_of(result) == faults_of(whole)
    assert {"rotation", "sharpness_mismatch"} <= {kind for kind, *_ in faults_of(result)}
    for name, tolerance in {"rotation": 0.05, "color_mismatch": 2, "sharpness_mismatch": 0.4}.items():
        assert result.shots[2].metrics[name] == pytest.approx(whole.shots[2].metrics[name], abs=tolerance)


def test_blur_that_only_the_tall_rendition_shows_is_found_in_its_eye(survey, tmp_path):
    sharp = stream_of(write_rendition(tmp_path / "a.webm", film(blur=0), SMALL), 244, width=854, height=480)
    result = survey(sharp, ladder()[1], **READ_AS)
    (blur,) = (it for it in result.findings if it.kind == "sharpness_mismatch")
    assert (result.sample, blur.eye, blur.start_frame) == ("survey", "right", result.shots[2].start_frame)
    assert blur.box_px[0] >= TALL[0] / 2


def test_each_rendition_is_read_by_its_own_mesh_and_frame_rate(survey, tmp_path):
    def rendition(itag, centres, side, fps, **claims):
        cameras = [spherical(partial(fisheye_rays, centre=it), side, side) for it in centres]
        frame = np.hstack([render_pair(make_scene(0), camera)[eye] for eye, camera in enumerate(cameras)])
        path = tmp_path / f"{itag}.mp4"
        write_rendition(path, [frame] * (fps + 1), (2 * side, side), fps=fps, every=fps, codec="avc1")
        mesh = inject.box("ytmp", inject.mesh_payload(map(fisheye_box, centres), deflate=True))
        return stream_of(inject.inject_mp4(path, inject.st3d(2) + inject.sv3d(mesh)), itag, **claims)

    small = rendition(135, [(0.5, 0.48), (0.5, 0.52)], 192, 5, width=854, height=480)
    result = survey(
        small, rendition(299, [(0.5, 0.52), (0.5, 0.48)], 320, 10, width=1920, height=1080, size=0)
    )
    assert (result.sample, result.projection, result.fps) == ("survey", "mesh", 5)
    assert result.metrics["vertical_shift"] < 0.5  # by the other's mesh, it would be over 100
    assert "renditions_differ_in_rate" in notes(result)


def test_keyframes_are_paired_in_time_under_an_edit_list_and_across_codecs(survey, tmp_path, monkeypatch):
    flags = MUXERS[".mp4"]["movflags"] + "+delay_moov"
    monkeypatch.setitem(MUXERS, ".mp4", {"movflags": flags, "use_editlist": "1"})
    small = stream_of(
        write_rendition(tmp_path / "a.mp4", film(), SMALL, codec="av01"), 397, width=854, height=480
    )
    tall = stream_of(
        write_rendition(tmp_path / "b.mp4", film(), TALL, codec="avc1"), 266, width=3840, height=2160, size=0
    )
    assert b"elst" in tall.media
    result = survey(small, tall, **READ_AS)
    assert result.sample == "survey", result.notes
    assert [(it.start_frame, it.keyframes) for it in result.shots] == [(0, 1), (11, 0), (19, 1)]


def test_torn_wrong_and_expired_ranges_are_fetched_again(survey, youtube):
    clean = survey(**READ_AS)
    faults = [None, "garbled", "cut", 503, None, "shifted", "garbled", None, "expired"]
    result = survey(faults=faults, **READ_AS)
    assert not youtube.videos[ID].media_faults and len(youtube.seen("watch")) == 2
    assert (result.sample, result.shots) == ("survey", clean.shots)


def test_a_range_that_stays_torn_fails_the_video(survey):
    result = survey(faults=[None, *["cut"] * 9])
    assert (result.status, result.reason, result.shots) == ("failed", "download", ())


@pytest.mark.parametrize(
    ("case", "why"),
    [
        ("alone", "no small stereo rendition"),
        ("unindexed", "index cannot be used"),
        ("whole", "sends the whole stream"),
        (416, "HTTP 416"),
        ("unreadable", "small rendition cannot be read"),
        ("another film", "differ in their pictures"),
    ],
)
def test_what_cannot_be_surveyed_is_measured_whole_and_says_why(survey, tmp_path, case, why):
    def rendition(frames, size, like, **how):
        return replace(like, media=write_rendition(tmp_path / "a.webm", frames, size, **how).read_bytes())

    frames, (small, tall) = film()[:2], ladder()
    tall = rendition(frames, TALL, tall, indexed=case != "unindexed")
    small = rendition(film()[-2:] if case == "another film" else frames, SMALL, small)
    small = replace(
        small, stereo=case != "alone", media=b"no video" * 9 if case == "unreadable" else small.media
    )
    result = survey(small, tall, faults=[None, case] if case in ("whole", 416) else [], **READ_AS)
    assert (result.status, result.sample) == ("done", "shots")
    assert why in notes(result)["survey_fell_back"]
    assert result.renditions[0].fetched_bytes >= len(tall.media)


@pytest.mark.parametrize("kind", ["vp9.webm", "avc1.mp4"])
def test_under_keyframes_nothing_else_is_fetched_and_the_result_is_that_of_the_file(
    survey, youtube, tmp_path, kind
):
    path, codec = tmp_path / kind, kind.split(".")[0]
    write_rendition(path, film(), SMALL, fps=Fraction(24000, 1001), every=12, codec=codec)
    tall = stream_of(path, 313, width=3840, height=2160)
    result = survey(ladder()[0], tall, sample="keyframes", evidence=True, **READ_AS)
    whole = stereoqc.analyze(path, sample="keyframes", evidence=True, **READ_AS)
    assert {it.parameters["itag"] for it in youtube.seen("media")} == {"313"}
    assert result.fetched_bytes == youtube.media_bytes
    assert (result.sample, result.notes, result.fps) == ("keyframes", whole.notes, whole.fps)
    assert result.duration_s == pytest.approx(whole.duration_s, abs=0.002)
    assert [(it.end_frame, it.samples) for it in result.shots] == [
        (it.end_frame, it.samples) for it in whole.shots
    ]
    assert result.evidence == whole.evidence != ()


def test_keyframes_that_cannot_be_fetched_alone_come_from_the_whole_download(survey):
    small = replace(ladder()[0], width=3840, height=2160)
    result = survey(small, faults=["whole"], sample="keyframes", **READ_AS)
    assert (result.status, result.sample) == ("done", "keyframes")
    assert "sends the whole stream" in notes(result)["keyframes_fell_back"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_keyframes_that_fill_the_disk_fail_the_video_in_words(survey, monkeypatch):
    def on_a_full_disk(folder, *others):
        (folder / "keyframes.webm").symlink_to("/dev/full")
        return write_keyframes(folder, *others)

    monkeypatch.setattr("stereoqc.analysis.fetched.write_keyframes", on_a_full_disk)
    result = survey(sample="keyframes")
    assert (result.status, result.reason, result.failure.code) == (
        "failed",
        "download",
        "download_filled_disk",
    )


def test_only_the_tall_rendition_can_exclude_a_video_as_2d(survey, tmp_path):
    def one_eye(like, size):
        frames = [frame[:, : TALL[0] // 2] for frame in film()[:2]]
        return replace(like, media=write_rendition(tmp_path / "a.webm", frames, size).read_bytes())

    small, tall = ladder()
    assert survey(one_eye(small, SMALL), one_eye(tall, TALL)).reason == "not_stereo"
    result = survey(one_eye(small, SMALL), tall)
    assert (result.status, result.sample) == ("done", "shots")


def test_the_small_rendition_is_the_least_that_is_stereo_and_fine_enough():
    def listed(height, note="mesh"):
        facts = {"format_id": str(height), "acodec": "none", "vcodec": "vp9", "format_note": note}
        return facts | {"width": height * 16 // 9, "height": height}

    tall = listed(2160)
    formats = [listed(360), listed(480, "flat"), listed(720), listed(1080), tall]
    assert choose_small(formats, tall) == listed(720)
    assert choose_small(formats[:2], tall) is choose_small(formats, listed(720)) is None
