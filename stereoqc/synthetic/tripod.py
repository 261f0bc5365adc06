"""Renders a tripod shot some ten times faster, by drawing anew only the part that the ball can reach."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stereoqc.synthetic.camera import Camera
from stereoqc.synthetic.faults import Faults
from stereoqc.synthetic.render import render_pair
from stereoqc.synthetic.scene import BALL_REACH_M, Scene, make_scene

# A patch's outermost pixels are filtered without their neighbours, so they are left out.
RIM_PX = 5


def render_tripod_shot(
    seed: int, frames: int, faults: Faults, camera: Camera, fps: float
) -> Iterator[np.ndarray]:
    """Side-by-side RGB frames. Faults may move or blur a view by a few pixels at most, and add no noise."""
    scene = make_scene(seed, camera_speed=0)
    views = render_pair(scene, camera, 0.0, faults)
    yield np.hstack(views)
    top, bottom, left, right = _ball_window(scene, camera)
    patch_camera = replace(camera, rays=camera.rays[2 * top : 2 * bottom, 2 * left : 2 * right].copy())
    inner = np.s_[RIM_PX:-RIM_PX, RIM_PX:-RIM_PX]
    for index in range(1, frames):
        for view, patch in zip(views, render_pair(scene, patch_camera, index / fps, faults), strict=True):
            view[top:bottom, left:right][inner] = patch[inner]
        yield np.hstack(views)


def _ball_window(scene: Scene, camera: Camera) -> tuple[int, int, int, int]:
    head, heading = scene.pose_at(0.0)
    ball = scene.solids[-1]
    sight = heading.T @ (np.array([ball["x"], ball["y"], ball["z"]]) - head)
    rays = camera.rays[::2, ::2]
    tangent_length = math.sqrt(sight @ sight - BALL_REACH_M**2)
    rows, columns = np.nonzero(rays @ sight > tangent_length * np.linalg.norm(rays, axis=2))
    return rows.min(), rows.max() + 1, columns.min() - RIM_PX, columns.max() + 1 + RIM_PX
