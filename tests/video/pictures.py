"""Cheap side-by-side pictures, and ways to run them through the video code."""

from fractions import Fraction
from functools import cache

import av
import cv2
import numpy as np

from stereoqc.video.decoding import Frame
from stereoqc.video.shots.thumbnails import thumbnail_of
from stereoqc.video.shots.timeline import Timeline

VIEW_WIDTH, HEIGHT, FPS = 192, 144, 30


@cache
def _landscape(seed):
    rng = np.random.default_rng(seed)
    octaves = [
        cv2.resize(
            rng.normal(0, 1, (cells, 4 * cells, 3)), (8 * HEIGHT, 2 * HEIGHT), interpolation=cv2.INTER_CUBIC
        )
        for cells in (4, 10, 24, 60)
    ]
    texture = sum(octaves)
    return np.clip(rng.uniform(85, 150, 3) + 8 * texture + 25 * texture.mean(axis=2, keepdims=True), 0, 255)


def picture(seed, pan=0, parallax=3):
    """A window on a coloured texture, as float RGB. `pan` moves it by that many pixels."""
    rows = _landscape(seed)[:HEIGHT]
    return np.hstack([rows[:, x : x + VIEW_WIDTH] for x in (pan, pan + parallax)])


def shot(seed, frames, speed=0):
    return [picture(seed, int(speed * index)) for index in range(frames)]


def to_bytes(pictures):
    return [np.clip(pixels, 0, 255).round().astype(np.uint8) for pixels in pictures]


def follow(pictures, fps=FPS):
    """The timeline of the pictures, and each frame with its cue."""
    timeline, cued = Timeline(), []
    for number, pixels in enumerate(to_bytes(pictures)):
        frame = Frame(number, number / fps, av.VideoFrame.from_ndarray(pixels, "rgb24"))
        cued.append((frame, timeline.add(number, frame.time_s, thumbnail_of(frame.picture))))
    return timeline, cued


def write_timed(path, pictures, times_ms):
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", rate=FPS, options={"preset": "veryfast"})
        stream.codec_context.height, stream.codec_context.width = pictures[0].shape[:2]
        stream.codec_context.time_base = Fraction(1, 1000)
        for pixels, time_ms in zip(to_bytes(pictures), times_ms, strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
            frame.pts, frame.time_base = time_ms, Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path
