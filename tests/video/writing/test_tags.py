import struct
from fractions import Fraction

import av
import numpy as np
import pytest

from stereoqc.options import Layout, Options, Projection, Squeeze
from stereoqc.video.container import open_stream
from stereoqc.video.format import Bounds, Circle, StereoFormat
from stereoqc.video.lenses import EquirectangularLens, FisheyeLens
from stereoqc.video.metadata.claims import read_declared
from stereoqc.video.metadata.mesh_encoding import decode_meshes, encode_meshes
from stereoqc.video.projections import view_coordinates
from stereoqc.video.writing.encoders import H264, PictureFormat, add_video
from stereoqc.video.writing.meshes import fisheye_mesh, padded_mesh
from stereoqc.video.writing.tagging import make_room, video_tags, write_tags
from tests.support.inject import box, equi, inject_mp4, mesh_payload, st3d, sv3d, v1_box
from tests.support.lenses import fisheye_box
from tests.video.writing.clips import attached, copy, format_of, frames, views, write

TARGETS = ["b.mp4", "b.mov", "b.mkv", "b.webm"]
STEREO3D, SPHERICAL = 2, 13


def coordinates(stereo_format):
    return np.array([view_coordinates(stereo_format, eye, (32, 32)) for eye in (0, 1)])


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    ("layout", "projection", "packing", "cut"),
    [("sbs", "equirect180", 1, 2**30), ("tb", "equirect360", 2, 0)],
)
def test_ffmpeg_and_analyze_read_the_tags(tmp_path, target, layout, projection, packing, cut):
    source = write(tmp_path / "a.mp4", (np.hstack if layout == "sbs" else np.vstack)(views()))
    target, _ = copy(source, target, Options(layout, projection))
    assert struct.unpack_from("=2i", attached(target)[STEREO3D]) == (packing, 0)
    assert struct.unpack_from("=8I", attached(target)[SPHERICAL]) == (
        2 if cut else 0,
        0,
        0,
        0,
        cut,
        0,
        cut,
        0,
    )
    found = format_of(target)
    assert (found.layout, found.projection, found.detected_by) == (layout, projection, "metadata")


@pytest.mark.parametrize("target", ["b.mp4", "b.mkv"])
@pytest.mark.parametrize("squeeze", ["full", "half"])
def test_flat_views_read_back_the_same(tmp_path, target, squeeze):
    target, _ = copy(write(tmp_path / "a.mp4"), target, Options("sbs", "flat", squeeze))
    for path in target, copy(target, "c.webm", Options())[0]:
        found = format_of(path)
        assert (found.projection, found.squeeze, found.detected_by) == ("flat", squeeze, "metadata")
        assert (found.frame_aspect, found.warnings) == (2, ())
        assert STEREO3D in attached(path) and SPHERICAL not in attached(path)


def test_the_statement_of_another_size_is_stale(tmp_path):
    target, _ = copy(write(tmp_path / "a.mp4"), "b.mp4", Options("sbs", "flat", "half"))
    target.write_bytes(target.read_bytes().replace(b"size=192x96", b"size=384x96"))
    with open_stream(target) as stream:
        assert read_declared(target, stream, None).projection is None


def test_bounds_and_pose_are_kept(tmp_path):
    source = inject_mp4(
        write(tmp_path / "a.mp4"), st3d(2) + sv3d(equi(0.125, 0.25, 0.25, 0.3125), (10, -5, 2))
    )
    there, _ = copy(source, "b.mkv", Options())
    back, _ = copy(there, "c.mp4", Options())
    assert attached(source)[SPHERICAL] == attached(there)[SPHERICAL] == attached(back)[SPHERICAL]


def test_a_mesh_is_carried_between_containers(tmp_path):
    payload = mesh_payload([fisheye_box((0.48, 0.5), 9), fisheye_box((0.52, 0.5), 9)])
    source = inject_mp4(write(tmp_path / "a.mp4"), st3d(4) + sv3d(box("ytmp", payload)))
    there, _ = copy(source, "b.webm", Options())
    back, _ = copy(there, "c.mp4", Options())
    for path in there, back:
        assert payload in path.read_bytes()
        assert (format_of(path).layout, format_of(path).projection) == ("sbs", "mesh")


def test_a_camera_s_fallback_for_its_mesh_stays(tmp_path):
    mesh, fallback = (
        sv3d(box("mshp", mesh_payload([fisheye_box((0.5, 0.5), 9)]))),
        v1_box(StereoMode="left-right"),
    )
    source = inject_mp4(write(tmp_path / "a.mp4"), st3d(2) + mesh, fallback)
    assert fallback in copy(source, "b.mp4", Options())[0].read_bytes()


@pytest.mark.parametrize("muxer", ["mp4", "matroska"])
def test_tagging_a_video_made_from_scratch(tmp_path, muxer):
    path, picture = tmp_path / "made", PictureFormat((192, 96))
    tags = video_tags(StereoFormat(Layout.SBS, Projection.EQUIRECT180, Squeeze.FULL, None), picture)
    with av.open(f"file:{path}", "w", muxer) as output:
        stream = add_video(output, H264, picture, Fraction(30))
        make_room(stream, tags)
        for _ in range(3):
            output.mux(stream.encode(av.VideoFrame.from_ndarray(np.hstack(views()), "rgb24")))
        output.mux(stream.encode())
    write_tags(path, muxer, tags)
    assert (format_of(path).projection, format_of(path).warnings, len(frames(path))) == ("equirect180", (), 3)


def test_meshes_over_the_whole_frame_follow_their_eyes(tmp_path):
    payload = mesh_payload([fisheye_box((0.48, 0.5), 9, (0.5, 1)), fisheye_box((0.52, 0.5), 9, (0, 0.5))])
    source = inject_mp4(write(tmp_path / "a.mp4"), st3d(3) + sv3d(box("mshp", payload)))
    before, after = format_of(source), format_of(copy(source, "b.mp4", Options())[0])
    assert (before.layout, after.layout, after.mesh_spans_frame) == ("sbs-rl", "sbs", False)
    assert np.allclose(coordinates(after), coordinates(before), atol=1e-5)


def test_a_fisheye_gets_a_mesh(tmp_path):
    target, notes = copy(write(tmp_path / "a.mp4"), "b.mp4", Options("sbs", fov=200))
    wanted = StereoFormat("sbs", "fisheye", "full", None, fov=200)
    assert "200 degrees" in notes
    assert np.abs(coordinates(format_of(target)) - coordinates(wanted)).max() * 200 < 0.05  # degrees


CROPPED, PADDED = Circle(0.47, 0.52, 0.55, 0.62), Bounds(-90, 90, 101, -101)


@pytest.mark.parametrize(
    ("mesh", "wanted"),
    [
        (
            fisheye_mesh(FisheyeLens(CROPPED, 190)),
            StereoFormat("sbs", "fisheye", "full", None, fov=190, circles=(CROPPED,) * 2),
        ),
        (padded_mesh(EquirectangularLens(PADDED)), StereoFormat("sbs", "equirect180", "full", None, PADDED)),
    ],
)
def test_generated_meshes_match_their_projection_and_face_the_viewer(mesh, wanted):
    meshes = decode_meshes(encode_meshes([mesh]))
    found = StereoFormat("sbs", "mesh", "full", None, meshes=meshes)
    assert np.abs(coordinates(found) - coordinates(wanted)).max() * 180 < 0.05
    a, b, c = (meshes[0].points * (1, -1, -1))[meshes[0].triangles].transpose(1, 0, 2)
    assert (np.einsum("ij,ij->i", np.cross(b - a, c - a), a) < 1e-9).all()


def test_matroska_can_still_be_sought(tmp_path):
    source = write(tmp_path / "a.mp4", stamps=range(0, 24_000, 40), options={"preset": "ultrafast"})
    target, _ = copy(source, "b.mkv")
    with av.open(target) as container:
        assert "title" not in container.streams.video[0].metadata
        container.seek(15 * av.time_base)
        assert next(container.decode(video=0)).time == 10


def test_real_mv_hevc(real_data, tmp_path):
    source = tmp_path / "a.mp4"
    source.symlink_to(real_data / "media/meta_spatial_mvhevc.mp4")
    target, _ = copy(source, "b.mp4", Options())
    assert (format_of(target).layout, format_of(target).projection) == ("sbs", format_of(source).projection)
    assert [frame.width for frame in frames(target)] == [2 * frame.width for frame in frames(source)]
