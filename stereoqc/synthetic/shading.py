"""Colours what the rays hit. A point's colour does not depend on which eye sees it."""

import math

import numpy as np

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.synthetic.raycast import MISS, SKY, half_extents, intersect
from stereoqc.synthetic.solids import BOX, SPHERE, Triple
from stereoqc.synthetic.textures import LEVELS, SIDE, Pattern

GRAIN, CLOUDS = int(Pattern.GRAIN), int(Pattern.CLOUDS)
WRAP = SIDE - 1  # a bit mask, as SIDE is a power of two
ZENITH = (0.27, 0.47, 0.8)
HAZE_DISTANCE_M = 140.0
# Room is left at both ends of the 8-bit range, so that a planted tint is not clipped.
DARKEST, BRIGHTEST = 16.0, 232.0


@kernel
def shade(
    rays: np.ndarray,
    eye: Triple,
    hit: np.ndarray,
    reach: np.ndarray,
    solids: np.ndarray,
    atlas: np.ndarray,
    head: Triple,
    ray_angle: float,
    sun: Triple,
    haze: Triple,
    samples: np.ndarray,
) -> None:
    """Fill `samples` with RGB levels. Texture detail and haze follow the distance from `head`."""
    shadows = _shadow_bounds(solids, sun)
    for row in range(rays.shape[0]):
        for column in range(rays.shape[1]):
            ray = (float(rays[row, column, 0]), float(rays[row, column, 1]), float(rays[row, column, 2]))
            index, far = hit[row, column], reach[row, column]
            if index == SKY:
                color = _sky(ray, atlas, ray_angle, haze)
            elif index < 0:
                continue
            else:
                body = solids[index]
                point = (eye[0] + far * ray[0], eye[1] + far * ray[1], eye[2] + far * ray[2])
                normal, u, v = _surface(body, point)
                sight = (point[0] - head[0], point[1] - head[1], point[2] - head[2])
                distance = math.sqrt(_dot(sight, sight))
                slant = max(abs(_dot(sight, normal)) / distance, 0.01)
                tone = _tone(body, atlas, u, v, distance * ray_angle / math.sqrt(slant))
                direct = _dot(normal, sun)
                if direct < 0 or _in_shadow(point, index, solids, shadows, sun):
                    direct = 0.0
                light = tone * (0.62 - 0.06 * normal[1] + 0.07 * normal[0] - 0.06 * normal[2] + 0.42 * direct)
                lit = (body["red"] * light, body["green"] * light, body["blue"] * light)
                color = _mix(lit, haze, distance / (distance + HAZE_DISTANCE_M))
            for channel in range(3):
                samples[row, column, channel] = DARKEST + (BRIGHTEST - DARKEST) * min(color[channel], 1.0)


@inlined
def _surface(body: np.void, point: Triple) -> tuple[Triple, float, float]:
    """The normal at a point of a solid, and its place on the unrolled surface in metres."""
    x, y, z = point[0] - body["x"], point[1] - body["y"], point[2] - body["z"]
    radius = body["half_x"]
    if body["form"] == SPHERE:
        stretch = 2 * radius / (radius + abs(z))
        return (x / radius, y / radius, z / radius), x * stretch, y * stretch
    cos, sin = body["cos"], body["sin"]
    across, along = cos * x - sin * z, sin * x + cos * z
    if body["half_y"] - abs(y) < 1e-6:
        return (0.0, math.copysign(1.0, y), 0.0), across, along
    if body["form"] != BOX:
        return (x / radius, 0.0, z / radius), radius * math.atan2(x, -z), y
    if body["half_x"] - abs(across) < body["half_z"] - abs(along):
        side = math.copysign(1.0, across)
        return (side * cos, 0.0, -side * sin), along, y
    side = math.copysign(1.0, along)
    return (side * sin, 0.0, side * cos), across, y


@inlined
def _tone(body: np.void, atlas: np.ndarray, u: float, v: float, footprint_m: float) -> float:
    """The solid's pattern under fine grain and broad stains, which hide that it repeats. About 1."""
    texels = SIDE / body["tile_m"]
    u, v = (u + body["x"]) * texels, (v + body["z"]) * texels
    level = math.log2(footprint_m * texels)
    pattern = _lookup(atlas, body["pattern"], u, v, level)
    stains = _lookup(atlas, GRAIN, 0.1 * u + 0.075 * v, 0.1 * v - 0.075 * u, level - 3)
    grain = _lookup(atlas, GRAIN, 2.4 * u - 3.2 * v, 2.4 * v + 3.2 * u, level + 2) if level < 3 else 0.0
    grain *= min(3 - level, 1.0)
    return max(1 + body["contrast"] * (0.9 * pattern + 0.6 * stains + 0.5 * grain), 0.05)


@inlined
def _lookup(atlas: np.ndarray, pattern: int, u: float, v: float, level: float) -> float:
    """Trilinear interpolation, from -0.5 to 0.5."""
    level = min(max(level, 0.0), LEVELS - 1.001)
    lower, column, row = int(level), math.floor(u), math.floor(v)
    across, down = u - column, v - row
    left, right, top, bottom = column & WRAP, (column + 1) & WRAP, row & WRAP, (row + 1) & WRAP
    total = 0.0
    for layer in range(lower, lower + 2):
        above = atlas[pattern, layer, top, left] * (1 - across) + atlas[pattern, layer, top, right] * across
        below = (
            atlas[pattern, layer, bottom, left] * (1 - across) + atlas[pattern, layer, bottom, right] * across
        )
        total += (above + (below - above) * down) * (1 - abs(level - layer))
    return total / 255 - 0.5


@inlined
def _sky(ray: Triple, atlas: np.ndarray, ray_angle: float, haze: Triple) -> Triple:
    length = math.sqrt(_dot(ray, ray))
    up = max(-ray[1] / length, 0.0)
    texels = 45 / (up + 0.2)
    u, v = ray[0] / length * texels + 900 * haze[0], ray[2] / length * texels + 9000 * haze[2]
    cover = _lookup(atlas, CLOUDS, u, v, math.log2(ray_angle * texels / (up + 0.2)))
    return _mix(_mix(haze, ZENITH, math.sqrt(up)), (0.97, 0.97, 0.97), min(max(3 * cover, 0.0), 4 * up, 1.0))


@kernel
def _shadow_bounds(solids: np.ndarray, sun: Triple) -> np.ndarray:
    """Each shadow's centre and half sides on the ground; the sides are negative where there is none."""
    bounds = np.empty((len(solids), 4))
    lean_x, lean_z = sun[0] / sun[1], sun[2] / sun[1]
    for index in range(len(solids)):
        body = solids[index]
        half_x, half_y, half_z = half_extents(body)
        bounds[index, 0], bounds[index, 1] = body["x"] - lean_x * body["y"], body["z"] - lean_z * body["y"]
        bounds[index, 2] = half_x + abs(lean_x) * half_y if body["casts_shadow"] else -1
        bounds[index, 3] = half_z + abs(lean_z) * half_y
    return bounds


@inlined
def _in_shadow(point: Triple, own: int, solids: np.ndarray, bounds: np.ndarray, sun: Triple) -> bool:
    x, z = point[0] - sun[0] / sun[1] * point[1], point[2] - sun[2] / sun[1] * point[1]
    for index in range(len(solids)):
        near = abs(x - bounds[index, 0]) < bounds[index, 2] and abs(z - bounds[index, 1]) < bounds[index, 3]
        if near and index != own and intersect(solids[index], point, sun) < MISS:
            return True
    return False


@inlined
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _mix(a: Triple, b: Triple, share: float) -> Triple:
    return a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share, a[2] + (b[2] - a[2]) * share
