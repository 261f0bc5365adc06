"""The ray tracer: `cast` finds what each ray hits, `shade` colours it, and `develop` makes the pixels.

A point's colour does not depend on which eye sees it.
"""

import math

import numpy as np

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.synthetic.solids import BOX, LEVELS, SIDE, SPHERE, Pattern, Triple

TILE = 16
MISS = 1e30
SKY, NO_RAY = -1, -2

GRAIN, CLOUDS = int(Pattern.GRAIN), int(Pattern.CLOUDS)
WRAP = SIDE - 1  # a bit mask, as SIDE is a power of two
ZENITH = (0.27, 0.47, 0.8)
HAZE_DISTANCE_M = 140.0
# Room is left at both ends of the 8-bit range, so that a planted tint is not clipped.
DARKEST, BRIGHTEST = 16.0, 232.0

# In samples. The sample grid resolves this width, so a blur of any size adds its true variance.
ANTI_ALIAS_SIGMA = 0.85
CUTOFF_SIGMAS = 3.7
# Bounds the work at a projection's poles, where a blur of any size spans whole rows.
MAX_BLUR_SIGMA = 24.0
# A thinner slanted Gaussian would underflow in the corners of its window.
MAX_CORRELATION = 0.9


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


@kernel
def develop(samples: np.ndarray, rays: np.ndarray, blur: float, picture: np.ndarray) -> None:
    """Fill `picture` from 2 x 2 samples a pixel, through a Gaussian that also carries any planted blur.

    `blur` is a sigma on the surface where `rays` end: in pixels it varies.
    """
    height, width = picture.shape[:2]
    for row in range(height):
        for column in range(width):
            var_x, var_y, covariance = _blur_spread(rays, 2 * row, 2 * column, blur)
            var_x, var_y = var_x + ANTI_ALIAS_SIGMA**2, var_y + ANTI_ALIAS_SIGMA**2
            limit = MAX_CORRELATION * math.sqrt(var_x * var_y)
            covariance = min(max(covariance, -limit), limit)
            determinant = 2 * (var_x * var_y - covariance**2)
            xx, yy, xy = var_y / determinant, var_x / determinant, -2 * covariance / determinant
            span_x, span_y = round(CUTOFF_SIGMAS * math.sqrt(var_x)), round(CUTOFF_SIGMAS * math.sqrt(var_y))
            left, right = max(2 * column + 1 - span_x, 0), min(2 * column + 1 + span_x, 2 * width)
            top, bottom = max(2 * row + 1 - span_y, 0), min(2 * row + 1 + span_y, 2 * height)
            # A Gaussian's ratio between neighbours changes by a constant factor: no exp in the loops.
            x, y = left - 2 * column - 0.5, top - 2 * row - 0.5
            first = math.exp(-xx * x * x - yy * y * y - xy * x * y)
            first_ratio = math.exp(-xx * (2 * x + 1) - xy * y)
            down_ratio = math.exp(-yy * (2 * y + 1) - xy * x)
            bend_x, bend_y, bend_xy = math.exp(-2 * xx), math.exp(-2 * yy), math.exp(-xy)
            red = green = blue = total = 0.0
            for sample_row in range(top, bottom):
                weight, ratio = first, first_ratio
                for sample_column in range(left, right):
                    red += weight * samples[sample_row, sample_column, 0]
                    green += weight * samples[sample_row, sample_column, 1]
                    blue += weight * samples[sample_row, sample_column, 2]
                    total += weight
                    weight, ratio = weight * ratio, ratio * bend_x
                first, down_ratio, first_ratio = (
                    first * down_ratio,
                    down_ratio * bend_y,
                    first_ratio * bend_xy,
                )
            picture[row, column, 0] = red / total
            picture[row, column, 1] = green / total
            picture[row, column, 2] = blue / total


@inlined
def _blur_spread(rays: np.ndarray, row: int, column: int, blur: float) -> tuple[float, float, float]:
    """The variances along x and y, and their covariance, in samples, of a round blur on the rays' surface."""
    if blur == 0:
        return 0.0, 0.0, 0.0
    row, column = min(row, rays.shape[0] - 3), min(column, rays.shape[1] - 3)
    for ray in (rays[row, column], rays[row, column + 2], rays[row + 2, column]):
        if ray[0] == 0 and ray[1] == 0 and ray[2] == 0:
            return 0.0, 0.0, 0.0
    across = down = (blur / MAX_BLUR_SIGMA) ** 2 / 100
    mixed = 0.0
    for axis in range(3):
        step_x = (rays[row, column + 2, axis] - rays[row, column, axis]) / 2
        step_y = (rays[row + 2, column, axis] - rays[row, column, axis]) / 2
        across, down, mixed = across + step_x * step_x, down + step_y * step_y, mixed + step_x * step_y
    factor = blur * blur / (across * down - mixed * mixed)
    factor = min(factor, MAX_BLUR_SIGMA**2 / max(across, down))
    return factor * down, factor * across, -factor * mixed
