"""A faultless scene, filmed through two different lenses, is faultless once their meshes are read."""

from functools import partial

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

import stereoqc
from stereoqc.synthetic.camera import spherical
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from stereoqc.video.metadata.mesh_encoding import decode_meshes
from tests.support import inject
from tests.support.lenses import fisheye_box, fisheye_rays
from tests.support.media import write_video

CENTRES = (0.49, 0.495), (0.51, 0.505)
VP9 = {"codec": "libvpx-vp9", "options": {"crf": "8", "b": "0", "deadline": "realtime", "cpu-used": "8"}}


def filmed(lenses, size):
    cameras = [spherical(lens, size, size) for lens in lenses]
    return np.hstack([render_pair(make_scene(0), camera)[eye] for eye, camera in enumerate(cameras)])


def measured(path, **flags):
    result = stereoqc.analyze(path, **flags)
    assert result.status == "done", result.message
    return result


def assert_faultless(result):
    assert (result.layout, result.projection, result.detected_by) == ("sbs", "mesh", "metadata")
    assert result.metrics["rotation"] < 0.03
    assert result.metrics["vertical_shift"] < 0.3
    assert result.metrics["scale"] < 0.1
    # The sky is at infinity.
    assert abs(result.metrics["far_parallax"]) < 0.2


@pytest.fixture(scope="module")
def frame():
    return filmed([partial(fisheye_rays, centre=centre) for centre in CENTRES], 480)


@pytest.mark.parametrize("suffix", ["mp4", "webm"])
def test_generated_meshes(tmp_path, frame, suffix):
    payload = inject.mesh_payload(map(fisheye_box, CENTRES), deflate=True)
    path = write_video(tmp_path / f"a.{suffix}", [frame] * 2, **(VP9 if suffix == "webm" else {}))
    if suffix == "mp4":
        inject.inject_mp4(path, inject.st3d(2) + inject.sv3d(inject.box("ytmp", payload)))
    else:
        inject.inject_matroska(path, inject.stereo_mode(1) + inject.projection(3, payload))
    assert_faultless(measured(path))


def test_flags_replace_a_damaged_mesh(tmp_path, frame):
    path = write_video(tmp_path / "a.mp4", [frame] * 2)
    inject.inject_mp4(path, inject.st3d(2) + inject.sv3d(inject.box("ytmp", bytes(8) + b"dfl8broken")))
    assert "--layout and --projection" in stereoqc.analyze(path).message
    assert "mesh is damaged" in measured(path, layout="sbs", projection="fisheye").warnings[0]


def test_a_real_cameras_meshes(tmp_path, real_data):
    sv3d = (real_data / "meshes" / "google_vr180_sv3d.bin").read_bytes()

    def lens(mesh):
        rays = LinearNDInterpolator(mesh.places, mesh.points, fill_value=0)
        return lambda across, down: tuple(np.moveaxis(rays(across, down), -1, 0))

    picture = filmed(map(lens, decode_meshes(sv3d[sv3d.index(b"mshp") + 4 :])), 720)
    path = inject.inject_mp4(write_video(tmp_path / "a.mp4", [picture] * 2), inject.st3d(2) + sv3d)
    assert_faultless(measured(path))
    assert measured(path, projection="equirect180").metrics["vertical_shift"] > 3
