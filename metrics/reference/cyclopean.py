"""The MS-SSIM of the one picture that a viewer fuses from two views.

After Chen, Su, Kwon, Cormack and Bovik, "Full-reference quality assessment of stereopairs accounting for
rivalry". At each point, the eye whose view has more Gabor energy there counts for more.
"""

import math

import cv2
import numpy as np

from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.matching.disparity import Disparity, match_densely
from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.reference.ssim import ssim_and_ms_ssim
from stereoqc.metrics.views import FULL, Floats, Mask, StereoPair, View, blurred, resized, shrunk, size_of

CYCLES_PER_DEGREE = 3.67
# Degrees that the view's height would span at the density of its centre: a screen from four heights away,
# and a cube face in a headset.
SCREEN_DEGREES, FACE_DEGREES = math.degrees(1 / 4), math.degrees(2)
PERIOD = 4  # px: the energy is found in a picture that is reduced until a cycle takes this many
SIGMA = 0.56 * PERIOD  # a bandwidth of one octave
PLAIN_ENERGY = 0.01  # levels: where neither view has any, they count alike
MIN_MATCHED_SIDE = 48  # px

Views = tuple[Floats, Floats]  # left and right, with square pixels, in levels from 0 to 255
Masks = tuple[Mask | None, Mask | None]  # where each has picture; None for everywhere


def cyclopean_ms_ssim(
    reference: Views, distorted: Views, spherical: bool, valid: Masks = (None, None)
) -> float:
    geometry, parallaxes = _match(*(_pair(views, spherical, valid) for views in (reference, distorted)))
    fused = (
        fuse(views, parallax, geometry)
        for views, parallax in zip((reference, distorted), parallaxes, strict=True)
    )
    return ssim_and_ms_ssim(next(fused), next(fused), 255)[1]


def fuse(views: Views, parallax: Floats, geometry: Geometry) -> Floats:
    """The cyclopean picture on the left view's grid. `parallax`, of any size, is in shares of the width."""
    left, right = views
    size = size_of(left)
    cycles = CYCLES_PER_DEGREE * (FACE_DEGREES if geometry.spherical else SCREEN_DEGREES)
    pixels = round(left.size * (PERIOD * cycles / size[1]) ** 2)
    left_energy, right_energy = (gabor_energy(shrunk(view, pixels)) + PLAIN_ENERGY for view in views)
    right_energy = _onto_left(right_energy, parallax, geometry, cv2.INTER_LINEAR)
    share = cv2.resize(right_energy / (left_energy + right_energy), size)
    return left + share * (_onto_left(right, parallax, geometry, cv2.INTER_CUBIC) - left)


def gabor_energy(picture: Floats) -> Floats:
    """The magnitudes of four complex Gabor filters, 45 degrees apart, summed."""

    def filtered(across: np.ndarray, down: np.ndarray) -> np.ndarray:
        return cv2.sepFilter2D(detail, -1, across, down)

    detail = picture - blurred(picture, SIGMA)  # the even filters would also answer to brightness
    bell, (even, odd) = _wave(0)[0], _wave(1 / PERIOD)
    energy = _magnitude(filtered(even, bell), filtered(odd, bell))
    energy += _magnitude(filtered(bell, even), filtered(bell, odd))
    # Both diagonals are made of the same four separable filters.
    even, odd = _wave(math.sqrt(0.5) / PERIOD)
    a, b, c, d = filtered(even, even), filtered(odd, odd), filtered(odd, even), filtered(even, odd)
    return energy + _magnitude(a - b, c + d) + _magnitude(a + b, c - d)


def _wave(frequency: float) -> tuple[np.ndarray, np.ndarray]:
    reach = round(3 * SIGMA)
    bell = cv2.getGaussianKernel(2 * reach + 1, SIGMA).ravel()
    phase = 2 * math.pi * frequency * np.arange(-reach, reach + 1)
    return bell * np.cos(phase), bell * np.sin(phase)


def _magnitude(even: np.ndarray, odd: np.ndarray) -> Floats:
    return np.sqrt(even * even + odd * odd)


def _onto_left(right: Floats, parallax: Floats, geometry: Geometry, interpolation: int) -> Floats:
    width, height = size = size_of(right)
    x = np.arange(width, dtype=np.float32) + cv2.resize(parallax * np.float32(width), size)
    y = geometry.right_row(x, np.arange(height, dtype=np.float32)[:, None], size)
    return np.asarray(cv2.remap(right, x, y, interpolation, borderMode=cv2.BORDER_REPLICATE), np.float32)


def _pair(views: Views, spherical: bool, valid: Masks) -> StereoPair:
    def view(picture: Floats, mask: Mask | None) -> View:
        luma = shrunk(picture, FULL.luma)
        grey = np.dstack([shrunk(luma, FULL.color)] * 3)
        inside = None if mask is None else resized(mask.astype(np.float32), size_of(luma)) > 0.99
        return View(luma, grey, inside)

    return painted_over(StereoPair(view(views[0], valid[0]), view(views[1], valid[1]), spherical))


def _match(reference: StereoPair, distorted: StereoPair) -> tuple[Geometry, tuple[Floats, Floats]]:
    """Each pair has its own parallax where both can be matched, and the reference's elsewhere."""
    found = align(reference) if min(reference.left.rgb.shape[:2]) >= MIN_MATCHED_SIDE else None
    if found is None:
        none = np.zeros((1, 1), np.float32)
        return Geometry(reference.spherical), (none, none)
    pristine = _without_holes(_shares(found))
    own = _shares(match_densely(distorted, found.geometry))
    return found.geometry, (pristine, np.where(np.isnan(own + _shares(found)), pristine, own))


def _shares(disparity: Disparity) -> Floats:
    return disparity.filled / np.float32(disparity.filled.shape[1])


def _without_holes(parallax: Floats) -> Floats:
    """Each unmatched pixel takes the value of the nearest matched one."""
    holes = np.isnan(parallax)
    _, nearest = cv2.distanceTransformWithLabels(
        holes.astype(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    return parallax[~holes][nearest.astype(np.intp) - 1]
