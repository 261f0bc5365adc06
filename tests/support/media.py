"""Tiny rendered side-by-side media with known faults.

write_clip(tmp_path / "a.mp4", [Take(seed=0), Take(seed=1, faults=Faults(rotation=1.5))])
write_photo(tmp_path / "a.png", faults=Faults(swapped=True), projection="flat")
write_video(tmp_path / "b.mkv", rgb_frames, fps=25)
"""

import cv2

from stereoqc.synthetic.camera import equirect180, pinhole
from stereoqc.synthetic.faults import NO_FAULTS, Faults
from stereoqc.synthetic.footage import Take, render_shots, write_video

__all__ = ["Faults", "Take", "make_camera", "write_clip", "write_photo", "write_video"]

ONE_CLEAN_SHOT = (Take(),)


def make_camera(projection="equirect180", size=None):
    """`size` is one view's (width, height)."""
    lens, default_size = {"equirect180": (equirect180, (192, 192)), "flat": (pinhole, (256, 144))}[projection]
    return lens(*(size or default_size))


def write_clip(path, shots=ONE_CLEAN_SHOT, *, projection="equirect180", size=None, fps=10, **encoding):
    """`encoding` goes to `write_video`: codec, pixel_format, options."""
    return write_video(path, render_shots(shots, make_camera(projection, size), fps), fps, **encoding)


def write_photo(path, *, seed=0, faults=NO_FAULTS, projection="equirect180", size=None):
    (frame,) = render_shots([Take(seed, 1, faults)], make_camera(projection, size), fps=1)
    _, encoded = cv2.imencode(path.suffix, cv2.cvtColor(frame, cv2.COLOR_RGB2BGR))
    path.write_bytes(encoded.tobytes())
    return path
