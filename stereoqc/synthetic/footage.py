"""Renders shots as side-by-side frames, and encodes frames as video."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.video.stream import VideoStream

from stereoqc.synthetic.camera import Camera
from stereoqc.synthetic.faults import NO_FAULTS, Faults
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene

ENCODER_THREADS = 2  # the coded pictures depend on it, so it must not follow the machine
H264_OPTIONS = {"crf": "14", "preset": "veryfast"}


@dataclass(frozen=True)
class Take:
    """A stretch of one scene. Even seeds are outdoors, odd ones indoors; `camera_speed` 0 is a tripod."""

    seed: int = 0
    frames: int = 8
    faults: Faults = NO_FAULTS
    camera_speed: float = 1.0
    shake: float = 0.0  # radians


def render_shots(shots: Iterable[Take], camera: Camera, fps: float) -> Iterator[np.ndarray]:
    """Side-by-side RGB frames of the shots, with a hard cut between them."""
    for shot in shots:
        scene = make_scene(shot.seed, shot.camera_speed, shot.shake)
        for index in range(shot.frames):
            yield np.hstack(render_pair(scene, camera, index / fps, shot.faults))


def write_video(
    path: Path,
    frames: Iterable[np.ndarray],
    fps: int | Fraction = 10,
    codec: str = "libx264",
    pixel_format: str = "yuv420p",
    options: Mapping[str, str] | None = None,
    container_format: str | None = None,
) -> Path:
    """Encode RGB uint8 frames. `options` go to the encoder; the container follows the suffix by default."""
    if options is None:
        options = H264_OPTIONS if codec == "libx264" else {}
    frames = iter(frames)
    first = next(frames)
    with av.open(f"file:{path}", "w", format=container_format) as container:
        stream = container.add_stream(codec, rate=fps, options=dict(options))
        assert isinstance(stream, VideoStream), f"{codec} is not a video codec"
        stream.codec_context.height, stream.codec_context.width = first.shape[:2]
        stream.codec_context.pix_fmt = pixel_format
        stream.codec_context.thread_count = ENCODER_THREADS
        for frame in itertools.chain([first], frames):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "rgb24")))
        container.mux(stream.encode())
    return path
