"""Reading copies back, and planes made from RGB."""

import av
import numpy as np

from stereoqc.video.orientation import Turn
from stereoqc.video.planes import planes_of

VR180 = {"layout": "sbs", "projection": "equirect180"}
FLAT = {"layout": "sbs", "projection": "flat", "squeeze": "full"}
LOSSLESS = {"codec": "ffv1", "pixel_format": "yuv420p"}


def decoded(path, pixel_format="rgb24"):
    """(frame, eye, row, column, ...) of a side-by-side file."""
    with av.open(str(path)) as container:
        frames = [frame.to_ndarray(format=pixel_format) for frame in container.decode(video=0)]
    return np.array([np.hsplit(frame, 2) for frame in frames]).astype(float)


def planes_from(rgb, pixel_format="yuv420p"):
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb.round().clip(0, 255), np.uint8), "rgb24")
    return planes_of(frame.reformat(format=pixel_format), Turn())


def repairs(plan):
    return [[step.name for step in shot.repairs] for shot in plan.shots]


def unrepaired(plan):
    return [[fault.name for fault in shot.unrepaired] for shot in plan.shots]
