"""Rendered front faces of a VR180 camera, some held or crowded so that a scene's layout misleads."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from stereoqc.synthetic.camera import pinhole, turn
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import make_scene
from training.distortions import Pixels
from training.scenes import Scene

SIDE = 400  # px: a little more than the disparity is found at
BASELINE_M = 0.064
# Shares of the faces. They are our guess at real footage, and they limit the trust in layout.
PITCHED_SHARE, ROLLED_SHARE, CLOSE_UP_SHARE = 0.25, 0.15, 0.25


def render_face(pictures: Sequence[Pixels], rng: Generator) -> Scene:
    """A close-up's subject is cut from one of `pictures`."""
    seed = int(rng.integers(10**6, 10**9))
    world = make_scene(seed)
    pitch = rng.uniform(-0.8, 0.8) * (rng.random() < PITCHED_SHARE)
    roll = rng.uniform(-np.pi, np.pi) * (rng.random() < ROLLED_SHARE)
    world = replace(world, heading=world.heading @ turn(pitch=pitch) @ turn(roll=roll))
    views = render_pair(world, pinhole(SIDE, SIDE, 90, BASELINE_M, np.inf), rng.uniform(0, 20))
    if rng.random() < CLOSE_UP_SHARE and pictures:
        views = _with_subject(views, pictures[int(rng.integers(len(pictures)))], rng)
    return Scene(f"face {seed}", *views, True, "render")


def _with_subject(views: tuple[Pixels, Pixels], picture: Pixels, rng: Generator) -> tuple[Pixels, Pixels]:
    """An oval at arm's length, which may fill most of the view."""
    skin, shape = (
        cv2.resize(picture, (SIDE, SIDE), interpolation=cv2.INTER_AREA),
        np.zeros((SIDE, SIDE), "u1"),
    )
    centre, radii = (SIDE * rng.uniform(*span, 2) for span in ((0.3, 0.7), (0.2, 0.55)))
    cv2.ellipse(shape, centre.astype(int).tolist(), radii.astype(int).tolist(), 0, 0, 360, 1, -1)
    half = round(BASELINE_M / rng.uniform(0.35, 1.0) * SIDE / 4)
    left, right = (
        np.where(np.roll(shape, shift, 1)[..., None], np.roll(skin, shift, 1), view)
        for view, shift in zip(views, (half, -half), strict=True)
    )
    return left, right
