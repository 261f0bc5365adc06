"""The wide maps, and the way from a view back to the stored frame."""

from dataclasses import replace

import av
import numpy as np
import pytest

from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.orientation import Turn
from stereoqc.video.views import extract_views
from stereoqc.video.wide import (
    HEMISPHERE,
    SPHERE,
    WideGeometry,
    extract_wide_views,
    front_box_px,
    wide_points_px,
)

FLAT = StereoFormat(Layout.SBS, Projection.FLAT, Squeeze.FULL, "flag")
VR180 = replace(FLAT, projection=Projection.EQUIRECT180)
FORMATS = {
    "vr180": VR180,
    "right eye first": replace(VR180, layout=Layout.SBS_RL),
    "fisheye": replace(FLAT, projection=Projection.FISHEYE),
    "360": replace(FLAT, projection=Projection.EQUIRECT360, layout=Layout.TB),
    "on its side": replace(VR180, turns=(Turn(True, True, False),) * 2),
    "bars": replace(FLAT, area=(0, 0.1, 1, 0.9), content=(0.1, 0.05, 0.9, 0.95)),
}


def frame_with(box=(0, 0, 0, 0), size=(800, 600)):
    pixels = np.zeros((size[1], size[0], 3), np.uint8)
    pixels[box[1] : box[3], box[0] : box[2]] = 255
    return Frame(0, 0.0, av.VideoFrame.from_ndarray(pixels, "rgb24"))


def lit_box(view):
    y, x = np.nonzero(view.luma > 128)
    height, width = view.luma.shape
    return x.min() / width, y.min() / height, (x.max() + 1) / width, (y.max() + 1) / height


@pytest.mark.parametrize("eye", [0, 1])
@pytest.mark.parametrize("name", FORMATS)
def test_a_box_of_the_view_leads_to_the_pixels_that_it_shows(name, eye):
    box = 0.55, 0.35, 0.7, 0.45
    frame = frame_with(front_box_px(FORMATS[name], frame_with(), eye, box))
    pair = extract_views(frame.picture, FORMATS[name])
    assert lit_box((pair.left, pair.right)[eye]) == pytest.approx(box, abs=0.025)
    assert (pair.left, pair.right)[1 - eye].luma.max() < 10


@pytest.mark.parametrize("name", [name for name in FORMATS if name != "bars"])
def test_a_place_of_the_map_leads_to_the_pixels_that_it_shows(name):
    x, y, _, _ = wide_points_px(FORMATS[name], frame_with(), 1, np.array([0.3]), np.array([0.8]))
    wide = extract_wide_views(frame_with((x - 4, y - 4, x + 4, y + 4)), FORMATS[name])
    left, top, right, bottom = lit_box(wide.right)
    assert ((left + right) / 2, (top + bottom) / 2) == pytest.approx((0.3, 0.8), abs=0.01)


def test_a_right_eye_with_a_picture_of_its_own_is_placed_in_that():
    frame = replace(frame_with(), second=frame_with(size=(400, 300)).picture)
    assert front_box_px(replace(FLAT, layout=Layout.MULTIVIEW), frame, 1, (0.5, 0, 1, 0.5)) == (
        200,
        0,
        400,
        150,
    )


def test_a_box_across_the_back_of_the_sphere_does_not_span_the_frame():
    x = 0.5 + np.linspace(170, 184, 15) / (2 * SPHERE.across)
    left, _, right, _ = wide_points_px(FORMATS["360"], frame_with(), 0, x, np.full(15, 0.5))
    assert 770 < left < right <= 800


def test_a_pitched_camera_moves_every_row_of_the_hemisphere_alike():
    geometry = WideGeometry(True, drop=np.tan(np.radians(2)), chart=HEMISPHERE)
    x, y = np.meshgrid([10.0, 72, 130], [10.0, 72, 130])
    assert geometry.right_row(x, y, (144, 144)) - y == pytest.approx(np.full((3, 3), 2), abs=1e-3)
