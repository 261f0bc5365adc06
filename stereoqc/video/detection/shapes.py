"""The traces that a projection or a squeeze leaves in a picture, weighed in rough log odds, which add up."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from stereoqc.notes import Note
from stereoqc.options import Layout, Projection, Squeeze
from stereoqc.video.detection.borders import crop, find_content, find_picture
from stereoqc.video.detection.likeness import Grey
from stereoqc.video.format import LABELS, Basis, Inference, is_packed, packing_stretch

_SURE = 1.5
_OVERRULES = 3.5
_NATURAL_NARROWNESS, _NARROWNESS_SPREAD = -0.06, 0.15
# How usual an aspect is for a flat picture: exact shapes, then a curve for all others.
_USUAL_ASPECTS = {16 / 9: 0.0, 4 / 3: -0.7, 3 / 2: -1.0, 1.0: -2.0, 9 / 16: -2.0, 3 / 4: -2.0, 2 / 3: -2.5}
_OTHER_ASPECTS = ((0.3, 0.6, 0.9, 1.2, 2.4, 2.9, 3.4, 5.0), (-8, -4, -3.5, -2, -2, -4, -4.5, -9))

_SIDE = 192
_FACE = 40


def choose_projection(
    hint: Inference[Projection] | None,
    layout: Layout,
    pictures: Sequence[Grey],
    aspect: float,
    circular: bool,
) -> Inference[Projection]:
    """`pictures` are one eye's, of displayed `aspect`. The `hint` stands unless they rule it out."""
    odds = _sphere_odds(layout, pictures, aspect)
    wraps = wraps_around(pictures)
    if _near(aspect, 2) and is_empty_behind(pictures):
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
        return Inference(seen, Basis.PIXELS, () if sure else _assumed(seen, Note("projection_open")))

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
        return Inference(hint.value, hint.basis, notes if doubted else ())
    doubt = Note("projection_label_wrong", label=LABELS[hint.basis], projection=hint.value)
    return Inference(seen, Basis.PIXELS, _assumed(seen, doubt))


def _assumed(projection: Projection, doubt: Note, basis: str = "") -> tuple[Note]:
    return (Note("projection_assumed", projection=projection, doubt=doubt, basis=basis),)


def choose_squeeze(
    named: Squeeze | None, layout: Layout, pictures: Sequence[Grey], aspect: float
) -> Inference[Squeeze]:
    """Whether flat views, of displayed `aspect` with their bars, were squeezed to share a frame."""
    stretch = packing_stretch(layout)
    inner, inner_aspect = _without_bars(pictures, aspect)
    full, half = (narrowness(inner, inner_aspect * by) - _NATURAL_NARROWNESS for by in (1, stretch))
    gradients = np.clip(np.nan_to_num((full**2 - half**2) / (2 * _NARROWNESS_SPREAD**2)), -2.5, 2.5)
    # Views are squeezed to fit a video standard, so a frame of any other shape speaks against it.
    frame = aspect * stretch
    standard = _near(frame, 4 / 3) or 1.75 < frame < 2.45
    odds = _usualness(frame) - _usualness(aspect) + float(gradients) - (0 if standard else 2.5)
    seen = Squeeze.HALF if odds > 0 else Squeeze.FULL
    if named is not None and (named == seen or abs(odds) < _OVERRULES):
        return Inference(named, Basis.NAME)
    doubt = Note("squeeze_assumed", squeeze=seen)
    return Inference(seen, Basis.PIXELS, (doubt,) if named or abs(odds) < _SURE else ())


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
    poles = np.interp(pole_detail(inner), (0.1, 0.3, 0.5, 0.8), (2, 0.8, -0.3, -1.3))
    # Towards the poles everything is drawn out sideways.
    caps = [
        cap
        for picture in inner
        for cap in (picture[: len(picture) // 4 + 1], picture[-(len(picture) // 4 + 1) :])
    ]
    drawn_out = np.clip(-8 * (narrowness(caps, 4 * min(inner_aspect, 1)) + 0.2), -2.5, 2.5)
    return odds + 3 * curved_rim + float(np.nansum([*poles, drawn_out]))


def _resized(picture: Grey, width: int, height: int) -> NDArray[np.float32]:
    return cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA).astype(np.float32)


def pole_detail(pictures: Sequence[Grey]) -> tuple[float, float]:
    """Horizontal detail at the top and the bottom edge, against that a little further in.

    An equirectangular row is a circle that shrinks as cos(latitude), so its detail fades to nothing, while
    a flat view's stays near 1. NaN where there is too little detail to tell.
    """
    stack = np.stack([_resized(picture, 64, _SIDE)[:, 3:-3] for picture in pictures])
    change = np.abs(stack[..., 2:] - stack[..., :-2]).mean(axis=(0, 2))
    top, bottom = (
        float((rows[:2].mean() + 0.1) / rows[8:24].mean())
        if max(rows[8:24].mean(), rows[:2].mean()) > 1
        else np.nan
        for rows in (change + 1e-3, change[::-1] + 1e-3)
    )
    return top, bottom


def wraps_around(pictures: Sequence[Grey]) -> bool | None:
    """Whether the right edge continues at the left, as in a 360 picture. None if the edges are blank."""
    seam = near = far = spread = alike = 0.0
    for picture in pictures:
        columns = _resized(picture, picture.shape[1], _SIDE)
        others = columns[:, np.linspace(0, columns.shape[1] - 1, 11).astype(int)[1:-1]]
        seam += float(np.abs(columns[:, 0] - columns[:, -1]).mean())
        near += float(np.abs(columns[:, [0, -1]] - columns[:, [1, -2]]).mean())
        far += min(float(np.abs(others - columns[:, [edge]]).mean()) for edge in (0, -1))
        spread += float(columns[:, [0, -1]].std(axis=0).max())
        ends = columns[:, [0, -1]].T.copy()
        ends -= cv2.blur(ends, (15, 1))
        alike += float(ends[0] @ ends[1] / (np.linalg.norm(ends, axis=1).prod() + 1)) / len(pictures)
    if spread < 4 * len(pictures) or far < 2 * len(pictures):
        return None
    return seam < 2 * near + 0.5 * len(pictures) and seam < 0.6 * far and alike > 0.5


def is_empty_behind(pictures: Sequence[Grey]) -> bool:
    """Whether all but the middle half is black or smeared, as in a half sphere converted to 360."""
    stack = np.stack([_resized(picture, 64, 64) for picture in pictures])
    change = np.abs(np.diff(stack, axis=2)).mean(axis=(0, 1))
    return bool(
        max(change[:14].mean(), change[-14:].mean())
        < 0.05 * min(change[17:22].mean(), change[-22:-17].mean())
    )


def narrowness(pictures: Sequence[Grey], aspect: float) -> float:
    """The log of horizontal over vertical gradients, at that aspect. It rises when things are too narrow."""
    height, width = pictures[0].shape
    rows = max(round(min(height, width / aspect, 256) * 0.7), 8)
    slants = []
    for picture in pictures:
        small = cv2.GaussianBlur(_resized(picture, max(round(rows * aspect), 8), rows), (0, 0), 0.8)
        across, down = (
            cv2.blur(np.abs(cv2.Scharr(small, -1, *order)) / 32, (5, 5)) for order in ((1, 0), (0, 1))
        )
        # Upright and level edges look the same under any squeeze.
        telling = (np.minimum(across, down) > 0.7) & (across < 4 * down) & (down < 4 * across)
        slants.append(np.log(across[telling] / down[telling]))
    pooled = np.concatenate(slants)
    return float(pooled.mean()) if len(pooled) > 100 else np.nan


def is_cubemap(picture: Grey) -> bool:
    """Six faces in any order and turn, whose edges continue in other parts of the picture."""
    if min(picture.shape) < 48:
        return False
    # Equi-angular cubemaps pad each row of three faces by two pixels, unless scaling has shrunk that away.
    return any(_joined_edges(rows, pad) >= 8 for rows in (picture, picture.T) for pad in (0, 2))


def _joined_edges(picture: Grey, pad: int) -> int:
    """How many edges of the faces in two rows of three have one twin that is not their neighbour."""
    edges, places = [], []
    for row, strip in enumerate(np.array_split(picture, 2)):
        inner = strip[pad : len(strip) - pad, pad : strip.shape[1] - pad]
        for column, face in enumerate(np.array_split(inner, 3, axis=1)):
            lines = face[0], face[-1], face[:, 0], face[:, -1]
            edges += [_resized(np.ascontiguousarray(line[None]), _FACE, 1)[0] for line in lines]
            places += [(0, column), (0, column), (1, row), (1, row)]
    profiles = np.array(edges)
    detail = profiles - cv2.blur(profiles, (9, 1), borderType=cv2.BORDER_REPLICATE)
    detail /= np.linalg.norm(detail, axis=1, keepdims=True) + 1
    # Parallel edges in one column or row are alike in any picture with upright or level lines.
    in_line = (np.array(places)[:, None] == np.array(places)[None]).all(axis=2)
    twins = []
    for order in (1, -1):
        distance = np.abs(profiles[:, None] - profiles[None, :, ::order]).mean(axis=2)
        close = distance < 0.45 * profiles.std(axis=1)[:, None]
        twins.append((detail @ detail[:, ::order].T > 0.65) & close & ~(in_line & (order == 1)))
    joined = twins[0] | twins[1]
    np.fill_diagonal(joined, False)
    # Twins among parallel edges alone are a repeating pattern; a cube also joins level edges to upright ones.
    level = np.array(places)[:, 0] == 0
    return int(joined.any(axis=1).sum()) if joined[level][:, ~level].any() else 0
