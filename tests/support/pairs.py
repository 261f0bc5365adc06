"""Rendered pairs, read and measured as the product reads and measures a frame."""

from functools import cache

import av
import numpy as np

from stereoqc.metrics.measure import measure_pair
from stereoqc.metrics.views import FULL
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.synthetic.faults import NO_FAULTS
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from stereoqc.video.format import StereoFormat
from stereoqc.video.views import extract_views
from tests.support.media import make_camera

SIZES = {"equirect180": (640, 640), "flat": (640, 360)}


@cache
def camera_of(projection):
    return make_camera(projection, SIZES[projection])


@cache
def rendered(projection, seed=0, faults=NO_FAULTS):
    return render_pair(make_scene(seed), camera_of(projection), faults=faults)


def pair_of(left, right, projection="flat", detail=FULL):
    frame = av.VideoFrame.from_ndarray(np.hstack([left, right]), "rgb24")
    return extract_views(
        frame, StereoFormat(Layout.SBS, Projection(projection), Squeeze.FULL, "flag"), detail
    )


def measure(left, right, projection="flat", detail=FULL):
    return measure_pair(pair_of(left, right, projection, detail)).values


def measure_render(projection, seed=0, faults=NO_FAULTS, detail=FULL):
    return measure(*rendered(projection, seed, faults), projection, detail)
