"""Faults that can be planted in a rendered pair, in the metrics' own units and signs."""

import math
from dataclasses import dataclass

import numpy as np

from stereoqc.synthetic.camera import Camera, turn


@dataclass(frozen=True)
class Faults:
    """What is wrong with the right view. "Width" is that of the front cube face, or of a flat view."""

    rotation: float = 0.0  # degrees, clockwise
    scale: float = 0.0  # % larger
    vertical_shift: float = 0.0  # per mille of width, downwards
    horizontal_shift: float = 0.0  # % of width, to the right: it adds to the parallax
    tint: tuple[float, float, float] = (0.0, 0.0, 0.0)  # 8-bit levels added to R, G and B
    blur: float = 0.0  # Gaussian sigma, per mille of width
    noise: float = 0.0  # sigma in 8-bit levels, drawn anew for both views and every frame
    swapped: bool = False  # the eyes change places; the other faults stay in the view shown on the right
    identical: bool = False  # both views are taken by one eye
    lag_s: float = 0.0  # it shows what happened this long before


NO_FAULTS = Faults()


def misalignment(faults: Faults, camera: Camera) -> np.ndarray:
    """The matrix that takes a ray of the aligned right view to where the faulty one shows its content."""
    size = 1 + faults.scale / 100
    scaled_and_rolled = turn(roll=math.radians(faults.rotation)) @ np.diag([size, size, 1.0])
    right = faults.horizontal_shift / 100 * camera.measured_width
    down = faults.vertical_shift / 1000 * camera.measured_width
    if camera.spherical:
        pitch = math.atan(down)
        shift = turn(yaw=math.atan(right * math.cos(pitch)), pitch=pitch)
    else:
        shift = np.array([[1, 0, right], [0, 1, down], [0, 0, 1]])
    return shift @ scaled_and_rolled
