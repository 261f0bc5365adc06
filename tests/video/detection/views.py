"""Grey views of rendered scenes, and the format that is chosen for a frame of them."""

from fractions import Fraction
from functools import cache

import av
import cv2
import numpy as np

from stereoqc.options import Options
from stereoqc.synthetic.footage import render_shots
from stereoqc.video.detection.choice import choose_format
from stereoqc.video.format import Snapshot
from stereoqc.video.metadata.declared import Declared
from tests.support.media import Take, make_camera

NOTHING = Declared()


@cache
def colored_eyes(projection, seed=2, size=None):
    (frame,) = render_shots([Take(seed, 1)], make_camera(projection, size), fps=1)
    return np.hsplit(frame, 2)


def eyes(projection, seed=2, size=None):
    return [cv2.cvtColor(view, cv2.COLOR_RGB2GRAY) for view in colored_eyes(projection, seed, size)]


def codes(found):
    return [note.code for note in found.warnings]


def choose(frame, name="a.mp4", declared=NOTHING, **flags):
    return choose_format(Options(**flags), declared, name, [Snapshot(np.ascontiguousarray(frame))])


def resized(picture, width, height):
    return cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA)


def v360(picture, arguments):
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), format="gray")
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format="gray", time_base=Fraction(1))
    graph.link_nodes(source, graph.add("v360", arguments), graph.add("buffersink")).configure()
    graph.push(frame)
    return graph.pull().to_ndarray(format="gray")


def spheres():
    """Two scenes back to back, turned so that the picture's edge runs through one of them."""
    halves = zip(eyes("equirect180"), eyes("equirect180", 1), strict=True)
    return [np.roll(np.hstack(pair), 96, axis=1) for pair in halves]
