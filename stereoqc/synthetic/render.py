"""Renders stereo pairs, and the truth about their depth.

left, right = render_pair(make_scene(7), equirect180(512, 512), faults=Faults(rotation=1.0))
"""

import cv2
import numpy as np

from stereoqc.synthetic.camera import Camera
from stereoqc.synthetic.faults import NO_FAULTS, Faults, misalignment
from stereoqc.synthetic.scene import Scene
from stereoqc.synthetic.solids import Triple, atlas
from stereoqc.synthetic.tracer import cast, develop, shade

LEFT, RIGHT = -1, 1


def render_pair(
    scene: Scene, camera: Camera, time_s: float = 0.0, faults: Faults = NO_FAULTS
) -> tuple[np.ndarray, np.ndarray]:
    """The left and the right view, each RGB uint8 of shape (height, width, 3)."""
    first = RIGHT if faults.swapped else LEFT
    second = first if faults.identical else -first
    left = _view(scene, camera, time_s, first, NO_FAULTS)
    right = _view(scene, camera, time_s - faults.lag_s, second, faults)
    if faults.noise:
        rng = np.random.default_rng([scene.seed, abs(round(time_s * 1e6))])
        left += faults.noise * rng.standard_normal(left.shape, np.float32)
        right += faults.noise * rng.standard_normal(right.shape, np.float32)
    return _to_bytes(left), _to_bytes(right)


def true_depth(scene: Scene, camera: Camera, time_s: float = 0.0) -> np.ndarray:
    """Metres along the camera's axis to what each pixel of the left view shows; infinite for the sky."""
    height, width = camera.rays.shape[0] // 2, camera.rays.shape[1] // 2
    centres = camera.rays.reshape(height, 2, width, 2, 3).mean(axis=(1, 3))
    eye, to_world = _eye(scene, camera, time_s, LEFT)
    hit, reach = _cast(cv2.transform(centres, to_world), eye, scene.solids_at(time_s))
    return np.where(hit >= 0, reach * centres[..., 2], np.inf)


def true_parallax(scene: Scene, camera: Camera, time_s: float = 0.0) -> np.ndarray:
    """`x_right - x_left` of a faultless pair at each pixel of the left view, in % of the measured width.

    A spherical camera's x is that of the front cube face. Points hidden from the right eye are included.
    """
    inverse_depth = 1 / true_depth(scene, camera, time_s)
    return 100 * camera.baseline_m * (1 / camera.convergence_m - inverse_depth) / camera.measured_width


def _view(scene: Scene, camera: Camera, time_s: float, side: int, faults: Faults) -> np.ndarray:
    eye, to_world = _eye(scene, camera, time_s, side)
    rays = cv2.transform(camera.rays, to_world @ np.linalg.inv(misalignment(faults, camera)))
    solids = scene.solids_at(time_s)
    hit, reach = _cast(rays, eye, solids)
    head = tuple(scene.pose_at(time_s)[0])
    samples = np.zeros_like(rays)
    shade(
        rays, eye, hit, reach, solids, atlas(), head, camera.pixel_angle / 2, scene.sun, scene.haze, samples
    )
    picture = np.empty((rays.shape[0] // 2, rays.shape[1] // 2, 3), np.float32)
    develop(samples, camera.rays, faults.blur / 1000 * camera.measured_width, picture)
    return picture + np.array(faults.tint, np.float32)


def _eye(scene: Scene, camera: Camera, time_s: float, side: int) -> tuple[Triple, np.ndarray]:
    """An eye's position, and the matrix from the camera's rays to that eye's rays in the world."""
    head, heading = scene.pose_at(time_s)
    offset = side * camera.baseline_m / 2
    converge = np.array([[1, 0, -offset / camera.convergence_m], [0, 1, 0], [0, 0, 1]])
    return tuple(head + offset * heading[:, 0]), heading @ converge


def _cast(rays: np.ndarray, eye: Triple, solids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hit, reach = np.empty(rays.shape[:2], np.int16), np.empty(rays.shape[:2])
    cast(rays, eye, solids, hit, reach)
    return hit, reach


def _to_bytes(picture: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(picture), 0, 255).astype(np.uint8)
