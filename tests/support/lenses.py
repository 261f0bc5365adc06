"""Generated meshes."""

import numpy as np

from tests.support.inject import mesh_box

SQUARE = [(-1, -1, -1, 0, 0), (1, -1, -1, 1, 0), (1, 1, -1, 1, 1), (-1, 1, -1, 0, 1)]
SQUARE_BOX = mesh_box(SQUARE, [(2, [0, 1, 2, 3])])


def fisheye_rays(across, down, centre=(0.5, 0.5), radians_across=2.1):
    """x right, y down, z forward."""
    x, y = (across - centre[0]) * radians_across, (down - centre[1]) * radians_across
    angle = np.hypot(x, y)
    return x * np.sinc(angle / np.pi), y * np.sinc(angle / np.pi), np.cos(angle)


def fisheye_box(centre, side=40, squeeze=(0, 1)):
    """`squeeze` is the stretch of u that the picture takes."""
    down, across = np.indices((side, side)).reshape(2, -1) / (side - 1)
    x, y, z = fisheye_rays(across, down, centre)
    strips = [
        (1, [row * side + i + step for i in range(side) for step in (0, side)]) for row in range(side - 1)
    ]
    return mesh_box(np.column_stack([x, -y, -z, np.interp(across, (0, 1), squeeze), 1 - down]), strips)
