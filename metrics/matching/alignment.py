"""Matching the views: a rough geometry, the dense disparity, then the exact geometry from that."""

from dataclasses import replace

import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.matching.blocks import match_blocks
from stereoqc.metrics.matching.disparity import Disparity, match_densely
from stereoqc.metrics.matching.geometry import Geometry, fit_geometry
from stereoqc.metrics.matching.subpixel import Matches, refine_blocks
from stereoqc.metrics.views import Floats, StereoPair, blurred, size_of

SMALL_VIEW = 160**2  # pixels: a smaller view has too few large blocks
SMOOTHING = 0.8  # px: interpolation is only exact for detail well below the pixel grid
MIN_BLOCK_SHARE = 0.6  # of a block's pixels that have a disparity
MAX_ROUGHNESS = 1.0  # px off the block's plane, at the size of the disparity map
ROUNDS = 3
SETTLED = 0.25  # px of the disparity map: if its rows were further off, it is made again
MIN_MATCHED_SHARE = 0.1


def align(pair: StereoPair) -> Disparity | None:
    """The disparity with the exact geometry; None if the views are too plain or too unlike to be matched."""
    geometry = fit_geometry(match_blocks(pair), Geometry(pair.spherical))
    for _ in range(ROUNDS):
        if geometry is None:
            return None
        disparity = match_densely(pair, geometry)
        geometry = fit_geometry(match_finely(pair, disparity), geometry)
        if geometry and geometry.distance(disparity.geometry, size_of(disparity.left)) < SETTLED:
            break
    if geometry is None or disparity.matched_share < MIN_MATCHED_SHARE:
        return None
    return replace(disparity, geometry=geometry)


def match_finely(pair: StereoPair, disparity: Disparity) -> Matches:
    """Match the full-size views block by block, wherever a block lies on one surface."""
    width, height = size = size_of(pair.left.luma)
    block = 16 if width * height > SMALL_VIEW else 8
    guess = np.empty((height // block, width // block, 2, 3), np.float32)
    _fit_planes(
        disparity.of_left, width / disparity.left.shape[1], height / disparity.left.shape[0], block, guess
    )

    y, x = np.indices(guess.shape[:2]) * block + (block - 1) / 2
    dx, slope_x, slope_y = np.moveaxis(guess[:, :, 0], -1, 0)
    row = disparity.geometry.right_row(x + dx, y, size)
    guess[:, :, 1, 0] = row - y
    guess[:, :, 1, 1] = disparity.geometry.right_row(x + dx + 1 + slope_x, y, size) - row
    guess[:, :, 1, 2] = disparity.geometry.right_row(x + dx + slope_y, y + 1, size) - row - 1
    return refine_blocks(
        blurred(pair.left.luma, SMOOTHING), blurred(pair.right.luma, SMOOTHING), guess, block
    )


@kernel
def _fit_planes(disparity: Floats, zoom_x: float, zoom_y: float, block: int, guess: Floats) -> None:
    """Fill in each block's horizontal disparity and its two slopes, in pixels of the full-size view."""
    for row in range(guess.shape[0]):
        for column in range(guess.shape[1]):
            top, bottom = round(row * block / zoom_y), round((row + 1) * block / zoom_y)
            left, right = round(column * block / zoom_x), round((column + 1) * block / zoom_x)
            count = su = sv = sd = suu = svv = sud = svd = sdd = 0.0
            for y in range(top, min(bottom, disparity.shape[0])):
                v = (y + 0.5) * zoom_y - (row + 0.5) * block
                for x in range(left, min(right, disparity.shape[1])):
                    u, d = (x + 0.5) * zoom_x - (column + 0.5) * block, disparity[y, x] * zoom_x
                    if not np.isnan(d):
                        count, su, sv, sd = count + 1, su + u, sv + v, sd + d
                        suu, svv, sud, svd, sdd = (
                            suu + u * u,
                            svv + v * v,
                            sud + u * d,
                            svd + v * d,
                            sdd + d * d,
                        )
            guess[row, column, 0] = np.nan
            if count < max(MIN_BLOCK_SHARE * (bottom - top) * (right - left), 4):
                continue
            along_x, along_y = sud - su * sd / count, svd - sv * sd / count
            slope_x, slope_y = along_x / (suu - su * su / count + 1), along_y / (svv - sv * sv / count + 1)
            roughness = (sdd - sd * sd / count - slope_x * along_x - slope_y * along_y) / count
            if roughness < (MAX_ROUGHNESS * zoom_x) ** 2:
                guess[row, column, 0, 0] = (sd - slope_x * su - slope_y * sv) / count
                guess[row, column, 0, 1], guess[row, column, 0, 2] = slope_x, slope_y
