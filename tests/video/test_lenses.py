from dataclasses import replace

import numpy as np
import pytest

from stereoqc.errors import UsageError
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.format import Bounds, Circle, StereoFormat
from stereoqc.video.lenses import (
    INSCRIBED,
    USUAL_BOUNDS,
    EquirectangularLens,
    FisheyeLens,
    FlatLens,
    MeshLens,
    lens_of,
)
from stereoqc.video.metadata.mesh import Mesh
from stereoqc.video.projections import native_size, view_coordinates
from stereoqc.video.writing.meshes import fisheye_mesh, padded_mesh
from tests.support.lenses import fisheye_rays

SPHERE = EquirectangularLens(USUAL_BOUNDS[Projection.EQUIRECT360])
PLACES = np.array(np.meshgrid(*[(np.arange(30) + 0.5) / 30] * 2))


def grid_mesh(shift=0.0, squeeze=1.0, side=41):
    down, across = np.indices((side, side)).reshape(2, -1) / (side - 1)
    corner = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    triangles = np.vstack([corner + np.array(steps) for steps in ((0, 1, side), (1, side + 1, side))])
    points = np.column_stack(fisheye_rays(across, down, (0.51, 0.49), 3.0))
    return Mesh(points, np.column_stack([shift + across * squeeze, down]), triangles)


def stereo(projection, **more):
    return replace(StereoFormat(Layout.SBS, projection, Squeeze.FULL, None), **more)


FORMATS = {
    "180": stereo(Projection.EQUIRECT180),
    "360": stereo(Projection.EQUIRECT360),
    "cropped": stereo(Projection.EQUIRECT180, bounds=Bounds(-80, 70, 60, -75)),
    "fisheye": stereo(
        Projection.FISHEYE, fov=200, circles=(Circle(0.5, 0.5, 0.5, 0.5), Circle(0.48, 0.52, 0.45, 0.55))
    ),
    "mesh": stereo(Projection.MESH, meshes=(grid_mesh(), grid_mesh())),
    "spanning": stereo(
        Projection.MESH, meshes=(grid_mesh(0, 0.5), grid_mesh(0.5, 0.5)), mesh_spans_frame=True
    ),
    "flat": stereo(Projection.FLAT, squeeze=Squeeze.HALF, content=(0, 0.1, 1, 0.9)),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_place_comes_back_from_its_ray_at_any_length(name):
    lens = lens_of(FORMATS[name], 1, 16 / 9)
    rays = lens.rays(*PLACES)
    seen = np.isfinite(rays).all(axis=0)
    assert seen.mean() > 0.7
    assert np.array(lens.places(3 * rays))[:, seen] == pytest.approx(PLACES[:, seen], abs=1e-5)


@pytest.mark.parametrize(
    ("lens", "ray", "place"),
    [
        (SPHERE, (1, 0, 0), (0.75, 0.5)),
        (SPHERE, (-1, 0, -1), (0.125, 0.5)),
        (SPHERE, (0, -1, 1), (0.5, 0.25)),
        (FisheyeLens(INSCRIBED, 360), (0, 1, -1), (0.5, 0.875)),
        (FisheyeLens(INSCRIBED, 200), (-1, 0, 0), (0.05, 0.5)),
        (FisheyeLens(INSCRIBED, 200), (1, 0, -1), (np.nan, np.nan)),
        (FlatLens(2), (0.5, 0.25, 1), (0.75, 0.75)),
        (FlatLens(2), (0, 0, -1), (np.nan, np.nan)),
    ],
)
def test_where_a_ray_falls(lens, ray, place):
    assert np.ravel(lens.places(np.array(ray, float)[:, None])) == pytest.approx(place, nan_ok=True)


@pytest.mark.parametrize(
    ("lens", "mesh_of"), [(SPHERE, padded_mesh), (FisheyeLens(INSCRIBED, 250), fisheye_mesh)]
)
def test_a_mesh_agrees_with_its_lens_also_sideways_and_behind(lens, mesh_of):
    rays = lens.rays(*PLACES)
    seen = np.hypot(*PLACES - 0.5) < 0.48
    assert rays[2, seen].min() < -0.4
    found = np.array(MeshLens(mesh_of(lens)).places(rays))
    assert found[:, seen] == pytest.approx(PLACES[:, seen], abs=2e-3)


def test_a_mesh_over_the_whole_frame_is_counted_from_its_eye():
    own, spanning = (np.array(view_coordinates(FORMATS[name], 1, (9, 9))) for name in ("mesh", "spanning"))
    assert spanning == pytest.approx(own, abs=1e-6)


@pytest.mark.parametrize("projection", [Projection.AUTO, "cubemap"])
def test_an_unknown_projection_is_an_error(projection):
    with pytest.raises(UsageError, match=projection):
        native_size(stereo(projection), (200, 100))
