import struct
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from stereoqc.errors import FixError
from stereoqc.options import Options
from stereoqc.video.writing.target import check_target
from tests.support.inject import inject_mp4
from tests.video.writing.clips import (
    attached,
    click_after_first_frame,
    copy,
    frames,
    luma,
    planes,
    sound_packets,
    views,
    write,
)

UNEVEN = [0, 40, 50, 130, 170, 400, 440]


@pytest.mark.parametrize(
    ("source", "target", "sound", "video_ms", "sound_start"),
    [
        ("a.mp4", "b.mp4", "aac", 0, 0),
        ("a.mp4", "b.mov", "aac", 100, 0),
        ("a.mp4", "b.mp4", "aac", 5000, 245_000),
        ("a.mp4", "b.mp4", "aac", -50, -4800),
        ("a.mp4", "b.mkv", "aac", 0, 0),
        ("a.mp4", "b.mkv", "aac", -50, -4800),
        ("a.mov", "b.mkv", "ac3", 0, 0),
        ("a.mp4", "b.mkv", "libmp3lame", 0, 0),
        ("a.mp4", "b.webm", "libopus", 500, 24_000),
        ("a.mp4", "b.mkv", "aac", 500, 24_000),
        ("a.mkv", "b.mkv", "aac", 0, 0),
        ("a.mkv", "b.mp4", "aac", 0, 0),
        ("a.mkv", "b.webm", "libopus", 0, 0),
        ("a.mkv", "b.mp4", "libopus", 0, 0),
        ("a.mp4", "b.mkv", "libopus", 0, 0),
        ("a.mov", "b.mov", "pcm_f32le", 0, 0),
        ("a.ts", "b.mp4", "ac3", 9000, 432_000),
    ],
)
def test_sound_is_untouched_and_in_sync(tmp_path, source, target, sound, video_ms, sound_start):
    stamps = [video_ms + stamp for stamp in UNEVEN]
    source = write(tmp_path / source, stamps=stamps, sounds=[sound] * 2, sound_start=sound_start)
    target, notes = copy(source, target)
    assert notes == ""
    assert list(map(b"".join, sound_packets(target))) == list(map(b"".join, sound_packets(source)))
    assert click_after_first_frame(target) == pytest.approx(click_after_first_frame(source), abs=0.0015)
    before, after = (np.array([frame.time for frame in frames(path)]) for path in (source, target))
    assert after - after[0] == pytest.approx(before - before[0], abs=1e-6)
    if source.suffix == ".ts":
        assert after[0] < 0.1
    elif target.suffix == ".mkv" and sound_start < 0:  # too long a lead for a codec delay moves all tracks
        assert after[0] == pytest.approx((1024 - sound_start) / 48_000, abs=0.001)
    else:
        assert after[0] == pytest.approx(before[0], abs=1e-6)


def test_sound_of_a_transport_stream_is_reframed(tmp_path):
    source = write(tmp_path / "a.ts", stamps=range(1000, 1400, 40), sounds=["aac"], sound_start=48_000)
    for name in "b.mp4", "b.mkv":
        after = click_after_first_frame(copy(source, name)[0])
        assert after == pytest.approx(click_after_first_frame(source), abs=0.0015)


def test_sound_that_does_not_fit_is_refused_at_once(tmp_path):
    with pytest.raises(FixError, match=r"aac.*Name the copy \.mkv"):
        check_target(write(tmp_path / "a.mp4", sounds=["aac"]), tmp_path / "b.webm", False)


def test_pcm_in_mp4_gets_a_warning(tmp_path):
    source = write(tmp_path / "a.mov", sounds=["pcm_s24le"])
    assert "loud noise" in copy(source, "b.mp4")[1] and not copy(source, "b.mov")[1]


def test_ambisonics_stay_marked(tmp_path):
    sa3d = struct.pack(">I4sBBIBBI4I", 36, b"SA3D", 0, 0, 1, 0, 0, 4, 0, 1, 2, 3)

    def four_channels(output):
        track = output.add_stream("aac", 48_000, layout="4.0")
        sound = av.AudioFrame.from_ndarray(np.zeros((4, 4800), np.float32), "fltp", "4.0")
        sound.sample_rate, sound.pts = 48_000, 0
        return track.encode(sound) + track.encode()

    source = inject_mp4(write(tmp_path / "a.mp4", prepare=four_channels), sa3d, track=1)
    for name in "b.mp4", "b.mov":
        target, _ = copy(source, name)
        assert target.read_bytes().count(sa3d) == 1
        assert sound_packets(target) == sound_packets(source)
    assert "ambisonic" in copy(source, "b.mkv")[1]


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_tags_that_are_not_utf8_are_read_and_copied_as_valid_text(tmp_path, name):
    def tags(output):
        output.metadata["title"] = output.metadata["spherical-video"] = "cafX"
        chapter = {"id": 1, "start": 0, "end": 200, "time_base": Fraction(1, 1000)}
        output.set_chapters([chapter | {"metadata": {"title": "cafX"}}])

    source = write(tmp_path / name, prepare=tags)
    source.write_bytes(source.read_bytes().replace(b"cafX", "café".encode("latin-1")))
    with av.open(copy(source, "b.mkv")[0]) as container:
        assert container.metadata["title"] == container.chapters()[0]["metadata"]["title"] == "caf\ufffd"


def test_subtitles_chapters_and_titles(tmp_path):
    (tmp_path / "a.srt").write_text("1\n00:00:00,050 --> 00:00:00,150\nHello\n")

    def extras(output):
        output.metadata["title"] = "Été"
        output.streams[0].metadata["title"] = "Both eyes"
        chapter = {
            "id": 1,
            "start": 0,
            "end": 200,
            "time_base": Fraction(1, 1000),
            "metadata": {"title": "One"},
        }
        output.set_chapters([chapter])
        with av.open(tmp_path / "a.srt") as text:
            track = output.add_stream_from_template(text.streams[0])
            packet = next(text.demux())
        track.metadata["language"] = "fra"
        packet.stream = track
        output.add_attachment("font.ttf", "font/ttf", b"glyphs")
        return [packet]

    source = write(tmp_path / "a.mkv", prepare=extras)
    (mkv, mkv_notes), (mp4, mp4_notes) = copy(source, "b.mkv"), copy(source, "b.mp4")
    again, again_notes = copy(mp4, "c.mp4")
    assert mkv_notes == again_notes == ""
    assert mp4_notes.count("a copy named .mkv would keep it") == 2
    for target in mkv, mp4, again:
        with av.open(target) as container:
            assert container.metadata["title"] == "Été"
            assert [chapter["metadata"]["title"] for chapter in container.chapters()] == ["One"]
    with av.open(mkv) as container:
        assert container.streams.video[0].metadata["title"] == "Both eyes"
        assert container.streams.subtitles[0].language == "fra"
        assert container.streams.attachments[0].data == b"glyphs"
        packet = next(container.demux(subtitles=0))
        assert (bytes(packet), packet.pts, packet.duration) == (b"Hello", 50, 100)


@pytest.mark.parametrize(
    ("codec", "pixel_format", "source", "target", "written"),
    [
        ("libx264", "yuv422p10le", "a.mp4", "b.mp4", "h264"),
        ("libx265", "yuv420p10le", "a.mp4", "b.mov", "hevc"),
        ("libx264", "yuv420p10le", "a.mp4", "b.webm", "av1"),
        ("libvpx-vp9", "yuv444p", "a.webm", "b.mkv", "vp9"),
        ("prores_ks", "yuv422p10le", "a.mov", "b.mov", "prores"),
        ("ffv1", "yuv444p16le", "a.mkv", "b.mkv", "ffv1"),
    ],
)
def test_depth_chroma_and_colour_tags(tmp_path, codec, pixel_format, source, target, written):
    tags = {"color_range": 1, "colorspace": 9, "color_primaries": 9, "color_trc": 18}
    # With B-frames, x265 leaves the decoding times of two frames unset. The copy has to cope with that.
    options = {"x265-params": "bframes=0"} if codec == "libx265" else None
    source = write(
        tmp_path / source, codec=codec, pixel_format=pixel_format, stamps=[0, 40], options=options, **tags
    )
    target, _ = copy(source, target)
    frame = frames(target)[0]
    assert frame.format.name == pixel_format
    assert {name: getattr(frame, name) for name in tags} == tags
    with av.open(target) as container:
        assert container.streams.video[0].codec_context.codec.canonical_name == written
    for before, after in zip(planes(source), planes(target), strict=True):
        assert np.abs(before.astype(float) - after).mean() < 0.01 * before.max()


@pytest.mark.parametrize(("codec", "source"), [("libx264", "a.mp4"), ("mjpeg", "a.avi")])
def test_full_range_stays_and_crf_0_is_lossless(tmp_path, codec, source):
    source = write(tmp_path / source, codec=codec, pixel_format="yuvj420p")
    target, _ = copy(source, "b.mp4", crf=0)
    assert frames(target)[0].color_range == 2
    assert all(map(np.array_equal, planes(source), planes(target)))


def test_rgb_video_keeps_its_colours(tmp_path):
    target, notes = copy(write(tmp_path / "a.mov", codec="png", pixel_format="rgb24"), "b.mp4", crf=0)
    assert "RGB" in notes
    assert np.abs(frames(target)[0].to_ndarray(format="rgb24") - np.hstack(views()).astype(int)).max() <= 2


def test_what_no_codec_can_keep_is_refused(tmp_path):
    source = write(tmp_path / "a.mp4", pixel_format="yuv422p10le")
    with pytest.raises(FixError, match=r"yuv422p10le.*\.mkv"):
        check_target(source, tmp_path / "b.webm", False)
    with pytest.raises(FixError, match="0 to 51"):
        copy(source, "b.mp4", crf=60)


@pytest.mark.parametrize("target", ["b.mp4", "b.webm"])
def test_hdr_metadata(tmp_path, target):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    options = {"x265-params": f"log-level=none:master-display={display}:max-cll=1000,400"}
    source = write(tmp_path / "a.mp4", codec="libx265", pixel_format="yuv420p10le", options=options)
    before, after = attached(source), attached(copy(source, target)[0])
    assert after[14] == before[14]
    before, after = (np.frombuffer(data[11], np.int32, 20).reshape(10, 2) for data in (before, after))
    assert after[:, 0] / after[:, 1] == pytest.approx(before[:, 0] / before[:, 1], abs=1e-4)


@pytest.mark.parametrize("target", ["b.mp4", "b.mkv"])
def test_turned_video_becomes_upright_with_its_pixel_aspect(tmp_path, target):
    source = write(
        tmp_path / "a.mp4",
        np.rot90(np.hstack(views())),
        prepare=lambda output: output.streams[0].set_display_rotation(-90),
        sample_aspect_ratio=Fraction(3, 4),
    )
    target, _ = copy(source, target, crf=0)
    assert frames(target)[0].rotation == 0
    assert luma(target).shape == (96, 192)
    assert np.array_equal(luma(target), luma(source))
    with av.open(target) as container:
        assert container.streams.video[0].sample_aspect_ratio == Fraction(4, 3)


@pytest.mark.parametrize(("layout", "stack"), [("sbs-rl", np.hstack), ("tb-rl", np.vstack)])
def test_left_eye_comes_first(tmp_path, layout, stack):
    source = write(tmp_path / "a.mp4", stack(views()[::-1]))
    target, notes = copy(source, "b_RL.mp4", Options(layout, "equirect180"), crf=0)
    assert np.array_equal(luma(target), np.roll(luma(source), 96, int(stack is np.hstack)))
    assert "left eye first" in notes and "name says sbs-rl" in notes


def test_two_files_become_one(tmp_path):
    left = write(tmp_path / "l.mp4", views()[0], sounds=["aac"])
    right = write(tmp_path / "r.mp4", views()[1], sounds=["aac"])
    target, notes = copy(left, "b.mp4", Options(projection="equirect180"), right=right, crf=0)
    assert np.array_equal(luma(target), np.hstack([luma(left), luma(right)]))
    assert sound_packets(target) == sound_packets(left)
    assert "side by side" in notes and "right file's sound" in notes


def test_odd_sizes(tmp_path):
    source = write(tmp_path / "a.mp4", np.hstack(views(97, 96)))
    assert all(map(np.array_equal, planes(source), planes(copy(source, "b.mp4", crf=0)[0])))
    source = write(tmp_path / "a.webm", np.hstack(views(98, 97))[:, :-1], codec="libvpx-vp9")
    target, notes = copy(source, "b.mov", crf=0)
    assert np.array_equal(luma(target), luma(source)[:96, :194])
    assert "even size" in notes


@pytest.mark.parametrize(("projection", "kept"), [("flat", slice(None)), ("equirect180", slice(32, -32))])
def test_bars_around_both_views(tmp_path, projection, kept):
    source = write(tmp_path / "a.mp4", np.pad(np.hstack(views()), ((0, 0), (32, 32), (0, 0))))
    target, _ = copy(source, "b.mp4", Options("sbs", projection), crf=0)
    assert np.array_equal(luma(target), luma(source)[:, kept])


def test_a_video_of_one_frame(tmp_path):
    source = write(tmp_path / "a.mp4", stamps=[0])
    assert [len(frames(copy(source, name)[0])) for name in ("b.mp4", "b.png")] == [1, 1]


def test_an_edit_may_read_ahead(tmp_path):
    def swap(_, eyes):
        return (replace(one, left=one.right, right=one.left) for one in list(eyes))

    source, seen = write(tmp_path / "a.mp4"), []
    target, _ = copy(source, "b.mp4", edit=swap, crf=0, on_progress=lambda *report: seen.append(report))
    assert np.array_equal(luma(target), np.roll(luma(source), 96, 1))
    assert np.allclose(seen, [(0.04 * number, 0.24) for number in range(6)])


def test_joined_recordings_of_two_sizes(tmp_path):
    stamps = range(1000, 3000, 200)
    first = write(tmp_path / "1.ts", stamps=stamps)
    second = write(tmp_path / "2.ts", np.hstack(views(64, 64)), stamps=stamps)
    (tmp_path / "a.ts").write_bytes(first.read_bytes() + second.read_bytes())
    target, notes = copy(tmp_path / "a.ts", "b.mp4")
    assert [frame.width for frame in frames(target)] == [192] * 20
    assert "scaled" in notes


def test_a_source_that_breaks_off_is_noted(tmp_path):
    source = write(tmp_path / "a.mkv", stamps=range(0, 2000, 100), options={"g": "1"})
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    target, notes = copy(source, "b.mp4")
    assert "breaks off" in notes and "copied up to there" in notes
    assert 5 < len(frames(target)) < 15
