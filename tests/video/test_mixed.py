"""Views that are mixed into one picture are refused by name, and 2D that resembles them is not."""

import av
import cv2
import numpy as np
import pytest

import stereoqc
from tests.support import inject
from tests.video.detection.views import colored_eyes
from tests.video.forms import encode, save


def pair():
    left, right = colored_eyes("flat", 2, (320, 192))
    return left, np.roll(right, -3, axis=1)


def refusal(path):
    result = stereoqc.analyze(path)
    assert result.status != "done"
    return result.failure.code


def woven(first, second, axis):
    frame = first.copy()
    frame.swapaxes(0, axis)[1::2] = second.swapaxes(0, axis)[1::2]
    return frame


def panned(steps):
    return [np.roll(pair()[0], step, axis=1) for step in steps]


@pytest.mark.parametrize(
    ("mode", "code"),
    [(4, "checkerboard"), (7, "row_interleaved"), (9, "column_interleaved"), (10, "anaglyph"), (13, "mvc")],
)
def test_a_matroska_tag_names_it(tmp_path, mode, code):
    path = inject.inject_matroska(encode(tmp_path / "a.mkv", panned([0, 0])), inject.stereo_mode(mode))
    assert refusal(path) == code


def test_a_stale_tag_does_not_hide_a_plain_pair(tmp_path):
    path = inject.inject_matroska(encode(tmp_path / "a.mkv", [np.hstack(pair())] * 2), inject.stereo_mode(10))
    result = stereoqc.analyze(path)
    assert result.layout == "sbs" and "an anaglyph" in result.warnings[0]


def test_the_frame_packing_sei_names_it(tmp_path):
    path = encode(tmp_path / "a.mp4", panned([0, 0]), options={"x264-params": "frame-packing=5"})
    assert refusal(path) == "frame_sequential"


@pytest.mark.parametrize("channel", [0, 1, 2])
def test_an_anaglyph_of_any_colours(tmp_path, channel):
    left, frame = pair()
    frame[..., channel] = left[..., channel]
    assert refusal(save(tmp_path / "a.jpg", frame)) == "anaglyph"


def test_an_anaglyph_of_two_colours(tmp_path):
    left, right = (view[..., 1] for view in pair())
    assert refusal(save(tmp_path / "a.jpg", np.dstack([left, 0 * left, right]))) == "anaglyph"
    assert refusal(save(tmp_path / "b.jpg", pair()[0] * np.uint8([1, 0, 1]))) == "not_stereo"


@pytest.mark.parametrize(("axis", "code"), [(0, "row_interleaved"), (1, "column_interleaved")])
def test_interleaved_lines(tmp_path, axis, code):
    frame = woven(*(cv2.resize(view, None, fx=2, fy=2) for view in pair()), axis)
    assert refusal(encode(tmp_path / "a.mp4", [frame] * 3)) == code


def test_eyes_that_take_turns_and_how_to_convert_them(tmp_path):
    path = encode(tmp_path / "a.mp4", pair() * 4)
    assert refusal(path) == "frame_sequential"
    assert "stereo3d=al:sbsl" in stereoqc.analyze(path).message
    assert stereoqc.compare(path, path).metrics["ssim"]["mean"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "svc", "code"), [("a.mp4", 0, "mvc"), ("a.ts", 0, "mvc"), ("a.ts", 1, "not_stereo")]
)
def test_the_slices_of_mvc(tmp_path, name, svc, code):
    """No encoder here writes MVC, so units with its header are added to a plain stream."""
    unit = bytes([0x54, svc << 7 | 0x40, 0, 0x43, 0x80])
    with (
        av.open(encode(tmp_path / f"plain{name}", panned([0] * 3))) as source,
        av.open(tmp_path / name, "w") as target,
    ):
        stream = target.add_stream_from_template(source.streams.video[0])
        for packet in (it for it in source.demux() if it.size):
            longer = av.Packet(
                bytes(packet) + (b"\0\0\0\1" if name == "a.ts" else len(unit).to_bytes(4)) + unit
            )
            longer.pts, longer.dts, longer.time_base = packet.pts, packet.dts, packet.time_base
            longer.stream, longer.is_keyframe = stream, packet.is_keyframe
            target.mux(longer)
    assert refusal(tmp_path / name) == code


def test_2d_that_is_interlaced_doubled_or_fringed_stays_2d(tmp_path):
    fields = panned(range(0, 48, 3))
    fringed = pair()[0].copy()
    fringed[..., 0] = cv2.warpAffine(
        fringed[..., 0], cv2.getRotationMatrix2D((160, 96), 0, 1.005), (320, 192)
    )
    clips = (
        [woven(first, second, 0) for first, second in zip(fields[::2], fields[1::2], strict=True)],
        panned([0, 0, 4, 4, 8, 8, 12, 12]),
        [fringed] * 2,
    )
    for number, frames in enumerate(clips):
        assert refusal(encode(tmp_path / f"{number}.mp4", frames)) == "not_stereo"
