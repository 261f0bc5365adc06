"""Second views, odd streams and hostile files."""

import socket
import struct
import zlib
from types import SimpleNamespace

import av
import cv2
import numpy as np
import pytest

import stereoqc
from stereoqc.options import Layout, Options, Projection, Squeeze
from stereoqc.video import source
from stereoqc.video.format import Bounds, StereoFormat
from stereoqc.video.orientation import pixel_aspect
from stereoqc.video.snapshots import Effort
from stereoqc.video.source import open_source
from stereoqc.video.views import extract_views
from tests.support import inject
from tests.support.media import write_video
from tests.video.forms import encode, save
from tests.video.pictures import HEIGHT, VIEW_WIDTH, picture, shot, to_bytes, write_timed

FLAT = {"layout": "sbs", "projection": "flat", "squeeze": "full"}
PARALLAX = pytest.approx(-300 / VIEW_WIDTH, abs=0.2)
SAMPLINGS = ["shots", "all", "keyframes"]


def assert_parallax_in_every_sample(result):
    values = [each.metrics["near_parallax"] for part in result.shots for each in part.samples]
    assert len(values) >= 3
    assert values == [PARALLAX] * len(values)


@pytest.mark.parametrize("sample", SAMPLINGS)
@pytest.mark.parametrize(
    ("lengths", "right_gop", "longer"), [((9, 9), 4, None), ((14, 9), 4, "left"), ((9, 14), 3, "right")]
)
def test_two_files_are_paired_by_time_for_as_long_as_both_last(tmp_path, sample, lengths, right_gop, longer):
    pictures = to_bytes(shot(0, 14, speed=4))  # so a frame's slip would show as parallax
    left = write_video(
        tmp_path / "l.mp4",
        [p[:, :VIEW_WIDTH] for p in pictures[: lengths[0]]],
        options={"g": "4", "crf": "10"},
    )
    right = write_video(
        tmp_path / "r.mkv",
        [p[:, VIEW_WIDTH:] for p in pictures[: lengths[1]]],
        options={"g": str(right_gop), "crf": "10"},
    )
    result = stereoqc.analyze(left, right=right, projection="flat", sample=sample)

    assert (result.layout, result.duration_s, result.shots[-1].end_frame) == ("separate", 0.9, 9)
    assert_parallax_in_every_sample(result)
    assert [f"the {longer} one is longer" in warning for warning in result.warnings] == [True] * bool(longer)


def test_an_error_about_the_right_file_names_it(tmp_path):
    left = save(tmp_path / "l.png", to_bytes([picture(0)])[0])
    assert "gone.png: There is no such file" in stereoqc.analyze(left, right=tmp_path / "gone.png").message


@pytest.mark.parametrize("sample", ["all", "keyframes"])
@pytest.mark.parametrize(
    ("name", "frames"), [("meta_spatial_mvhevc.mp4", 10), ("vr180v_cg_water_mvhevc.mov", 5)]
)
def test_mv_hevc_gives_two_different_views(real_data, name, frames, sample):
    with open_source(real_data / "media" / name, Options()) as (stereo_format, reader):
        read = list(reader.keyframes() if sample == "keyframes" else reader.frames())
    assert (stereo_format.layout, reader.frame_count) == ("multiview", frames)
    assert not any(np.array_equal(frame.picture.to_ndarray(), frame.second.to_ndarray()) for frame in read)


@pytest.mark.parametrize("gop", ["5", "100"])
def test_the_format_is_found_behind_a_black_opening(tmp_path, gop):
    stacked = np.vstack(np.hsplit(picture(0), 2))
    options = {"g": gop, "sc_threshold": "0"}
    path = write_video(tmp_path / "a.mp4", to_bytes([0 * stacked] * 20 + [stacked] * 8), options=options)
    with open_source(path, Options()) as (stereo_format, _):
        assert stereo_format.layout == "tb"


def test_a_2d_video_is_excluded_but_gives_its_cuts_when_called_side_by_side(tmp_path):
    pictures = [pixels[:, :VIEW_WIDTH] for pixels in shot(0, 5) + shot(1, 4)]
    path = write_video(tmp_path / "a.mp4", to_bytes(pictures))
    excluded = stereoqc.analyze(path)
    assert (excluded.status, excluded.reason, excluded.layout) == ("excluded", "not_stereo", "mono")
    assert [part.start_frame for part in stereoqc.analyze(path, layout="sbs").shots] == [0, 5]


def test_a_change_of_size_in_mid_stream_changes_no_value(tmp_path):
    pictures = to_bytes(shot(0, 12))
    parts = pictures, [cv2.resize(pixels, (576, 160)) for pixels in pictures]
    (tmp_path / "a.ts").write_bytes(
        b"".join(write_video(tmp_path / "p.ts", part).read_bytes() for part in parts)
    )
    result = stereoqc.analyze(tmp_path / "a.ts", **FLAT)
    assert result.shots[-1].end_frame == 24
    assert_parallax_in_every_sample(result)
    assert "changes from 384x144 to 576x160" in result.warnings[0]


def test_cover_art_is_passed_over_though_first_and_larger(tmp_path):
    (pixels,) = to_bytes([picture(0)])
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        cover = container.add_stream("mjpeg", rate=10, width=600, height=600, pix_fmt="yuvj420p")
        video = container.add_stream("libx264", rate=10, width=384, height=144)
        for stream, frames in ((cover, [np.zeros((600, 600, 3), np.uint8)]), (video, [pixels] * 3)):
            for frame in [*map(av.VideoFrame.from_ndarray, frames), None]:
                container.mux(stream.encode(frame))
    assert stereoqc.analyze(tmp_path / "a.mkv", **FLAT).metrics["near_parallax"] == PARALLAX


def test_hdr_gets_a_warning(tmp_path):
    path = encode(tmp_path / "a.mp4", to_bytes(shot(0, 2)), pixel_format="yuv420p10le", matrix=9, curve=16)
    assert "HDR (PQ)" in stereoqc.analyze(path, **FLAT).warnings[0]


@pytest.mark.parametrize(
    ("mode", "reported", "true"),
    [
        ("left_right", 2, 1),
        ("left_right", 1, 1),
        ("right_left", 8 / 3, 4 / 3),
        ("top_bottom", 0.5, 1),
        (None, 2, 2),
    ],
)
def test_matroskas_stereo_mode_does_not_stretch_the_pixels(mode, reported, true):
    stream = SimpleNamespace(sample_aspect_ratio=reported, metadata={"stereo_mode": mode})
    assert pixel_aspect(stream) == pytest.approx(true)


def test_cropped_bounds_leave_the_rest_of_the_view_invalid():
    frame = av.VideoFrame.from_ndarray(np.full((400, 800, 3), 128, np.uint8))
    bounds = Bounds(-90, 90, 90, 0)
    cropped = StereoFormat(Layout.SBS, Projection.EQUIRECT180, Squeeze.FULL, "flag", bounds)
    valid = extract_views(frame, cropped).left.valid
    assert valid[: len(valid) // 2].all()
    assert not valid[len(valid) // 2 + 1 :].any()


@pytest.mark.parametrize("projection", ["equirect180", "equirect360", "fisheye", "flat"])
def test_detail_too_fine_for_the_view_does_not_alias(projection):
    stripes = np.tile(128 + 100 * np.sin(np.arange(7000) * 2 * np.pi / 2.3), (3500, 1)).astype(np.uint8)
    frame = av.VideoFrame.from_ndarray(np.vstack([stripes, np.full((1750, 7000), 128, np.uint8)]), "yuv420p")
    layout = Layout.TB if projection == "equirect360" else Layout.SBS
    view = extract_views(frame, StereoFormat(layout, Projection(projection), Squeeze.FULL, "flag")).left
    assert view.valid is None
    assert view.luma[280:360, 280:360].std() < 15  # of 82


@pytest.mark.parametrize("name", ["a.mp4", "a.m3u8", "a.ffconcat"])
@pytest.mark.parametrize(
    "script",
    [
        "ffconcat version 1.0\nfile real.ts\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nreal.ts\n#EXT-X-ENDLIST\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nhttp://127.0.0.1:{port}/a.ts\n#EXT-X-ENDLIST\n",
    ],
)
@pytest.mark.parametrize("disguise", [b"", b"ID3\4\0\0\0\0\0\x0a" + bytes(10)], ids=["plain", "behind a tag"])
def test_a_playlist_opens_nothing_else(tmp_path, name, script, disguise):
    write_video(tmp_path / "real.ts", to_bytes(shot(0, 2)))
    with socket.create_server(("127.0.0.1", 0)) as server:
        (tmp_path / name).write_bytes(disguise + script.format(port=server.getsockname()[1]).encode())
        result = stereoqc.analyze(tmp_path / name, **FLAT)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert (result.status, result.reason) == ("failed", "unreadable")


def test_a_failure_keeps_its_code_when_it_is_about_the_right_file(tmp_path):
    left, right = write_video(tmp_path / "a.mp4", to_bytes(shot(0, 2))), tmp_path / "b.mp4"
    alone, second = stereoqc.analyze(right), stereoqc.analyze(left, right=right)
    assert alone.failure.code == second.failure.code == "file_missing"
    assert second.message == f"The right view, {right}: {alone.message}"


def test_a_missing_index_is_named(tmp_path):
    data = write_video(tmp_path / "a.mp4", to_bytes(shot(0, 2))).read_bytes()
    (tmp_path / "a.mp4").write_bytes(data[: data.index(b"moov") - 4])
    assert "index" in stereoqc.analyze(tmp_path / "a.mp4").message


@pytest.mark.parametrize("side", [13000, 60000])
def test_a_huge_frame_is_refused(tmp_path, side):
    data = bytearray(save(tmp_path / "a.png", to_bytes([picture(0)])[0]).read_bytes())
    struct.pack_into(">II", data, 16, side, side)
    struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    result = stereoqc.analyze(tmp_path / "a.png")
    assert (result.status, result.reason) == ("failed", "too_large")
    assert f"{side}x{side}" in result.message


def test_an_endless_video_is_refused(tmp_path):
    result = stereoqc.analyze(write_timed(tmp_path / "a.mkv", shot(0, 2), [0, 13 * 3600 * 1000]))
    assert (result.status, result.reason) == ("failed", "too_large")


def test_an_mpo_is_measured_across_its_two_pictures(real_data):
    result = stereoqc.analyze(real_data / "media" / "flatp_real_mountain_gx8.mpo")
    assert (result.layout, result.identical_views) == ("multiview", False)
    assert result.metrics["channel_mismatch"] == 0


def test_the_embedded_picture_of_a_vr_jpg_is_the_right_eye(real_data):
    with open_source(real_data / "media" / "meta_eyelabels.vr.jpg", Options()) as (stereo_format, reader):
        (frame,) = reader.frames()
    pair = extract_views(frame.picture, stereo_format, second=frame.second)
    assert pair.left.luma.mean() + 50 < pair.right.luma.mean()  # "LEFT EYE" stands on the darker ground


@pytest.mark.parametrize("tagged", [False, True])
def test_a_2d_intro_that_fills_the_first_samples_is_looked_past(tmp_path, monkeypatch, tagged):
    """With one keyframe, and frames so large that few are decoded at first."""
    for name, count in (("BRIEF", 3), ("THOROUGH", 7)):
        monkeypatch.setattr(source, name, Effort(count, 8 * 2 * VIEW_WIDTH * HEIGHT))
    intro = [np.hstack([pixels[:, :VIEW_WIDTH], pixels[::-1, :VIEW_WIDTH]]) for pixels in shot(1, 12)]
    options = {"x264-params": "scenecut=0:keyint=999"}
    path = write_video(tmp_path / "a.mp4", to_bytes(intro + shot(2, 28)), 30, options=options)
    if tagged:
        inject.inject_mp4(path, inject.vexu(3, "side", "rect"))
    with open_source(path, Options()) as (stereo_format, _):
        assert stereo_format.layout == "sbs"
