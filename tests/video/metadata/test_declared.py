import struct

import av
import cv2
import numpy as np
import pytest

from stereoqc.video.container import open_stream
from stereoqc.video.metadata.claims import read_declared
from stereoqc.video.metadata.declared import Declared, MetadataError
from stereoqc.video.metadata.photos import second_view
from stereoqc.video.metadata.tree import MAX_DEPTH, MAX_NODES
from tests.support import inject
from tests.support.inject import box, equi, full_box, inject_matroska, inject_mp4, st3d, sv3d, v1_box, vexu
from tests.support.lenses import SQUARE_BOX, fisheye_box

HALF = equi(left=0.25, right=0.25)
LEFT, RIGHT = (cv2.imencode(".jpg", np.full((16, 16), grey, np.uint8))[1].tobytes() for grey in (50, 200))


def blank(path, tracks=1, muxing=None, encoding=None, tags=()):
    with av.open(str(path), "w", options=muxing) as container:
        streams = [container.add_stream("libx264", 10, encoding, width=32, height=32) for _ in range(tracks)]
        for stream in streams:
            stream.metadata.update(tags)
        for stream in streams:
            frame = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), "rgb24")
            container.mux(stream.encode(frame) + stream.encode())
    return path


def declared(path, track=0):
    with open_stream(path) as main:
        stream = main.container.streams.video[track]
        return read_declared(path, stream, next(main.container.decode(stream)))


@pytest.fixture
def mp4(tmp_path):
    return blank(tmp_path / "a.mp4")


@pytest.mark.parametrize(
    ("boxes", "claim"),
    [
        (b"", Declared()),
        *[(st3d(mode), Declared(name)) for mode, name in enumerate(["mono", "tb", "sbs", None, "sbs-rl"])],
        (st3d(2) + sv3d(HALF), Declared("sbs", "equirect180")),
        (sv3d(equi()), Declared(None, "equirect360")),
        (sv3d(equi(0.125, 0.25, 0.25, 0.3125)), Declared(None, "equirect180", bounds=(-90, 67.5, 67.5, -45))),
        (sv3d(full_box("cbmp", bytes(8))), Declared(cubemap=True)),
        (vexu(3, "side", "hequ"), Declared("sbs", "equirect180")),
        (vexu(11, "over", "rect"), Declared("tb-rl", "flat")),
        (vexu(3, "side", "fish") + box("hfov", (190_000).to_bytes(4)), Declared("sbs", "fisheye", fov=190)),
    ],
)
def test_mp4_boxes(mp4, boxes, claim):
    assert declared(inject_mp4(mp4, boxes)) == claim


def test_v1_is_weak_and_yields_to_v2(mp4):
    crop = {"FullPanoWidthPixels": 400, "CroppedAreaImageWidthPixels": 100, "CroppedAreaLeftPixels": 150}
    inject_mp4(mp4, track_boxes=v1_box(StereoMode="top-bottom", **crop))
    assert declared(mp4) == Declared("tb", "equirect180", bounds=(-45, 45, 90, -90), weak_projection=True)
    assert declared(inject_mp4(mp4, st3d(2) + sv3d(HALF))) == Declared("sbs", "equirect180")


@pytest.mark.parametrize(
    "xml", ["<a>", '<!DOCTYPE a [<!ENTITY e "mono">]><GSpherical:StereoMode>&e;</GSpherical:StereoMode>']
)
def test_bad_xml_warns_and_spares_the_other_claims(mp4, xml):
    claim = declared(inject_mp4(mp4, sv3d(HALF), v1_box(xml)))
    assert (claim.layout, claim.projection, len(claim.warnings)) == (None, "equirect180", 1)


def test_a_pose_is_mentioned(mp4):
    assert "pitch -20" in declared(inject_mp4(mp4, sv3d(HALF, (0, -20, 0)))).warnings[0].text


@pytest.mark.parametrize("name", ["mshp", "ytmp"])
def test_meshes_that_span_the_frame_give_the_layout(mp4, name):
    meshes = [fisheye_box((0.5, 0.5), 4, squeeze) for squeeze in [(0.5, 1), (0, 0.5)]]
    claim = declared(inject_mp4(mp4, st3d(3) + sv3d(box(name, inject.mesh_payload(meshes)))))
    assert (claim.layout, claim.projection, claim.mesh_spans_frame) == ("sbs-rl", "mesh", True)


@pytest.mark.parametrize("muxing", [None, {"movflags": "empty_moov+default_base_moof"}])
def test_each_mp4_track_has_its_own_claim(tmp_path, muxing):
    path = inject_mp4(blank(tmp_path / "a.mp4", 2, muxing), st3d(4), track=1)
    assert [declared(path, track).layout for track in (0, 1)] == [None, "sbs-rl"]


def test_each_matroska_track_has_its_own_claim(tmp_path):
    path = inject_matroska(blank(tmp_path / "a.mkv", 2), inject.stereo_mode(11), track=1)
    assert [declared(path, track).layout for track in (0, 1)] == [None, "sbs-rl"]


def test_boxes_past_the_limits_are_refused(mp4):
    nested = b""
    for _ in range(MAX_DEPTH + 1):
        nested = box("eyes", nested)
    plain = mp4.read_bytes()
    for boxes, words in (nested, "deep"), (box("free") * MAX_NODES, "100,000 boxes"):
        mp4.write_bytes(plain)
        with pytest.raises(MetadataError, match=words):
            declared(inject_mp4(mp4, boxes))


@pytest.mark.parametrize("mode", range(15))
def test_every_matroska_stereo_mode_is_read_or_mentioned(tmp_path, mode):
    claim = declared(inject_matroska(blank(tmp_path / "a.mkv"), inject.stereo_mode(mode)))
    layout = {0: "mono", 1: "sbs", 2: "tb-rl", 3: "tb", 11: "sbs-rl"}.get(mode)
    assert (claim.layout, bool(claim.warnings)) == (layout, layout is None)


@pytest.mark.parametrize(
    ("kind", "private", "name"),
    [
        (0, b"", None),
        (1, b"", "equirect360"),
        (1, HALF[8:], "equirect180"),
        (2, bytes(12), None),
        (3, inject.mesh_payload([SQUARE_BOX]), "mesh"),
    ],
)
def test_matroska_projections(tmp_path, kind, private, name):
    claim = declared(inject_matroska(blank(tmp_path / "a.mkv"), inject.projection(kind, private)))
    assert (claim.projection, claim.cubemap) == (name, kind == 2)


def test_the_matroska_v1_tag(tmp_path):
    path = blank(tmp_path / "a.mkv", tags={"spherical-video": inject.v1_xml(StereoMode="left-right")})
    assert declared(path) == Declared("sbs", "equirect360", weak_projection=True)


@pytest.mark.parametrize(("packing", "swapped", "layout"), [(3, 0, "sbs"), (4, 0, "tb"), (3, 1, "sbs-rl")])
def test_the_frame_packing_sei(tmp_path, packing, swapped, layout):
    path = blank(tmp_path / "a.h264", encoding={"x264-params": f"frame-packing={packing}"})
    if swapped:
        data = bytearray(path.read_bytes())
        start = data.index(b"\0\0\1\x06\x2d") + 6
        # The content interpretation is the last six bits of the message's second byte.
        struct.pack_into("B", data, start + 1, data[start + 1] & 0xC0 | 2)
        path.write_bytes(data)
    assert declared(path).layout == layout


@pytest.mark.parametrize(
    ("photo", "claim", "second"),
    [
        (LEFT, Declared(), None),
        (inject.mpo(LEFT, RIGHT), Declared("multiview", "flat"), RIGHT),
        (inject.mpo(LEFT, RIGHT, kind=0x010001), Declared(), None),
        (inject.mpo(LEFT, RIGHT, kind=0), Declared(), None),
        (inject.vr_jpg(LEFT, RIGHT, part=100), Declared("multiview", "equirect180"), RIGHT),
        (inject.vr_jpg(LEFT, RIGHT, CroppedAreaLeftPixels=0), Declared("multiview", "equirect180"), RIGHT),
    ],
    ids=["plain", "mpo", "preview", "gain map", "vr", "vr with a heading"],
)
def test_photos_are_known_by_content(tmp_path, photo, claim, second):
    (path := tmp_path / "a.jpg").write_bytes(photo)
    assert (declared(path), second_view(path)) == (claim, second)


def test_a_cut_second_view_is_an_error(tmp_path):
    (path := tmp_path / "a.jpg").write_bytes(inject.mpo(LEFT, RIGHT)[:-9])
    with pytest.raises(MetadataError, match="second view is damaged"):
        second_view(path)


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("vr180v_real_campus_tb_mesh.mp4", ("tb", "mesh", False)),
        ("vr180v_real_campus_tb_v1only.mp4", ("tb", "equirect180", True)),
        ("vr180v_cg_blender_heq.mp4", ("sbs", "equirect180", False)),
        ("vr360v_real_congo_tb.mp4", ("tb", "equirect360", True)),
        ("meta_spatial_mvhevc.mp4", ("multiview", "flat", False)),
        ("meta_stereomode_lr.webm", ("sbs", None, False)),
        ("meta_eyelabels.vr.jpg", ("multiview", "equirect180", False)),
        ("flatp_real_mountain_gx8.mpo", ("multiview", "flat", False)),
    ],
)
def test_real_files(real_data, name, claim):
    found = declared(real_data / "media" / name)
    assert (found.layout, found.projection, found.weak_projection, found.warnings) == (*claim, ())
