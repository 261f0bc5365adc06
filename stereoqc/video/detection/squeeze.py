"""Whether flat views were squeezed to share a frame.

A pinhole's picture is as good a picture when squeezed, so only the frame's shape and that of things can tell.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from stereoqc.notes import Note
from stereoqc.options import Layout, Squeeze
from stereoqc.video.detection.eyes import EyePictures
from stereoqc.video.detection.likeness import Grey
from stereoqc.video.detection.shapes import near, resized
from stereoqc.video.format import Basis, Inference, packing_stretch

_SURE, _OVERRULES = 2.6, 3.5  # log odds; the shape of things alone is never sure
# Of `_narrowness` in the training pairs. Things are a little wider than tall.
_NATURAL, _SPREAD = -0.055, 0.085
_MOST_ODDS = 2.5  # from it, as a facade or a row of trees is narrow in any case
_PIXELS = 200**2
# In log odds and by judgement, how usual a shape is for a view: exact shapes, then a curve for all others.
_FULL = (
    {16 / 9: 0.0, 4 / 3: -0.7, 3 / 2: -1.0, 1.0: -1.5, 9 / 16: -2.0, 3 / 4: -2.0, 2 / 3: -2.5},
    ((0.3, 0.6, 0.9, 1.2, 2.4, 2.9, 3.4, 5.0), (-8, -4, -3.5, -2, -2, -4, -4.5, -9)),
)
# Views are mostly squeezed to fit a video standard.
_HALF = (
    {16 / 9: 0.0, 4 / 3: -2.2, 3 / 2: -2.7, 9 / 16: -4.0, 1.0: -4.5},
    ((0.3, 0.6, 1.2, 1.7, 2.45, 2.7, 5.0), (-9, -6, -5, -4, -4, -7, -12)),
)
# A film without its bars keeps the width of its video standard. A cropped photo of that shape has any width.
_CINEMA, _CINEMA_ODDS = (2.3, 2.43), 2.0
_NO_STANDARD_ODDS = -1.5  # a frame with neither a standard's shape nor its width gave no reason to squeeze
_TOO_NARROW = 1.0  # odds from the shape of things, which that reason alone must not silence


def choose_squeeze(
    named: Squeeze | None, layout: Layout, eyes: EyePictures, width: int
) -> Inference[Squeeze]:
    """`width` is the stored frame's."""
    odds = _odds(packing_stretch(layout), eyes, width)
    seen, other = (Squeeze.HALF, Squeeze.FULL) if odds > 0 else (Squeeze.FULL, Squeeze.HALF)
    if named is None:
        doubt = Note("squeeze_assumed", doubt=Note("squeeze_open", other=other), squeeze=seen)
        return Inference(seen, Basis.PIXELS, () if abs(odds) >= _SURE else (doubt,))
    if named == seen or abs(odds) < _SURE:
        return Inference(named, Basis.NAME)
    chosen, basis = (seen, Basis.PIXELS) if abs(odds) >= _OVERRULES else (named, Basis.NAME)
    against = Note("squeeze_label_wrong", named=named, seen=seen)
    return Inference(chosen, basis, (Note("squeeze_assumed", doubt=against, squeeze=chosen),))


def _odds(stretch: float, eyes: EyePictures, width: int) -> float:
    """For squeezed views."""
    full, half = (_narrowness(eyes.without_bars, eyes.content_aspect * by) - _NATURAL for by in (1, stretch))
    things = np.clip(np.nan_to_num((full**2 - half**2) / (2 * _SPREAD**2)), -_MOST_ODDS, _MOST_ODDS)
    frame = eyes.aspect * stretch
    odds = _usualness(frame, *_HALF) - _usualness(eyes.aspect, *_FULL) + float(things)
    has_video_width = width % 320 == 0 or width % 1024 == 0
    if _CINEMA[0] < frame < _CINEMA[1]:  # full views of 6:5 are never sure to be no squeezed film
        return max(odds + _CINEMA_ODDS * has_video_width, -_MOST_ODDS)
    if has_video_width or any(near(frame, shape) for shape in _HALF[0]):
        return odds
    return max(odds + _NO_STANDARD_ODDS, -_MOST_ODDS if things > _TOO_NARROW else -np.inf)


def _usualness(aspect: float, exact: dict[float, float], curve: Sequence[Sequence[float]]) -> float:
    found = (odds for shape, odds in exact.items() if near(aspect, shape))
    return next(found, float(np.interp(aspect, curve[0], curve[1])))


def _narrowness(pictures: Sequence[Grey], aspect: float) -> float:
    """The log of how much taller than wide the grain and the spots are, if the pictures have that aspect.

    Lines say nothing, as they may have any slant.
    """
    rows = max(round((min(_PIXELS, pictures[0].size) / aspect) ** 0.5), 8)
    grain, spots = [], []
    for picture in pictures:
        small = cv2.GaussianBlur(resized(picture, max(round(rows * aspect), 8), rows), (0, 0), 1)
        x, y = cv2.Scharr(small, -1, 1, 0) / 32, cv2.Scharr(small, -1, 0, 1) / 32
        xx, yy, xy = (cv2.GaussianBlur(it, (0, 0), 2) for it in (x * x, y * y, x * y))
        ratios = np.log((xx + 0.01) / (yy + 0.01)) / 2
        grain.append(ratios[(np.minimum(xx, yy) > 0.3) & (xy**2 < 0.2 * xx * yy) & (abs(ratios) < 1.1)])
        xx, yy, xy = (cv2.Sobel(small, -1, *order) for order in ((2, 0), (0, 2), (1, 1)))
        roundness = xx * yy - xy**2
        peaks = (roundness == cv2.dilate(roundness, np.ones((3, 3)))) & (roundness > 2)
        ratios = np.log(xx[peaks] / yy[peaks]) / 2
        spots.append(ratios[abs(ratios) < 0.8])
    found = np.concatenate(grain), np.concatenate(spots)
    return (
        float(found[0].mean() + found[1].mean()) / 2 if len(found[0]) > 100 and len(found[1]) > 10 else np.nan
    )
