"""The same pair gives the same values, whatever kind of file carries it."""

import struct
import zlib

import av
import cv2
import numpy as np
import pillow_heif
import pytest

import stereoqc
from tests.support import inject
from tests.video.detection.views import colored_eyes
from tests.video.forms import encode, save

GEOMETRY = ("near_parallax", "far_parallax", "vertical_shift")


def pair():
    return colored_eyes("flat", 2, (320, 192))


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return stereoqc.analyze(save(tmp_path_factory.mktemp("pair") / "a.png", np.hstack(pair()))).metrics


def assert_alike(result, reference, layout, shift=0):
    assert (result.status, result.layout, result.projection) == ("done", layout, "flat"), result.message
    expected = np.array([reference[name] for name in GEOMETRY]) + shift * np.array([1, 1, 0])
    assert [result.metrics[name] for name in GEOMETRY] == pytest.approx(expected, abs=0.2)


def write_heic(path, pictures, **settings):
    photo = pillow_heif.HeifFile()
    for pixels in pictures:
        photo.add_frombytes("RGB", pixels.shape[1::-1], pixels.tobytes())
    photo.save(path, quality=90, enc_params={"preset": "ultrafast"}, **settings)
    return path


def write_tracks(path, pictures, titles=("", ""), codec="libx264", counts=(3, 3, 3)):
    with av.open(str(path), "w") as container:
        streams = [
            container.add_stream(codec, rate=10, options={"crf": "10"} if codec == "libx264" else {})
            for _ in pictures
        ]
        for stream, pixels, title in zip(streams, pictures, titles, strict=True):
            stream.codec_context.height, stream.codec_context.width = pixels.shape[:2]
            stream.codec_context.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
            stream.codec_context.bit_rate = 10**7 if codec == "mjpeg" else 0
            stream.metadata["title"] = title
        for stream, pixels, count in zip(streams, pictures, counts, strict=False):
            for _ in range(count):
                container.mux(
                    stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24"))
                )
        for stream in streams:
            container.mux(stream.encode())
    return path


@pytest.mark.parametrize("tile_size", [0, 128])
def test_a_spatial_photos_group_names_its_eyes(tmp_path, reference, tile_size):
    left, right = pair()
    path = write_heic(tmp_path / "a.heic", [left[::-1], right, left], tile_size=tile_size)
    assert (b"grid" in path.read_bytes()) == bool(tile_size)
    assert_alike(stereoqc.analyze(inject.spatial_photo(path, left=2, right=1)), reference, "multiview")


def test_a_spatial_photo_may_have_the_multiview_brand(tmp_path, reference):
    path = inject.spatial_photo(write_heic(tmp_path / "a.heic", pair()), 0, 1)
    path.write_bytes(path.read_bytes().replace(b"ftypheic", b"ftypheim"))
    assert_alike(stereoqc.analyze(path), reference, "multiview")


def test_a_heic_without_a_group_is_one_picture(tmp_path, reference):
    assert stereoqc.analyze(write_heic(tmp_path / "a.heic", pair())).reason == "not_stereo"
    assert_alike(stereoqc.analyze(write_heic(tmp_path / "b.heic", [np.hstack(pair())])), reference, "sbs")


def test_a_damaged_heic_fails_with_a_sentence(tmp_path):
    path = write_heic(tmp_path / "a.heic", [np.hstack(pair())], tile_size=128)
    path.write_bytes(path.read_bytes()[:-4000])
    result = stereoqc.analyze(path)
    assert result.reason == "unreadable" and "damaged" in result.message


def test_apples_adjustment_is_added_to_the_parallax(tmp_path, reference):
    photo = inject.spatial_photo(write_heic(tmp_path / "a.heic", pair()), 0, 1, adjustment=200)
    assert_alike(stereoqc.analyze(photo), reference, "multiview", shift=2)
    video = encode(tmp_path / "a.mp4", [np.hstack(pair())] * 2)
    inject.inject_mp4(video, inject.vexu(3, "side", "rect", adjustment=-100))
    assert_alike(stereoqc.analyze(video), reference, "sbs", shift=-1)

    plan = stereoqc.fix(photo, tmp_path / "b.png")
    assert "+2.00 % of the width to its parallax. The copy cannot say so" in " ".join(plan.warnings)
    assert_alike(stereoqc.analyze(plan.output), reference, "sbs")


@pytest.mark.parametrize(
    ("name", "codec", "sample"),
    [("a.avi", "mjpeg", "shots"), ("a.mp4", "libx264", "keyframes"), ("a.mov", "libx264", "all")],
)
def test_a_track_for_each_eye(tmp_path, reference, name, codec, sample):
    path = write_tracks(tmp_path / name, pair(), codec=codec)
    result = stereoqc.analyze(path, sample=sample)
    assert (result.layout, result.projection) == ("multiview", "flat")
    assert result.metrics["near_parallax"] == pytest.approx(reference["near_parallax"], abs=0.4)


def test_the_titles_of_tracks_give_their_order_and_a_copy_holds_both(tmp_path, reference):
    path = write_tracks(tmp_path / "a.mkv", pair()[::-1], ("Right eye", "Left eye"))
    plan = stereoqc.fix(path, tmp_path / "b.mkv")
    assert_alike(plan.analysis, reference, "multiview")
    assert_alike(stereoqc.analyze(plan.output), reference, "sbs")
    assert "left out" not in " ".join(plan.warnings)


def test_a_second_track_need_not_be_an_eye(tmp_path, reference):
    left, right = pair()
    result = stereoqc.analyze(write_tracks(tmp_path / "a.mkv", [left, right[::-1]]))
    assert result.reason == "not_stereo" and "--layout multiview" in result.message
    packed = write_tracks(tmp_path / "b.mkv", [np.hstack(pair()), np.hstack(pair()) // 2])
    result = stereoqc.analyze(packed)
    assert_alike(result, reference, "sbs")
    assert result.metrics["color_mismatch"] < 5


def test_a_second_encoding_or_a_preview_is_no_eye(tmp_path):
    left, right = pair()
    twice = write_tracks(tmp_path / "a.mkv", [left, left // 4 * 4])
    result = stereoqc.analyze(twice)
    assert result.reason == "not_stereo" and "the same view" in result.message
    assert stereoqc.analyze(twice, layout="multiview").layout == "multiview"
    for name in ("b.mp4", "b.mkv"):
        preview = write_tracks(tmp_path / name, [left, right], counts=(8, 2))
        assert stereoqc.analyze(preview).reason == "not_stereo"


def test_titles_tell_the_eyes_among_three_tracks(tmp_path, reference):
    left, right = pair()
    path = write_tracks(tmp_path / "a.mkv", [left[::-1], right, left], ("Rear", "Right", "Left"))
    assert_alike(stereoqc.analyze(path), reference, "multiview")


def coded(suffix, pixels):
    return cv2.imencode(suffix, np.ascontiguousarray(pixels[..., ::-1]))[1].tobytes()


@pytest.mark.parametrize(("name", "suffix"), [("a.jps", ".jpg"), ("a.PNS", ".png")])
def test_cross_eyed_photos_hold_the_right_eye_first(tmp_path, reference, name, suffix):
    (path := tmp_path / name).write_bytes(coded(suffix, np.hstack(pair()[::-1])))
    result = stereoqc.analyze(path)
    assert_alike(result, reference, "sbs-rl")
    assert not result.notes


def test_an_eye_order_that_the_picture_belies_is_said(tmp_path):
    path = save(tmp_path / "a_RL.png", np.hstack(pair()))
    (note,) = stereoqc.analyze(path).notes
    assert note.code == "order_label_wrong" and "--layout sbs." in note.text
    assert not stereoqc.analyze(path, layout="sbs-rl").notes


@pytest.mark.parametrize(
    ("name", "packing", "flags", "layout"),
    [("a.jps", 2, 4, "sbs"), ("a.jpg", 2, 0, "sbs-rl"), ("a.jps", 3, 4, "tb")],
)
def test_a_jps_descriptor_counts_before_the_extension(tmp_path, reference, name, packing, flags, layout):
    frame = np.concatenate(pair()[:: 1 if flags else -1], axis=3 - packing)
    (path := tmp_path / name).write_bytes(inject.jps(coded(".jpg", frame), packing, flags))
    assert_alike(stereoqc.analyze(path), reference, layout)


def test_the_padding_of_a_stereo_png_is_no_parallax(tmp_path):
    left, right = (view[:, :315] for view in pair())
    data = coded(".png", np.hstack([right, right[:, -5:], left]))
    chunk = struct.pack(">I5sI", 1, b"sTER\0", zlib.crc32(b"sTER\0"))
    (path := tmp_path / "a.png").write_bytes(data[:33] + chunk + data[33:])
    plain = stereoqc.analyze(save(tmp_path / "b.png", np.hstack([left, right])))
    assert_alike(stereoqc.analyze(path), plain.metrics, "sbs-rl")


def test_a_gap_is_no_shift_and_a_copy_is_without_it(tmp_path, reference):
    left, right = pair()
    path = encode(tmp_path / "a.mp4", [np.vstack([left, np.zeros_like(left[:8]), right])] * 2)
    plan = stereoqc.fix(path, tmp_path / "b.mp4")
    assert_alike(plan.analysis, reference, "tb")
    assert not plan.repairs_anything
    copy = stereoqc.analyze(plan.output)
    assert_alike(copy, reference, "tb")
    assert not copy.notes


@pytest.mark.parametrize(("axis", "border"), [(0, 0), (1, 6)])
def test_a_gap_is_left_out_of_a_comparison(tmp_path, axis, border):
    def card(name, views):
        edge, band = (np.full_like(views[0].take(range(size), axis), 255) for size in (border, 20))
        return save(tmp_path / name, np.concatenate([edge, views[0], band, views[1], edge], axis))

    views = [view.clip(30, 200) for view in pair()]
    brighter = [view + 10 for view in views]
    source, plain = card("a.png", views), save(tmp_path / "b.png", np.hstack(views))
    copies = card("c.png", brighter), save(tmp_path / "d.png", np.hstack(brighter))
    expected = stereoqc.compare(plain, copies[1], metrics="psnr").metrics
    for copy in copies:
        assert stereoqc.compare(source, copy, metrics="psnr").metrics == expected
