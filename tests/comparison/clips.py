"""Rendered views, damaged copies of them, and the command."""

import json
from functools import cache

import av
import cv2
import numpy as np
from typer.testing import CliRunner

from stereoqc.cli.main import app
from stereoqc.synthetic.footage import render_shots
from tests.support.media import Take, make_camera, write_video

FLAT = {"layout": "sbs", "projection": "flat", "squeeze": "full"}
FLAGS = [word for name, value in FLAT.items() for word in (f"--{name}", value)]


@cache
def rendered(size=(256, 192), frames=4, projection="flat", seed=1):
    """For each frame, the left and the right view in RGB."""
    packed = render_shots([Take(seed, frames)], make_camera(projection, size), 10)
    return [np.hsplit(frame, 2) for frame in packed]


def grey(view):
    return cv2.cvtColor(np.ascontiguousarray(view), cv2.COLOR_RGB2GRAY)


def blurred(view, sigma=1.5):
    return cv2.GaussianBlur(view, (0, 0), sigma)


def noisy(view, sigma=8):
    return (view + np.random.default_rng(0).normal(0, sigma, view.shape)).clip(0, 255).astype(np.uint8)


def blocky(view):
    return cv2.imdecode(cv2.imencode(".jpg", view, [cv2.IMWRITE_JPEG_QUALITY, 8])[1], cv2.IMREAD_UNCHANGED)


def damaged(frames):
    return [(blurred(left), noisy(right, 4)) for left, right in frames]


def write(path, frames, pack=np.hstack, pixel_format="yuv420p"):
    return write_video(path, map(pack, frames), pixel_format=pixel_format, options={"qp": "0"})


def lumas(path):
    """Each frame's Y plane, as coded."""
    with av.open(f"file:{path}") as container:
        frames = list(container.decode(video=0))
    kind = np.uint16 if frames[0].format.components[0].bits > 8 else np.uint8
    return [np.frombuffer(it.planes[0], kind).reshape(it.height, -1)[:, : it.width].copy() for it in frames]


def compare(*arguments):
    return CliRunner().invoke(app, ["compare", *map(str, arguments)], catch_exceptions=False)


def compared(*arguments):
    run = compare(*arguments, "--json")
    assert run.exit_code == 0, run.stderr
    return json.loads(run.stdout)
