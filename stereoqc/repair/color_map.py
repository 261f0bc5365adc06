"""A change of colour, and applying it to Y, U and V planes at their own depth.

Each of R, G and B, from 0 to 1, changes by the sum of
- a curve over its own level,
- a share of the two other channels,
- a parabola over its own level, whose three coefficients vary smoothly over the picture.
A channel that was clipped then rises to the lower of the other two, so that highlights stay white.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.metrics.views import Floats, Mask, size_of
from stereoqc.video.planes import Planes

KNOTS = 17  # of a curve
NODES = 17  # along each side of the field
BLACK = 10 / 255
CLIPPING = 0.92, 0.97  # coding and resampling spread a clipped level down to between these


@dataclass(frozen=True)
class ColorMap:
    eye: int  # the view that is changed, in the order of the input
    curves: Floats  # (channel, knot)
    mixing: Floats  # (channel, 2): of the next channel and the last
    field: Floats  # (node row, node column, channel, power); zero if the change is the same everywhere
    black: Mask  # where black stays black, over the eye's picture
    brightness: float  # of the shot, to tell a fade by

    @property
    def is_local(self) -> bool:
        return bool(self.field.any())


class Recolor:
    def __init__(self, color_map: ColorMap, planes: Planes) -> None:
        self._map = color_map
        self._black = np.asarray(
            cv2.resize(color_map.black.astype(np.float32), size_of(planes.u)), np.float32
        )

    def __call__(self, planes: Planes, first_eye: Planes) -> Planes:
        to_rgb = planes.rgb_matrix()
        to_yuv = np.linalg.inv(to_rgb[:, :3]).astype(np.float32)
        # In a fade all black stays black, not only the surround.
        faded = min(max(1 - 2 * brightness_of(first_eye) / max(self._map.brightness, 1e-3), 0), 1)
        y, u, v = (plane.copy() for plane in (planes.y, planes.u, planes.v))
        parts = self._map.curves, self._map.mixing, self._map.field
        _recolor(y, u, v, to_rgb, to_yuv, *parts, self._black, np.float32(faded), 2**planes.bits - 1)
        return replace(planes, y=y, u=u, v=v)


def brightness_of(planes: Planes) -> float:
    return float(planes.to_levels(planes.y[::16, ::16].astype(np.float32)).mean()) / 255


@inlined
def _within(value: float, low: float, high: float) -> np.float32:
    return min(max(np.float32(value), np.float32(low)), np.float32(high))


@kernel
def _recolor(
    y: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    to_rgb: Floats,
    to_yuv: Floats,
    curves: Floats,
    mixing: Floats,
    field: Floats,
    black: Floats,
    faded: np.float32,
    peak: int,
) -> None:
    """In place. The change is found for each chroma sample; the luma around it follows the curves' slope."""
    f32 = np.float32
    rows, columns = u.shape
    tall, wide = round(y.shape[0] / rows), round(y.shape[1] / columns)
    owner = np.minimum(np.arange(y.shape[1]) // wide, columns - 1).astype(np.uint32)
    starts = np.array([np.ceil(node * columns / (NODES - 1) - 0.5) for node in range(NODES)]).astype(np.int64)
    across = ((np.arange(columns) + 0.5) / columns * (NODES - 1) % 1).astype(np.float32)
    mean, lift, gain = np.empty(columns, f32), np.empty(columns, f32), np.empty(columns, f32)
    rgb, change, slope = np.empty((3, columns), f32), np.empty((3, columns), f32), np.empty((3, columns), f32)
    local = np.empty((3, columns), f32)
    for row in range(rows):
        top, bottom = min(row * tall, len(y) - 1), len(y) if row == rows - 1 else (row + 1) * tall
        upper, lower = y[top], y[bottom - 1]
        for i in range(columns):
            a, b = np.uint32(min(i * wide, len(upper) - 1)), np.uint32(min(i * wide + wide, len(upper)) - 1)
            mean[i] = (f32(upper[a]) + f32(upper[b]) + f32(lower[a]) + f32(lower[b])) * f32(0.25)
        for c in range(3):
            of_y, of_u, of_v, offset = to_rgb[c]
            for i in range(columns):
                rgb[c, i] = _within(
                    of_y * mean[i] + of_u * f32(u[row, i]) + of_v * f32(v[row, i]) + offset, 0, 1
                )
        for i in range(columns):
            lit = _within((max(rgb[0, i], rgb[1, i], rgb[2, i]) / f32(BLACK) - f32(0.8)), 0, 1)
            lift[i] = f32(1) - max(black[row, i], faded) * (f32(1) - lit)

        down = (row + 0.5) / rows * (NODES - 1)
        nodes = field[int(down)] * f32(1 - down % 1) + field[int(down) + 1] * f32(down % 1)
        for c in range(3):
            for power in range(3):
                for node in range(NODES - 1):
                    first, step = nodes[node, c, power], nodes[node + 1, c, power] - nodes[node, c, power]
                    part, shares = local[power, starts[node] : starts[node + 1]], across[starts[node] :]
                    for i in range(len(part)):
                        part[i] = first + step * shares[i]
            own, after, last, curve = rgb[c], rgb[(c + 1) % 3], rgb[(c + 2) % 3], curves[c]
            for i in range(columns):
                at = own[i] * f32(KNOTS - 1.001)
                knot = np.uint32(at)
                rise = curve[knot + np.uint32(1)] - curve[knot]
                change[c, i], slope[c, i] = curve[knot] + (at - f32(knot)) * rise, rise * f32(KNOTS - 1)
            of_after, of_last = mixing[c]
            for i in range(columns):
                level, centred = own[i], own[i] - f32(0.5)
                total = change[c, i] + local[0, i] + centred * (local[1, i] + centred * local[2, i])
                total += of_after * (after[i] - level)
                total += of_last * (last[i] - level)
                kept = _within(total, -level, (f32(1) - level) * lift[i])
                kept = min(kept, max(total * lift[i], f32(0)))
                steep = slope[c, i] + local[1, i] + f32(2) * centred * local[2, i]
                change[c, i] = kept
                slope[c, i] = steep * lift[i] if kept >= total else f32(0)

        for c in range(3):
            after, last, after_change, last_change = (
                rgb[(c + 1) % 3],
                rgb[(c + 2) % 3],
                change[(c + 1) % 3],
                change[(c + 2) % 3],
            )
            for i in range(columns):
                short = min(after[i] + after_change[i], last[i] + last_change[i]) - rgb[c, i] - change[c, i]
                clipped = _within((rgb[c, i] - f32(CLIPPING[0])) / f32(CLIPPING[1] - CLIPPING[0]), 0, 1)
                change[c, i] += clipped * max(short, f32(0))

        for plane, k in ((u, 1), (v, 2)):
            red, green, blue = to_yuv[k]
            for i in range(columns):
                moved = red * change[0, i] + green * change[1, i] + blue * change[2, i]
                plane[row, i] = _within(f32(plane[row, i]) + moved + f32(0.5), 0, peak)
        red, green, blue = to_yuv[0]
        for i in range(columns):
            steep = (red * slope[0, i] + green * slope[1, i] + blue * slope[2, i]) * to_rgb[0, 0]
            gain[i] = _within(f32(1) + steep, 0.25, 4)
            moved = red * change[0, i] + green * change[1, i] + blue * change[2, i]
            lift[i] = mean[i] * (f32(1) - gain[i]) + moved + f32(0.5)
        for line in y[top:bottom]:
            for x in range(len(line)):
                line[x] = _within(f32(line[x]) * gain[owner[x]] + lift[owner[x]], 0, peak)
