import struct

import numpy as np
import pytest

from stereoqc.video.metadata.declared import MetadataError
from stereoqc.video.metadata.mesh_encoding import MAX_INFLATED_BYTES, decode_meshes
from stereoqc.video.metadata.spherical import meshed
from tests.support.inject import box, mesh_box, mesh_payload
from tests.support.lenses import SQUARE, SQUARE_BOX, fisheye_box, fisheye_rays

X, Y = np.meshgrid(*[np.linspace(-1, 1, 41)] * 2)


def decoded(mesh):
    return decode_meshes(mesh_payload([mesh]))[0]


@pytest.mark.parametrize("triangles", [(0, [0, 1, 2, 0, 2, 3]), (1, [0, 1, 3, 2]), (2, [0, 1, 2, 3])])
@pytest.mark.parametrize("deflate", [False, True])
def test_triangles_strips_and_fans_cover_the_square(triangles, deflate):
    left, right = decode_meshes(mesh_payload([mesh_box(SQUARE, [triangles])], deflate))
    assert left is right
    assert np.array(left.locate(X, Y)) == pytest.approx(np.array([X + 1, Y + 1]) / 2, abs=1e-6)
    assert np.isnan(left.locate(1.01, 0)).all()
    assert left.pixels_per_radian(200, 100) == pytest.approx(100, rel=1e-4)


def test_a_slanted_wall_that_reaches_behind_the_eye_is_seen_in_perspective():
    wall = [(-1, -9, 1, 0, 0), (3, -9, -7, 1, 0), (3, 9, -7, 1, 1), (-1, 9, 1, 0, 1)]
    x = np.linspace(-1, 0.4, 20)
    u, _ = decoded(mesh_box(wall, [(2, [0, 1, 2, 3])])).locate(x, 0)
    assert (4 * u - 1) / (8 * u - 1) == pytest.approx(x, abs=1e-5)


def test_a_fisheye_mesh_finds_its_lens_rays():
    x, y, z = fisheye_rays(*decoded(fisheye_box((0.48, 0.51))).locate(X, Y), (0.48, 0.51))
    assert np.array([x / z, y / z]) == pytest.approx(np.array([X, Y]), abs=2e-3)


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (lambda: mesh_payload([SQUARE_BOX[:-1]]), "ends too early"),
        (lambda: mesh_payload([SQUARE_BOX] * 3), "3 meshes"),
        (lambda: mesh_payload([mesh_box(SQUARE, [(0, [0, 2, 4])])]), "out of range"),
        (lambda: mesh_payload([bytes(MAX_INFLATED_BYTES + 1)], deflate=True), "inflates to more"),
        (lambda: mesh_payload([box("mesh", struct.pack(">I", 2**30))]), "500,000 coordinates"),
        (lambda: mesh_payload([box("mesh", struct.pack(">IfI", 1, 0, 2**30))]), "100,000 vertices"),
        (lambda: mesh_payload([mesh_box(SQUARE, [(0, [0, 1, 2] * 5000)])]), "overlap"),
    ],
)
def test_a_bad_mesh_is_refused_with_its_reason(payload, words):
    with pytest.raises(MetadataError, match=words):
        decode_meshes(payload())[0].locate(X, Y)


@pytest.mark.parametrize("deflate", [False, True])
def test_a_mesh_with_a_wrong_checksum_is_used_with_a_warning_and_not_copied_as_stored(deflate):
    sound = mesh_payload([SQUARE_BOX], deflate)
    claim = meshed(sound[:4] + bytes(4) + sound[8:], spans_frame=False)
    assert np.array(claim.meshes[0].locate(X, Y)) == pytest.approx(np.array([X + 1, Y + 1]) / 2, abs=1e-6)
    assert ("wrong checksum" in claim.warnings[0].text, claim.mesh_payload) == (True, None)
    assert (meshed(sound, False).warnings, meshed(sound, False).mesh_payload) == ((), sound)


@pytest.mark.parametrize(
    ("name", "centres"),
    [
        ("google_vr180_sv3d", [0.493, 0.509]),
        ("google_vr180_app_equirect_sv3d", [0.5, 0.5]),
        ("exoplayer_proj_ytmp", [0.25, 0.25]),
    ],
)
def test_real_meshes(real_data, name, centres):
    data = (real_data / "meshes" / f"{name}.bin").read_bytes()
    meshes = decode_meshes(data[max(data.find(b"mshp"), data.find(b"ytmp")) + 4 :])
    assert [float(mesh.locate(0, 0)[0]) for mesh in meshes] == pytest.approx(centres, abs=0.001)
