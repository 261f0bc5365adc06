"""Black that is not picture: bars, a lens's surround, and a fisheye's circle (an ellipse, if squeezed)."""

import cv2
import numpy as np
from numpy.typing import NDArray

from stereoqc.video.detection.likeness import Grey
from stereoqc.video.format import Box, Circle

_BLACK = 6
_LIFTED_BLACK = 20  # limited-range black that was shown as full range
_MASK_SIDE = 192

Doubles = NDArray[np.float64]

_ANGLES = np.linspace(0, 2 * np.pi, 360, endpoint=False)
_RAYS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)
_TOLERANCE = 0.008  # of the radius
_TRIALS = 150


def find_content(brightest: Grey) -> Box:
    """Left, top, right and bottom of the picture inside its bars, given each pixel's brightest value."""
    top, bottom = _bars(brightest)
    left, right = _bars(brightest[top : len(brightest) - bottom].T)
    height, width = brightest.shape
    return left / width, top / height, 1 - right / width, 1 - bottom / height


def crop(picture: Grey, box: Box) -> Grey:
    height, width = picture.shape
    left, top, right, bottom = box
    return picture[round(top * height) : round(bottom * height), round(left * width) : round(right * width)]


def _bars(picture: Grey) -> tuple[int, int]:
    """Bars come in pairs of like size and end in a straight edge, which a night sky does not."""
    level = int(np.median(picture[0]))
    if level > _LIFTED_BLACK:
        return 0, 0
    lit = picture > level + _BLACK
    share = lit.mean(axis=1)
    # Subtitles and logos may lie in a bar.
    rows = np.flatnonzero(share > 0.3)
    if len(rows) < 16:
        return 0, 0
    sizes = int(rows[0]), len(picture) - 1 - int(rows[-1])
    if min(sizes) < 2 or abs(sizes[0] - sizes[1]) > 2 + 0.02 * len(picture):
        return 0, 0
    for size, shares in zip(sizes, (share, share[::-1]), strict=True):
        if np.median(shares[:size]) > 0.01 or shares[size + 2] - shares[max(size - 4, 0)] < 0.3:
            return 0, 0
    # The row at the edge is part bar.
    return sizes[0] + 1, sizes[1] + 1


def find_picture(brightest: Grey) -> NDArray[np.bool_] | None:
    """A small mask that is False in the black surround, or None where there is none.

    A surround reaches the edge and lies on opposite sides alike; a shadow or a night sky does not.
    """
    small = cv2.resize(brightest, (_MASK_SIDE, _MASK_SIDE), interpolation=cv2.INTER_AREA)
    black = cv2.morphologyEx((small <= _BLACK).astype(np.uint8), cv2.MORPH_OPEN, np.ones((5, 5), np.uint8))
    _, labels = cv2.connectedComponents(black)
    corners = labels[[0, 0, -1, -1], [0, -1, 0, -1]]
    if not corners.all():
        return None
    surround = np.isin(labels, corners)
    mirrored = (surround & surround[::-1, ::-1]).sum() / surround.sum()
    if mirrored < 0.7 or not 0.01 < surround.mean() < 0.9 or np.median(small[~surround]) < 3 * _BLACK:
        return None
    # The hull keeps shadows that touch the rim, but would also fill a rim that curves inwards.
    inside = np.zeros_like(black)
    cv2.fillConvexPoly(inside, cv2.convexHull(np.argwhere(~surround)[:, ::-1].astype(np.int32)), (1,))
    rim = cv2.dilate(
        (surround & surround[:, ::-1] & surround[::-1]).astype(np.uint8), np.ones((5, 5), np.uint8)
    )
    return np.asarray(~(surround & ((inside == 0) | (rim > 0))))


def find_circle(brightest: Grey) -> Circle | None:
    height, width = brightest.shape
    size = np.array([width, height])
    k = max(min(height, width) // 24, 1)
    corners = [np.median(brightest[y, x]) for y in (np.s_[:k], np.s_[-k:]) for x in (np.s_[:k], np.s_[-k:])]
    black = float(np.median(corners))
    if black > 32:
        return None
    # A soft or glowing rim is round at one brightness and ragged at another.
    fits = [_fit_robustly(_outline(brightest, black + step), size) for step in (8, 20, 40)]
    support, ellipse = max(fits, key=lambda fit: fit[0])
    if support < 0.55:
        return None
    x, y, radius_x, radius_y = _refine(brightest, ellipse).tolist()
    return Circle((x + 0.5) / width, (y + 0.5) / height, radius_x / width, radius_y / height)


def reconcile(first: Circle, second: Circle, shape: tuple[int, ...]) -> tuple[Circle, Circle]:
    """Drop differences that the fit cannot resolve, which would be measured as faults."""
    pixel = 1 / np.array([shape[1], shape[0]] * 2)
    both = np.array([first, second])
    mean = both.mean(axis=0)
    # Twin lenses have one focal length, even where their rims differ.
    same = np.abs(both[0] - both[1]) < pixel * [0.3, 0.3, np.inf, np.inf]
    mean = np.where(np.abs(mean - 0.5) < pixel * [0.6, 0.6, 1, 1], 0.5, mean)
    ours, theirs = np.where(same, mean, both).tolist()
    return Circle(*ours), Circle(*theirs)


def _outline(picture: Grey, level: float) -> Doubles:
    """The outermost lit point of rows and columns, unless the frame cuts it off."""
    lit = cv2.medianBlur(picture, 5) > level
    points = []
    for mask, order in ((lit, 1), (lit.T, -1)):
        rows = np.flatnonzero(mask.any(axis=1))[:: max(len(mask) // 100, 1)]
        last = mask.shape[1] - 1
        for ends in (mask[rows].argmax(axis=1), last - mask[rows, ::-1].argmax(axis=1)):
            points.append(np.stack([ends, rows], axis=1)[(ends > 0) & (ends < last), ::order])
    return np.concatenate(points).astype(np.float64)


def _terms(points: Doubles) -> Doubles:
    return np.concatenate([points**2, points], axis=-1)


def _ellipses(conics: Doubles) -> Doubles:
    """Centre and radii from the coefficients of a x^2 + b y^2 + c x + d y = 1."""
    squares = np.maximum(conics[..., :2], 1e-9)
    centre = -conics[..., 2:] / (2 * squares)
    radii = np.sqrt((1 + (squares * centre**2).sum(axis=-1, keepdims=True)) / squares)
    return np.concatenate([centre, radii], axis=-1)


def _misses(points: Doubles, ellipses: Doubles) -> Doubles:
    """How far outside each ellipse each point lies, in radii."""
    return np.asarray(
        np.linalg.norm((points - ellipses[..., None, :2]) / ellipses[..., None, 2:], axis=-1) - 1
    )


def _fit(points: Doubles, origin: Doubles) -> Doubles:
    conic = np.linalg.lstsq(_terms(points - origin), np.ones(len(points)), rcond=None)[0]
    return _ellipses(np.asarray(conic, np.float64)) + np.append(origin, [0, 0])


def _fit_robustly(points: Doubles, size: NDArray[np.int64]) -> tuple[float, Doubles]:
    """The share of the outline that is on the best ellipse, and that ellipse."""
    if len(points) < 60:
        return 0.0, np.zeros(4)
    picks = np.random.default_rng(0).integers(len(points), size=(_TRIALS, 4))
    centred = points / size - 0.5
    trials = _ellipses(np.linalg.pinv(_terms(centred[picks])).sum(axis=2))
    plausible = (np.abs(trials[:, :2]) < 0.2).all(axis=1) & (np.abs(trials[:, 2:] - 0.48) < 0.28).all(axis=1)
    misses = _misses(centred, trials)
    tolerance = max(_TOLERANCE, 1.5 / size.min())
    # Dark scenery puts points inside the rim, but nothing lies outside it.
    votes = (
        (np.abs(misses) < tolerance).mean(axis=1) - 2 * (misses > 3 * tolerance).mean(axis=1)
    ) * plausible
    best = votes.argmax()
    if votes[best] <= 0:
        return 0.0, np.zeros(4)
    return float(votes[best]), _fit(points[np.abs(misses[best]) < tolerance], size / 2)


def _refine(picture: Grey, ellipse: Doubles) -> Doubles:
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
    refined = _fit(points, ellipse[:2])
    for _ in range(3):
        misses = np.abs(_misses(points, refined))
        refined = _fit(points[misses <= 2.5 * np.median(misses)], ellipse[:2])
    return refined if np.abs(refined - ellipse).max() < 6 else ellipse
