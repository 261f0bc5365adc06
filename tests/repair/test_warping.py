from functools import partial

import numpy as np
import pytest

import stereoqc
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.options import Layout, Options, Projection
from stereoqc.repair.warping import Move, Warp, movable_lens
from stereoqc.synthetic.camera import spherical
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from stereoqc.video.planes import Planes
from stereoqc.video.source import open_source
from stereoqc.video.views import extract_views
from tests.repair.pictures import repairs
from tests.support import inject
from tests.support.lenses import fisheye_box, fisheye_rays
from tests.support.media import Faults, write_photo, write_video
from tests.video.test_lenses import FORMATS

SIZE = (200, 160)


@pytest.mark.parametrize("name", FORMATS)
def test_the_whole_picture_comes_right(name):
    lens = movable_lens(FORMATS[name], 1, SIZE)
    rays = lens.rays(*np.meshgrid(*((np.arange(count) + 0.5) / count for count in SIZE)))
    matrix = Geometry(name != "flat", roll=0.05, growth=0.02, drop=0.03, yaw=0).matrix()

    def painted(rays):
        x, y, z = rays / np.linalg.norm(rays, axis=0)
        luma = np.nan_to_num(512 + 150 * (np.sin(9 * x) + np.sin(9 * y) + z), nan=64).astype(np.uint16)
        return Planes(luma, luma, luma, 10, False, (0.2126, 0.0722))

    good, bad = painted(rays), painted(np.einsum("ij,jyx->iyx", np.linalg.inv(matrix), rays))
    miss = np.abs(Warp(Move(lens, lens, lens, matrix), good)(bad, good).y - good.y.astype(float))
    assert np.abs(bad.y - good.y.astype(float)).mean() > 10
    assert np.percentile(miss, 90) < 3 and miss.mean() < 3
    assert not miss[np.isnan(rays[0])].any()  # bars and surround


@pytest.mark.parametrize("lenses_follow", [False, True])
def test_swapped_views_under_two_meshes(tmp_path, lenses_follow):
    """The pictures changed places either with their meshes or without. Neither is a misalignment."""
    centres = (0.49, 0.49), (0.51, 0.51)
    cameras = [spherical(partial(fisheye_rays, centre=centre), 320, 320) for centre in centres]
    views = [render_pair(make_scene(0), camera, faults=Faults())[eye] for eye, camera in enumerate(cameras)]
    path = write_video(tmp_path / "a.mp4", [np.hstack(views[::-1])] * 2)
    payload = inject.mesh_payload(map(fisheye_box, centres[::-1] if lenses_follow else centres), deflate=True)
    inject.inject_mp4(path, inject.st3d(2) + inject.sv3d(inject.box("ytmp", payload)))

    plan = stereoqc.fix(path, tmp_path / "b.mp4")
    assert repairs(plan) == [["swap"]]
    again = stereoqc.fix(plan.output, dry_run=True)
    assert again.analysis.projection == "mesh" and not again.repairs_anything
    assert again.analysis.metrics["vertical_shift"] < 0.5


def test_the_vertical_disparity_of_a_yaw_goes_with_a_rotation_and_its_depth_stays(tmp_path):
    def yaw_of(photo):
        with open_source(photo, Options(Layout.SBS, Projection.EQUIRECT180)) as (stereo_format, reader):
            return align(extract_views(next(reader.frames()).picture, stereo_format)).geometry.yaw

    faults = Faults(rotation=1.5, horizontal_shift=-0.7)
    source = write_photo(tmp_path / "in.png", seed=1, faults=faults, size=(640, 640))
    plan = stereoqc.fix(source, tmp_path / "out.png", layout="sbs", projection="equirect180")
    assert yaw_of(source) == pytest.approx(-0.014, abs=0.002)
    assert yaw_of(tmp_path / "out.png") == pytest.approx(0, abs=0.002)
    after = stereoqc.analyze(tmp_path / "out.png").metrics
    for name in ("near_parallax", "far_parallax"):
        assert after[name] == pytest.approx(plan.shots[0].shot.metrics[name], abs=0.1)
