"""A search of all disparities on small pictures.

It spares the large pictures most of the range. And with the noise averaged away, it matches surfaces
whose texture is too faint for them.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.matching.consistency import agreed, moved_along_rows, polished
from stereoqc.metrics.matching.semiglobal import match_rows
from stereoqc.metrics.views import Floats, Mask, blurred, shrunk, size_of

REACH = 0.49  # of the width, either way
GAIN = 4  # on the levels, as the matcher's thresholds are made for noisier pictures
# Detail counts as agreeing above this correlation, in a window of this many pixels.
MIN_CORRELATION, WINDOW = 0.5, 11
BORDER = 3  # px: there, filters make up detail that is the same in both views
RIM = 5  # px
STEPS_PER_PIXEL = 2
FAINT_SLOPE = 0.1  # levels per pixel. Steeper detail counts no more, so an edge cannot vouch for a wall.
MIN_PROOF = 0.0001  # agreement that a depth needs, per pixel of the picture
STRAY_SHARE = 0.02  # of the agreement at nearby depths, whose stray matches would seem to prove this one
NOISE_ENERGY = 0.1  # in squares of FAINT_SLOPE


@dataclass(frozen=True)
class Survey:
    """In pixels of the large pictures."""

    lowest: int
    highest: int
    disparity: Floats  # on the small grid; NaN where there is no evidence

    def complete(self, of_left: Floats, open_left: Mask, open_right: Mask) -> Floats:
        """Fill in what is unmatched in both views: it is plain, not hidden from one eye."""
        enlarged = cv2.resize(self.disparity, size_of(of_left), interpolation=cv2.INTER_NEAREST_EXACT)
        return _completed(of_left, open_left, open_right, np.asarray(enlarged, np.float32))


def survey_views(left: Floats, right: Floats, pixels: int) -> Survey:
    width = left.shape[1]
    left, right = GAIN * shrunk(left, pixels), GAIN * shrunk(right, pixels)
    reach, zoom = round(REACH * left.shape[1]), width / left.shape[1]
    disparity = polished(left, right, agreed(*match_rows(left, right, -reach, reach))[0])
    found = disparity[np.isfinite(disparity)]
    lowest, highest = np.percentile(found, [0.3, 99.7]) * zoom if found.size else (0, 0)
    margin = 0.02 * width + 2
    evident = np.where(_proven(left, right, disparity), disparity * zoom, np.float32(np.nan))
    return Survey(round(lowest - margin), round(highest + margin), evident)


def _proven(left: Floats, right: Floats, disparity: Floats) -> Mask:
    """The pixels whose disparity is borne out by detail, their own or that of others at the same depth.

    Smooth shading is no evidence: in a clear sky it comes from the lenses, whose centres differ.
    """
    warped = moved_along_rows(right - blurred(right, 1.5), np.nan_to_num(disparity))
    here, there = (
        np.tanh(cv2.Sobel(detail, cv2.CV_32F, 1, 0, scale=1 / (8 * GAIN * FAINT_SLOPE)))
        * np.isfinite(disparity)
        for detail in (left - blurred(left, 1.5), warped)
    )
    here[:, :BORDER] = here[:, -BORDER:] = 0
    surplus = here * there - MIN_CORRELATION * ((here**2 + there**2) / 2 + NOISE_ENERGY)
    agrees = cv2.erode(cv2.blur(surplus, (WINDOW, WINDOW)), np.ones((RIM, RIM), np.uint8)) > 0
    # The window reaches past a textured area, so its rim is left out, and each depth must agree by itself.
    depths = np.nan_to_num(STEPS_PER_PIXEL * (disparity + disparity.shape[1])).astype(int).clip(0)
    proof = np.bincount(depths[agrees], surplus[agrees], depths.max() + 1)
    nearby = np.convolve(proof.clip(0), np.ones(4 * STEPS_PER_PIXEL - 1))[2 * STEPS_PER_PIXEL - 1 :]
    return proof[depths] > MIN_PROOF * disparity.size + STRAY_SHARE * nearby[depths]


@kernel
def _completed(of_left: Floats, open_left: Mask, open_right: Mask, surveyed: Floats) -> Floats:
    height, width = of_left.shape
    completed = of_left.copy()
    for y in range(height):
        for x in range(width):
            landing = x + surveyed[y, x] + 0.5
            if open_left[y, x] and 0 <= landing < width and open_right[y, int(landing)]:
                completed[y, x] = surveyed[y, x]
    return completed
