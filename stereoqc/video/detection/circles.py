"""A fisheye's image circle (an ellipse, if squeezed), which may be off centre, cut by the frame or shaded."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from stereoqc.video.detection.likeness import Grey
from stereoqc.video.detection.matches import PointPairs
from stereoqc.video.format import Circle

Doubles = NDArray[np.float64]

_BRIGHTEST_BLACK = 32
_ANGLES = np.linspace(0, 2 * np.pi, 360, endpoint=False)
_RAYS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)
_TOLERANCE = 0.008  # of the radius
_TRIALS = 150
_LEAST_SUPPORT = 0.5
_LEAST_ARC = 0.12
_LIKE_RADII = 0.008  # by which the rims of twin lenses differ at most
_NOTABLE_DROP = 0.003  # of the picture's height
_LEAST_MATCHES = 10


@dataclass(frozen=True)
class Rim:
    circle: Circle
    support: float  # the share of the lit area's outline that lies on it
    arc: float  # the share of it that is seen


def find_rim(brightest: Grey, aspect: float) -> Rim | None:
    """`aspect` is the picture's, as it is shown."""
    height, width = brightest.shape
    size = np.array([width, height])
    smooth = cv2.medianBlur(brightest, 5)
    black = float(np.percentile(np.r_[smooth[0], smooth[-1], smooth[:, 0], smooth[:, -1]], 5))
    if black > _BRIGHTEST_BLACK:
        return None
    # A soft or glowing rim is round at one brightness and ragged at another.
    outlines = [_outline(smooth > black + step) for step in (2, 5, 16, 40)]
    # Short arcs leave an ellipse's shape open, so a round one is preferred.
    shapes = (width / height / aspect, 1.0), (None, 0.85)
    fits = [(*_fit_robustly(it, size, shape), shape, favour) for it in outlines for shape, favour in shapes]
    support, points, shape, _ = max(fits, key=lambda fit: fit[0] * fit[3])
    if support < _LEAST_SUPPORT:
        return None
    ellipse = _refine(brightest, _fit(points, size / 2, shape), shape)
    bearings = np.arctan2(*((points - ellipse[:2]) / ellipse[2:]).T)
    arc = len(np.unique(np.floor(bearings / np.pi * 36))) / 72
    x, y, radius_x, radius_y = ellipse.tolist()
    circle = Circle((x + 0.5) / width, (y + 0.5) / height, radius_x / width, radius_y / height)
    return Rim(circle, support, arc) if arc >= _LEAST_ARC else None


def reconcile(
    rims: tuple[Rim, Rim], matches: PointPairs, shape: tuple[int, ...]
) -> tuple[tuple[Circle, Circle], bool]:
    """The circles without differences that would be measured as faults, and whether they are sure.

    A hood, a filter or shading moves a rim, but not the picture in it. Only a lens that sits elsewhere
    on the sensor moves both.
    """
    both = np.array([rim.circle for rim in rims])
    pixel = 1 / np.array([shape[1], shape[0]] * 2)
    differ = np.abs(both[0, 2:] - both[1, 2:]) > np.maximum(_LIKE_RADII * both[0, 2:], 1.5 * pixel[2:])
    common = both.mean(axis=0)
    if differ.any():  # something hides a part of the smaller one
        common = both[both[:, 2:].prod(axis=1).argmax()]
    apart, drop = both[1, 1] - both[0, 1], _drop(matches, common)
    borne_out = drop is not None and abs(drop - apart) < abs(drop)
    belied = drop is not None and abs(drop) < abs(apart) / 3
    own_height = borne_out if differ.any() else not belied
    own_side = (
        borne_out or not differ.any() or abs(both[1, 0] - both[0, 0]) > 2 * np.ptp(both[:, 2:], 0).max()
    )
    # Twin lenses have one focal length, even where their rims differ.
    own = (np.abs(both[0] - both[1]) >= 0.3 * pixel) & [own_side, own_height, False, False]
    common = np.where(np.abs(common - 0.5) < pixel * [0.6, 0.6, 1, 1], 0.5, common)
    left, right = np.where(own, both, common).tolist()
    left_over = np.inf if drop is None else abs(drop - (right[1] - left[1]))
    sure = not differ.any() or min(left_over, max(abs(apart), np.ptp(both[:, 3]))) < _NOTABLE_DROP
    # Like rims at different heights around a level picture: either a mask is off, or two faults cancel.
    sure &= differ.any() or not belied or abs(apart) < _NOTABLE_DROP
    return (Circle(*left), Circle(*right)), bool(sure)


def _drop(matches: PointPairs, circle: Doubles) -> float | None:
    """How much lower things lie in the right picture, near the middle, where depth moves them sideways."""
    central = np.hypot(*((matches.first.T - circle[:2]) / circle[2:]).T) < 0.5
    return float(np.median(matches.moves[1, central])) if central.sum() >= _LEAST_MATCHES else None


def _outline(lit: NDArray[np.bool_]) -> Doubles:
    """The outermost points of the largest lit area in rows and columns, unless the frame cuts them off."""
    # Mattes in the corners, and the other eye's circle, are areas of their own or hang on by a thread.
    opened = cv2.morphologyEx(lit.astype(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5), np.uint8))
    count, labels, areas, _ = cv2.connectedComponentsWithStats(opened, connectivity=4)
    sizes = areas[:, cv2.CC_STAT_AREA] * (np.arange(count) > 0)
    lit = (sizes > sizes.max() / 4)[labels]
    points = []
    for mask, order in ((lit, 1), (lit.T, -1)):
        rows = np.flatnonzero(mask.any(axis=1))[:: max(len(mask) // 100, 1)]
        last = mask.shape[1] - 1
        for ends in (mask[rows].argmax(axis=1), last - mask[rows, ::-1].argmax(axis=1)):
            points.append(np.stack([ends, rows], axis=1)[(ends > 0) & (ends < last), ::order])
    return np.concatenate(points).astype(np.float64)


def _fit(points: Doubles, origin: Doubles, shape: float | None) -> Doubles:
    """Centre and radii for each set of points. `shape` is the width over the height, where it is known."""
    unit = np.abs(origin).max() + 1
    centred = (points - origin) / unit
    # The ellipse is a x^2 + b y^2 + c x + d y = 1.
    tied = np.eye(2) if shape is None else np.array([[1], [shape**2]])
    terms = np.concatenate([centred**2 @ tied, centred], axis=-1)
    normal = terms.swapaxes(-1, -2) @ terms + 1e-12 * np.eye(terms.shape[-1])
    conics = np.linalg.solve(normal, terms.sum(axis=-2)[..., None])[..., 0]
    squares = np.maximum(conics[..., :-2] @ tied.T, 1e-9)
    centre = -conics[..., -2:] / (2 * squares)
    radii = np.sqrt((1 + (squares * centre**2).sum(axis=-1, keepdims=True)) / squares)
    return np.concatenate([centre * unit + origin, radii * unit], axis=-1)


def _misses(points: Doubles, ellipses: Doubles) -> Doubles:
    """How far outside each ellipse each point lies, in radii."""
    x, y = ((points[:, axis] - ellipses[..., [axis]]) / ellipses[..., [axis + 2]] for axis in (0, 1))
    return np.asarray(np.sqrt(x * x + y * y) - 1)


def _fit_robustly(points: Doubles, size: NDArray[np.int64], shape: float | None) -> tuple[float, Doubles]:
    """The support of the best ellipse, and the points that lie on it."""
    if len(points) < 50:
        return 0.0, points
    picks = np.random.default_rng(0).integers(len(points), size=(_TRIALS, 4))
    trials = _fit(points[picks], size / 2, shape)
    centres, radii = trials[:, :2] / size - 0.5, trials[:, 2:] / size
    plausible = (np.abs(centres) < 0.3).all(axis=1) & (radii.min(axis=1) > 0.2) & (radii.max(axis=1) < 1.3)
    plausible &= (radii.min(axis=1) < 0.8) & (radii.max(axis=1) > 0.3)
    misses = _misses(points, trials)
    tolerance = max(_TOLERANCE, 2 / size.min())
    # Dark scenery puts points inside the rim, but only a matte or a glow lies outside it.
    votes = (
        (np.abs(misses) < tolerance).mean(axis=1) - (misses > 3 * tolerance).mean(axis=1) / 2
    ) * plausible
    best = votes.argmax()
    return float(votes[best]), points[np.abs(misses[best]) < tolerance]


def _refine(picture: Grey, ellipse: Doubles, shape: float | None) -> Doubles:
    """Fit again to where the brightness falls fastest along each ray, which exposure does not move."""
    steps = np.arange(-6, 6.01, 0.25)
    places = ellipse[:2] + _RAYS[:, None] * (ellipse[2:] + steps[:, None])
    within = ((places[:, 12:-12] >= 0) & (places[:, 12:-12] <= np.array(picture.shape[::-1]) - 1)).all(
        axis=(1, 2)
    )
    smooth = cv2.GaussianBlur(picture.astype(np.float32), (0, 0), 0.7)
    profiles = cv2.remap(
        smooth, places.astype(np.float32), None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    fall = -np.gradient(profiles, axis=1)
    weights = np.maximum(fall - 0.5 * fall.max(axis=1, keepdims=True), 0)
    usable = within & (fall.max(axis=1) > 0.5)
    if usable.sum() < 60:
        return ellipse
    offsets = (weights[usable] * steps).sum(axis=1) / weights[usable].sum(axis=1)
    points = ellipse[:2] + _RAYS[usable] * (ellipse[2:] + offsets[:, None])
    refined = _fit(points, ellipse[:2], shape)
    for _ in range(3):
        misses = np.abs(_misses(points, refined))
        refined = _fit(points[misses <= 2.5 * np.median(misses)], ellipse[:2], shape)
    return refined if np.abs(refined - ellipse).max() < 6 else ellipse
