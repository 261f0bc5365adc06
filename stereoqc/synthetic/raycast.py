"""Finds what each ray hits."""

import math

import numpy as np

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.synthetic.solids import BOX, SPHERE, Triple

TILE = 16
MISS = 1e30
SKY, NO_RAY = -1, -2


@kernel
def cast(rays: np.ndarray, eye: Triple, solids: np.ndarray, hit: np.ndarray, reach: np.ndarray) -> None:
    """Fill `hit` with each ray's nearest solid (or SKY or NO_RAY), and `reach` with its distance in rays."""
    candidates = np.empty(len(solids), np.int64)
    for top in range(0, rays.shape[0], TILE):
        for left in range(0, rays.shape[1], TILE):
            bottom, right = min(top + TILE, rays.shape[0]), min(left + TILE, rays.shape[1])
            count = _cull(rays[top:bottom, left:right], eye, solids, candidates)
            for row in range(top, bottom):
                for column in range(left, right):
                    ray = (
                        float(rays[row, column, 0]),
                        float(rays[row, column, 1]),
                        float(rays[row, column, 2]),
                    )
                    nearest, index = MISS, NO_RAY
                    if ray[0] != 0 or ray[1] != 0 or ray[2] != 0:
                        index = SKY
                        for candidate in range(count):
                            distance = intersect(solids[candidates[candidate]], eye, ray)
                            if distance < nearest:
                                nearest, index = distance, candidates[candidate]
                    hit[row, column], reach[row, column] = index, nearest


@kernel
def _cull(rays: np.ndarray, eye: Triple, solids: np.ndarray, candidates: np.ndarray) -> int:
    """List the solids that a tile may hit: those whose bounds meet its rays' bounds at some distance."""
    low, high = np.empty(3), np.empty(3)
    for axis in range(3):
        least, most = MISS, -MISS
        for row in range(rays.shape[0]):
            for column in range(rays.shape[1]):
                least, most = min(least, rays[row, column, axis]), max(most, rays[row, column, axis])
        low[axis], high[axis] = least, most
    count = 0
    for index in range(len(solids)):
        body = solids[index]
        centre, half = (body["x"], body["y"], body["z"]), half_extents(body)
        enter, leave = 0.0, MISS
        for axis in range(3):
            offset = centre[axis] - eye[axis]
            # Both must hold: distance * low <= offset + half, and distance * high >= offset - half.
            for slope, bound in ((low[axis], offset + half[axis]), (-high[axis], half[axis] - offset)):
                if slope > 0:
                    leave = min(leave, bound / slope)
                elif slope < 0:
                    enter = max(enter, bound / slope)
        if enter <= leave:
            candidates[count] = index
            count += 1
    return count


@kernel
def half_extents(body: np.void) -> Triple:
    """Half the sides of the solid's bounding box along the world's axes."""
    cos, sin = abs(body["cos"]), abs(body["sin"])
    half_x, half_z = body["half_x"], body["half_z"]
    return cos * half_x + sin * half_z, body["half_y"], sin * half_x + cos * half_z


@inlined
def intersect(body: np.void, origin: Triple, ray: Triple) -> float:
    """How many rays from `origin` the solid begins, or MISS."""
    x, y, z = origin[0] - body["x"], origin[1] - body["y"], origin[2] - body["z"]
    dx, dy, dz = ray
    radius = body["half_x"]
    if body["form"] == SPHERE:
        enter, leave = _roots(
            dx * dx + dy * dy + dz * dz, x * dx + y * dy + z * dz, x * x + y * y + z * z, radius
        )
    else:
        if body["form"] == BOX:
            cos, sin = body["cos"], body["sin"]
            enter, leave = _slab(cos * x - sin * z, cos * dx - sin * dz, body["half_x"])
            front, back = _slab(sin * x + cos * z, sin * dx + cos * dz, body["half_z"])
            enter, leave = max(enter, front), min(leave, back)
        else:
            enter, leave = _roots(dx * dx + dz * dz + 1e-18, x * dx + z * dz, x * x + z * z, radius)
        top, bottom = _slab(y, dy, body["half_y"])
        enter, leave = max(enter, top), min(leave, bottom)
    return enter if 0 < enter < leave else MISS


@inlined
def _slab(start: float, step: float, half: float) -> tuple[float, float]:
    inverse = 1 / step if abs(step) > 1e-12 else 1e12
    return -start * inverse - half * abs(inverse), -start * inverse + half * abs(inverse)


@inlined
def _roots(step_squared: float, product: float, start_squared: float, radius: float) -> tuple[float, float]:
    discriminant = product * product - step_squared * (start_squared - radius * radius)
    if discriminant < 0:
        return MISS, -MISS
    root = math.sqrt(discriminant)
    return (-product - root) / step_squared, (root - product) / step_squared
