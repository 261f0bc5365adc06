"""Streams as YouTube serves them: fragmented, with the index in front."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import cv2
import numpy as np

from stereoqc.synthetic.footage import render_shots
from tests.support.media import Faults, Take, make_camera
from tests.support.responses import Stream

SMALL, TALL = (384, 192), (768, 384)
CODECS = {"vp9": "vp9", "h264": "avc1", "av1": "av01"}
ENCODERS = {
    "vp9": ("libvpx-vp9", {"crf": "12", "b": "0", "deadline": "realtime", "cpu-used": "8"}),
    "avc1": ("libx264", {"crf": "14", "preset": "veryfast", "sc_threshold": "0"}),
    "av01": ("libsvtav1", {"crf": "14", "preset": "12"}),
}
MUXERS = {
    ".webm": {
        "dash": "1",
        "cues_to_front": "1",
        "cluster_time_limit": "99000",
        "cluster_size_limit": "99000000",
    },
    ".mp4": {"movflags": "dash+global_sidx+frag_keyframe+skip_trailer"},
}


def write_rendition(path, frames, size, *, fps=10, every=10, codec="vp9", indexed=True):
    """RGB frames, resized, with a keyframe `every` so many. The container follows the suffix."""
    with ThreadPoolExecutor(
        1
    ) as pool:  # under root, SVT-AV1 leaves its caller's thread at real-time priority
        return pool.submit(_encode, path, frames, size, fps, every, codec, indexed).result()


def _encode(path, frames, size, fps, every, codec, indexed):
    encoder, options = ENCODERS[codec]
    with av.open(str(path), "w", options=MUXERS[path.suffix] if indexed else {}) as container:
        stream = container.add_stream(
            encoder, rate=fps, options=options | {"g": str(every), "keyint_min": str(every)}
        )
        stream.codec_context.width, stream.codec_context.height = size
        for frame in frames:
            pixels = np.ascontiguousarray(cv2.resize(frame, size, interpolation=cv2.INTER_AREA))
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        container.mux(stream.encode())
    return path


def stream_of(path, itag, **claims):
    """The file as one of a video's formats on the stand-in. `claims` replace what is true of it."""
    with av.open(str(path)) as container:
        video = container.streams.video[0]
        codec = video.codec_context
        facts = {"width": codec.width, "height": codec.height, "fps": round(float(video.guessed_rate))}
        return Stream(
            itag, codec=CODECS[codec.codec.canonical_name], media=path.read_bytes(), **facts | claims
        )


@cache
def film(blur=8):
    """Shots from frames 0, 11 and 19. The second has no keyframe, and the third is turned and blurred."""
    takes = [Take(0, 11), Take(1, 8), Take(2, 12, Faults(rotation=1.5, blur=blur))]
    stills = render_shots([replace(it, frames=1) for it in takes], make_camera(size=(TALL[1], TALL[1])), 10)
    return [still for still, take in zip(stills, takes, strict=True) for _ in range(take.frames)]


@cache
def ladder():
    """The film's small rendition and its tall one. They claim to be 480p and 4K."""
    with TemporaryDirectory() as folder:
        return tuple(
            stream_of(
                write_rendition(Path(folder, f"{itag}.webm"), film(), size), itag, width=width, height=height
            )
            for itag, size, width, height in ((244, SMALL, 854, 480), (313, TALL, 3840, 2160))
        )
