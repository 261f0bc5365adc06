import struct

import av
import cv2
import numpy as np
import pytest

from stereoqc.options import Options
from stereoqc.video.metadata.photos import profile_of, second_view
from tests.support import inject
from tests.video.writing.clips import attached, copy, format_of, frames, views

PAIR = np.hstack(views())
ICC = (struct.pack(">I8x4s4s4s12x4s", 1024, b"mntr", b"RGB ", b"XYZ ", b"acsp")).ljust(1024, b"\0")


def save(path, image=PAIR):
    path.write_bytes(cv2.imencode(path.suffix, image)[1].tobytes())
    return path


def load(path):
    return cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)


@pytest.mark.parametrize("name", ["%d.png", "b.tif", "b.webp"])
@pytest.mark.parametrize("alpha", [False, True])
def test_lossless_stays_lossless(tmp_path, name, alpha):
    image = np.random.default_rng(0).choice([0, 1, 77, 128, 254, 255], (96, 192, 3)).astype(np.uint8)
    image = np.dstack([image, PAIR[..., 0]]) if alpha else image
    target, notes = copy(save(tmp_path / "a.png", image), name)
    if alpha and name == "b.tif":  # OpenCV multiplies by alpha as it reads
        assert np.array_equal(load(target)[..., 3], image[..., 3])
    else:
        assert np.array_equal(load(target), image)
    assert notes == ""


def test_16_bits_stay(tmp_path):
    image = np.random.default_rng(0).integers(0, 2**16, (96, 192, 3), np.uint16)
    source = save(tmp_path / "a.png", image)
    for name in "b.png", "b.tiff":
        assert np.abs(load(copy(source, name)[0]) - image.astype(int)).max() <= 2
    assert "8 bits" in copy(source, "b.jpg")[1]


@pytest.mark.parametrize("name", ["b.jpg", "b.png", "b.webp", "b.tif"])
@pytest.mark.parametrize(
    "options",
    [Options("sbs", "equirect180"), Options("sbs", "flat", "half"), Options("sbs", "fisheye", fov=195)],
)
def test_the_format_reads_back(tmp_path, name, options):
    source = save(tmp_path / "a.jpg")
    target, _ = copy(source, name, options)
    found = format_of(target)
    assert (found.layout, found.projection, found.fov) == ("sbs", options.projection, options.fov)
    assert (found.squeeze == "half", found.detected_by) == (options.squeeze == "half", "metadata")
    assert cv2.PSNR(load(target), load(source)) > (35 if name == "b.webp" else 40)  # which halves chroma


@pytest.mark.parametrize("name", ["b.jpg", "b.png", "b.webp", "b.tif"])
def test_profile_and_exif_stay_and_the_photo_is_upright(tmp_path, name):
    exif = b"II*\0" + struct.pack("<IHHHIIHHIII", 8, 2, 0x10F, 2, 6, 38, 0x112, 3, 1, 6, 0) + b"Maker\0"
    data = cv2.imencode(".jpg", np.rot90(PAIR))[1].tobytes()
    extras = inject.segment(0xE1, b"Exif\0\0" + exif) + inject.segment(0xE2, b"ICC_PROFILE\0\1\1" + ICC)
    (tmp_path / "a.jpg").write_bytes(data[:2] + extras + data[2:])
    target, notes = copy(tmp_path / "a.jpg", name)
    assert cv2.PSNR(cv2.imread(target), PAIR) > 28  # which obeys the orientation
    assert (profile_of(target.read_bytes()) or attached(target)[15]) == ICC
    assert attached(copy(target, "c.jpg")[0])[15] == ICC
    assert "EXIF" in notes if name == "b.tif" else b"Maker" in target.read_bytes()


@pytest.mark.parametrize(("codec", "name"), [("png", "a.mov"), ("apng", "a.apng")])
def test_a_video_of_pngs_with_a_profile(tmp_path, codec, name):
    data = cv2.imencode(".jpg", PAIR)[1].tobytes()
    (tmp_path / "a.jpg").write_bytes(data[:2] + inject.segment(0xE2, b"ICC_PROFILE\0\1\1" + ICC) + data[2:])
    frame = frames(tmp_path / "a.jpg")[0].reformat(format="rgb24")
    with av.open(tmp_path / name, "w") as output:
        stream = output.add_stream(codec, 25, width=192, height=96, pix_fmt="rgb24")
        for frame.pts in range(3):
            output.mux(stream.encode(frame))
        output.mux(stream.encode())
    assert b"iCCP" in (tmp_path / name).read_bytes()
    assert [frame.time for frame in frames(copy(tmp_path / name, "b.mp4")[0])] == [0, 0.04, 0.08]


@pytest.mark.parametrize("lost_bytes", [0, 9, 10**6])
def test_a_larger_or_missing_preview_does_not_count(tmp_path, lost_bytes):
    photo, preview = (cv2.imencode(".jpg", it)[1].tobytes() for it in (PAIR, np.vstack([PAIR, PAIR])))
    whole = inject.mpo(photo, preview, kind=0x010002)
    (tmp_path / "a.jpg").write_bytes(whole[: len(whole) - min(lost_bytes, len(preview))])
    assert cv2.PSNR(load(copy(tmp_path / "a.jpg", "b.png")[0]), PAIR) > 30


def test_two_view_photos(tmp_path):
    left, right = (cv2.imencode(".jpg", view)[1].tobytes() for view in views())
    (tmp_path / "a.mpo").write_bytes(inject.mpo(left, right))
    (tmp_path / "a.vr.jpg").write_bytes(inject.vr_jpg(left, right, CroppedAreaImageWidthPixels=80))
    for name in "a.mpo", "a.vr.jpg":
        target, notes = copy(tmp_path / name, "b.jpg", Options(), force=True)
        assert cv2.PSNR(load(target), PAIR) > 30
        assert "side by side" in notes
        before, after = format_of(tmp_path / name), format_of(target)
        assert (after.layout, after.projection) == ("sbs", before.projection)
        assert after.bounds == pytest.approx(before.bounds, abs=1)
    target, notes = copy(tmp_path / "a.vr.jpg", "b.vr.jpg", Options())
    assert (format_of(target).layout, notes) == ("multiview", "")
    assert cv2.PSNR(cv2.imdecode(np.frombuffer(second_view(target), np.uint8), 1), views()[1]) > 30
