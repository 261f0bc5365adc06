"""The second, exact round of block matching, which starts from the dense disparity."""

import numpy as np

from metrics.disparity import Disparity
from metrics.kernel import kernel
from metrics.subpixel import Matches, refine_blocks
from metrics.views import Floats, StereoPair, blurred, size_of

BLOCK = 16
SMOOTHING = 0.8  # px: interpolation is only exact for detail well below the pixel grid
MIN_MATCHED_SHARE = 0.6
MAX_ROUGHNESS = 1.0  # px off the block's plane, at the size of the disparity map


def match_finely(pair: StereoPair, disparity: Disparity) -> Matches:
    """Match the full-size views block by block, wherever a block lies on one surface."""
    width, height = size = size_of(pair.left.luma)
    guess = np.empty((height // BLOCK, width // BLOCK, 2, 3), np.float32)
    _fit_planes(disparity.of_left, width / disparity.left.shape[1], height / disparity.left.shape[0], guess)

    y, x = np.indices(guess.shape[:2]) * BLOCK + (BLOCK - 1) / 2
    dx, slope_x, slope_y = np.moveaxis(guess[:, :, 0], -1, 0)
    row = disparity.geometry.right_row(x + dx, y, size)
    guess[:, :, 1, 0] = row - y
    guess[:, :, 1, 1] = disparity.geometry.right_row(x + dx + 1 + slope_x, y, size) - row
    guess[:, :, 1, 2] = disparity.geometry.right_row(x + dx + slope_y, y + 1, size) - row - 1
    return refine_blocks(
        blurred(pair.left.luma, SMOOTHING), blurred(pair.right.luma, SMOOTHING), guess, BLOCK
    )


@kernel
def _fit_planes(disparity: Floats, zoom_x: float, zoom_y: float, guess: Floats) -> None:
    """Fill in each block's horizontal disparity and its two slopes, in pixels of the full-size view."""
    for row in range(guess.shape[0]):
        for column in range(guess.shape[1]):
            top, bottom = round(row * BLOCK / zoom_y), round((row + 1) * BLOCK / zoom_y)
            left, right = round(column * BLOCK / zoom_x), round((column + 1) * BLOCK / zoom_x)
            count = su = sv = sd = suu = svv = sud = svd = sdd = 0.0
            for y in range(top, min(bottom, disparity.shape[0])):
                v = (y + 0.5) * zoom_y - (row + 0.5) * BLOCK
                for x in range(left, min(right, disparity.shape[1])):
                    u, d = (x + 0.5) * zoom_x - (column + 0.5) * BLOCK, disparity[y, x] * zoom_x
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
            if count < max(MIN_MATCHED_SHARE * (bottom - top) * (right - left), 4):
                continue
            along_x, along_y = sud - su * sd / count, svd - sv * sd / count
            slope_x, slope_y = along_x / (suu - su * su / count + 1), along_y / (svv - sv * sv / count + 1)
            roughness = (sdd - sd * sd / count - slope_x * along_x - slope_y * along_y) / count
            if roughness < (MAX_ROUGHNESS * zoom_x) ** 2:
                guess[row, column, 0, 0] = (sd - slope_x * su - slope_y * sv) / count
                guess[row, column, 0, 1], guess[row, column, 0, 2] = slope_x, slope_y
