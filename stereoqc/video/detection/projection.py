"""Which projection the pictures show, and how that is weighed against a label."""

import math

import numpy as np

from stereoqc.notes import Note
from stereoqc.options import Projection
from stereoqc.video.detection import shapes
from stereoqc.video.detection.eyes import EyePictures
from stereoqc.video.detection.marks import depth_support, line_support
from stereoqc.video.format import LABELS, Basis, Bounds, Circle, Inference
from stereoqc.video.lenses import USUAL_BOUNDS, EquirectangularLens, FisheyeLens, FlatLens, Lens

CANDIDATES = (Projection.FLAT, Projection.EQUIRECT180, Projection.FISHEYE)
# The log odds that a unit of each cue is worth, as `python -m training.detection` prints them.
WEIGHTS = {
    "lines": 2.95,
    "depth": 2.18,
    "level_depth": 0.97,
    "equirect": 0.63,
    "no_poles": 3.66,
    "faded_sides": 2.6,
    "curved_surround": 1.76,
    "fisheye": -3.63,
    "rim_support": 5.84,
    "rim_arc": 2.43,
}
SURE = 3.0  # log odds over the next best reading
_WRAP_ODDS = 6.0
_CLEAR_SUPPORT, _CLEAR_ARC = 0.9, 0.4  # of a rim that is a circle beyond question
_CORNER_TO_CORNER = 170  # degrees, of a fisheye that shows no rim


def cues(eyes: EyePictures) -> dict[str, np.ndarray]:
    """What speaks for each of the CANDIDATES, by the names of the WEIGHTS."""
    lenses = _lenses(eyes)
    marks = [
        (line_support(left, eyes.content, [it[0] for it in lenses]), depth_support(matches, lenses))
        for left, matches in eyes.matched()
    ]
    # Frames of one video are much alike, so they are averaged and not added up.
    lines, depth = (-np.log1p(it.max() - it) for it in np.mean(marks, axis=0))
    _, equirect, fisheye = np.eye(3)
    # Rendered VR180, and a half cut from 360 video, turn the eyes with the gaze. Depth then keeps to the
    # rows, so that says less against an equirectangular picture than against the others.
    level = equirect * min(depth[1] - depth[0], 0)
    curved = not eyes.rims and shapes.has_curved_surround(eyes.brightest[0])
    poles = 0 if eyes.rims or curved else shapes.poles(eyes.without_bars)
    rim = min(eyes.rims, key=lambda it: it.support) if eyes.rims else None
    return {
        "lines": lines,
        "depth": depth - level,
        "level_depth": level,
        "equirect": equirect,
        # A subject before a plain ground fades at the top and the bottom too, so that is no cue.
        "no_poles": equirect * min(poles, 0),
        "faded_sides": equirect * (0 if rim else shapes.faded_sides(np.max(eyes.without_bars, axis=0))),
        "curved_surround": equirect * curved,
        "fisheye": fisheye,
        "rim_support": fisheye * (rim.support if rim else 0),
        "rim_arc": fisheye * (rim.arc if rim else 0),
    }


def aspect_odds(eyes: EyePictures) -> np.ndarray:
    """Set by judgement, and too small to make any reading sure: VR180 views are seldom far from square."""
    off_square = min(abs(math.log(it)) for it in (eyes.aspect, eyes.content_aspect))
    return np.array([0, np.interp(off_square, (0.15, 0.6), (0.5, -2)), 0])


def projection_odds(eyes: EyePictures) -> dict[Projection, float]:
    scores = aspect_odds(eyes) + sum(WEIGHTS[name] * cue for name, cue in cues(eyes).items())
    flat, half, fisheye = scores.tolist()
    if eyes.rims and all(rim.support > _CLEAR_SUPPORT and rim.arc > _CLEAR_ARC for rim in eyes.rims):
        fisheye = max(fisheye, flat + 1, half + 1)  # lines and depth can then only raise a doubt
    odds = dict(zip(CANDIDATES, (flat, half, fisheye), strict=True))
    return odds | {Projection.EQUIRECT360: _whole_sphere(eyes, flat, half)}


def _whole_sphere(eyes: EyePictures, flat: float, half: float) -> float:
    """It is told by its ends, as its rows are planes through both eyes, like those of a flat view."""
    wraps, doubled = shapes.wraps_around(eyes.lefts), shapes.near(eyes.aspect, 2)
    if doubled and not eyes.rims and shapes.is_empty_behind(eyes.lefts):
        return max(flat, half) + _WRAP_ODDS
    if wraps and 1.1 < eyes.aspect <= 1.7:  # no usual shape for it, and a flat view may have a border
        return half + 2
    if wraps:
        return max(flat, half) + (
            _WRAP_ODDS if eyes.aspect > 1.7 else 2 + 2 * shapes.poles(eyes.without_bars)
        )
    if wraps is None and eyes.aspect > 1.7:
        return half + (1 if doubled else -1)
    return min(flat, half) - _WRAP_ODDS


def choose_projection(hint: Inference[Projection] | None, eyes: EyePictures) -> Inference[Projection]:
    """The `hint` settles what the pictures leave open, and gives way where they are sure."""
    odds = projection_odds(eyes)
    if hint and hint.basis == Basis.METADATA:
        # Version 1 can say nothing but equirectangular, so cameras write it for any lens that is not flat.
        odds[Projection.FLAT] -= SURE
    if hint and hint.value == Projection.FISHEYE and not eyes.rims:
        odds[Projection.FISHEYE] -= WEIGHTS["fisheye"]  # that such a lens is rare no longer counts
    seen, other = sorted(odds, key=odds.__getitem__, reverse=True)[:2]
    if hint is None:
        sure = odds[seen] - odds[other] >= SURE and (seen != Projection.FISHEYE or eyes.rims)
        if sure and seen != Projection.FISHEYE and shapes.is_round(eyes.brightest[0]):
            sure, other = False, Projection.FISHEYE  # whose rim is too dark or soft to be found
        doubt = Note("projection_open", other=other)
        return Inference(seen, Basis.PIXELS, () if sure else _assumed(seen, doubt))
    against = odds[seen] - odds[hint.value]
    if against >= SURE:
        doubt = Note("projection_label_wrong", label=LABELS[hint.basis], projection=hint.value)
        return Inference(seen, Basis.PIXELS, _assumed(seen, doubt))
    if against >= SURE / 2:
        doubt = Note("projection_looks_different", seen=seen)
        return Inference(hint.value, hint.basis, _assumed(hint.value, doubt, ", as labelled"))
    return Inference(hint.value, hint.basis)


def padded_bounds(projection: Projection, eyes: EyePictures) -> Bounds | None:
    """Bounds past the poles or sides, where a whole sphere or half was padded with bars to fit the frame."""
    left, top, right, bottom = eyes.content
    span = 360 if projection == Projection.EQUIRECT360 else 180
    height, width = eyes.lefts[0].shape
    # The content box leaves out the row next to each bar.
    wide, high = min(right - left + 2 / width, 1), min(bottom - top + 2 / height, 1)
    fits = shapes.near(eyes.aspect * wide / high, span / 180) and not shapes.near(eyes.aspect, span / 180)
    return (
        Bounds(-span / 2 / wide, span / 2 / wide, 90 / high, -90 / high)
        if fits and wide * high <= 0.95
        else None
    )


def _assumed(projection: Projection, doubt: Note, basis: str = "") -> tuple[Note]:
    return (Note("projection_assumed", projection=projection, doubt=doubt, basis=basis),)


def _lenses(eyes: EyePictures) -> list[tuple[Lens, Lens]]:
    """The left and the right eye's, for each of the CANDIDATES."""
    flat = FlatLens(eyes.aspect)
    bounds = padded_bounds(Projection.EQUIRECT180, eyes) or USUAL_BOUNDS[Projection.EQUIRECT180]
    half = EquirectangularLens(bounds)
    if eyes.circles:
        left, right = (FisheyeLens(circle, 180).trimmed(0.96) for circle in eyes.circles[0])
    else:
        reach = math.hypot(eyes.aspect, 1) / 2
        left = right = FisheyeLens(Circle(0.5, 0.5, reach / eyes.aspect, reach), _CORNER_TO_CORNER)
    return [(flat, flat), (half, half), (left, right)]
