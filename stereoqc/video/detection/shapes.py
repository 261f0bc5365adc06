"""Weigh the cues for projection and squeeze. Evidence is in rough log odds, so that it adds up."""

from collections.abc import Sequence

import numpy as np

from stereoqc.notes import Note
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.detection import cues
from stereoqc.video.detection.borders import crop, find_content, find_picture
from stereoqc.video.detection.decision import Decision, Source
from stereoqc.video.detection.likeness import Grey
from stereoqc.video.detection.packing import LABELS, is_packed
from stereoqc.video.format import packing_stretch

_SURE = 1.5
_OVERRULES = 3.5
_NATURAL_NARROWNESS, _NARROWNESS_SPREAD = -0.06, 0.15
# How usual an aspect is for a flat picture: exact shapes, then a curve for all others.
_USUAL_ASPECTS = {16 / 9: 0.0, 4 / 3: -0.7, 3 / 2: -1.0, 1.0: -2.0, 9 / 16: -2.0, 3 / 4: -2.0, 2 / 3: -2.5}
_OTHER_ASPECTS = ((0.3, 0.6, 0.9, 1.2, 2.4, 2.9, 3.4, 5.0), (-8, -4, -3.5, -2, -2, -4, -4.5, -9))


def choose_projection(
    hint: Decision[Projection] | None, layout: Layout, pictures: Sequence[Grey], aspect: float, circular: bool
) -> Decision[Projection]:
    """`pictures` are one eye's, of displayed `aspect`. The `hint` stands unless they rule it out."""
    odds = _sphere_odds(layout, pictures, aspect)
    wraps = cues.wraps(pictures)
    if _near(aspect, 2) and cues.is_empty_behind(pictures):
        wraps, odds = True, max(odds, 0)
    if circular:
        seen = Projection.FISHEYE
    elif wraps and odds + (4 if aspect > 1.7 else 0) > 0:
        seen, odds = Projection.EQUIRECT360, odds + 4
    elif odds > 0:
        seen = Projection.EQUIRECT360 if wraps is None and _near(aspect, 2) else Projection.EQUIRECT180
    else:
        seen = Projection.FLAT
    if hint is None:
        sure = circular or abs(odds) >= _SURE
        return Decision(seen, Source.PIXELS, () if sure else _assumed(seen, Note("projection_open")))

    ruled_out = {
        Projection.FLAT: circular or odds > _OVERRULES,
        # A fisheye that fills its frame has no rim, and looks flat.
        Projection.FISHEYE: odds > 2 * _OVERRULES,
        Projection.EQUIRECT180: circular
        or odds < -_OVERRULES
        or (seen == Projection.EQUIRECT360 and aspect > 1.7),
        Projection.EQUIRECT360: circular or wraps is False or (wraps is None and aspect < 1.2),
    }
    if hint.value == seen or not ruled_out.get(hint.value):
        doubted = hint.value != seen and abs(odds) >= _SURE and hint.value != Projection.FISHEYE
        notes = _assumed(hint.value, Note("projection_looks_different", seen=seen), ", as labelled")
        return Decision(hint.value, hint.source, notes if doubted else ())
    doubt = Note("projection_label_wrong", label=LABELS[hint.source], projection=hint.value)
    return Decision(seen, Source.PIXELS, _assumed(seen, doubt))


def _assumed(projection: Projection, doubt: Note, basis: str = "") -> tuple[Note]:
    return (Note("projection_assumed", projection=projection, doubt=doubt, basis=basis),)


def choose_squeeze(
    named: Squeeze | None, layout: Layout, pictures: Sequence[Grey], aspect: float
) -> Decision[Squeeze]:
    """Whether flat views, of displayed `aspect` with their bars, were squeezed to share a frame."""
    stretch = packing_stretch(layout)
    inner, inner_aspect = _without_bars(pictures, aspect)
    full, half = (cues.narrowness(inner, inner_aspect * by) - _NATURAL_NARROWNESS for by in (1, stretch))
    gradients = np.clip(np.nan_to_num((full**2 - half**2) / (2 * _NARROWNESS_SPREAD**2)), -2.5, 2.5)
    # Views are squeezed to fit a video standard, so a frame of any other shape speaks against it.
    frame = aspect * stretch
    standard = _near(frame, 4 / 3) or 1.75 < frame < 2.45
    odds = _usualness(frame) - _usualness(aspect) + float(gradients) - (0 if standard else 2.5)
    seen = Squeeze.HALF if odds > 0 else Squeeze.FULL
    if named is not None and (named == seen or abs(odds) < _OVERRULES):
        return Decision(named, Source.NAME)
    doubt = Note("squeeze_assumed", squeeze=seen)
    return Decision(seen, Source.PIXELS, (doubt,) if named or abs(odds) < _SURE else ())


def _near(aspect: float, shape: float) -> bool:
    return abs(aspect / shape - 1) < 0.015


def _usualness(aspect: float) -> float:
    exact = (odds for shape, odds in _USUAL_ASPECTS.items() if _near(aspect, shape))
    return next(exact, float(np.interp(aspect, *_OTHER_ASPECTS)))


def _without_bars(pictures: Sequence[Grey], aspect: float) -> tuple[list[Grey], float]:
    left, top, right, bottom = box = find_content(np.max(pictures, axis=0))
    return [crop(picture, box) for picture in pictures], aspect * (right - left) / (bottom - top)


def _sphere_odds(layout: Layout, pictures: Sequence[Grey], aspect: float) -> float:
    """For an equirectangular picture, against a flat one."""
    inner, inner_aspect = _without_bars(pictures, aspect)
    mask = find_picture(np.max(pictures, axis=0))
    curved_rim = mask is not None and mask[mask.any(axis=1)][:, mask.any(axis=0)].mean() < 0.95
    barred = inner[0].size < 0.9 * pictures[0].size and not curved_rim
    if _near(inner_aspect if barred else aspect, 1):
        odds = 2.5
    elif barred:
        odds = -2.5
    elif _near(aspect, 2) or (
        is_packed(layout) and any(_near(aspect * packing_stretch(layout), s) for s in (16 / 9, 2, 1))
    ):
        odds = 0.8 if aspect < 1.2 else -1.0
    else:
        odds = -3.0
    poles = np.interp(cues.pole_detail(inner), (0.1, 0.3, 0.5, 0.8), (2, 0.8, -0.3, -1.3))
    # Towards the poles everything is drawn out sideways.
    caps = [
        cap
        for picture in inner
        for cap in (picture[: len(picture) // 4 + 1], picture[-(len(picture) // 4 + 1) :])
    ]
    drawn_out = np.clip(-8 * (cues.narrowness(caps, 4 * min(inner_aspect, 1)) + 0.2), -2.5, 2.5)
    return odds + 3 * curved_rim + float(np.nansum([*poles, drawn_out]))
