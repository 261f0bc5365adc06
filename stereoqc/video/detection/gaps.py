"""A blank band between two packed views, as in HDMI's frame packing or on a stereo card.

The views then lie further apart than half the frame, and the difference would be measured as a shift.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stereoqc.options import Layout
from stereoqc.video.format import SIDE_BY_SIDE, Snapshot

# The height and the blank rows of HDMI's frame packing, by its width. A dark picture would hide them.
_HDMI = {1280: (1470, 30), 1920: (2205, 45), 3840: (4410, 90)}
_MOST_PADDING = 15  # rows that an encoder adds, to fill its last blocks
_VIDEO_SHAPES = (16 / 9, 4 / 3)
# Of half a video frame, full or squeezed.
_STANDARD_SHAPES = (16 / 9, 4 / 3, 3 / 2, 1, 2, 8 / 9, 2 / 3, 32 / 9, 8 / 3)
_BLANK, _PICTURE = 4, 10  # mean levels by which a line differs from the band
_FAINT = 1.5  # the same, where the place of the edge is known beforehand
_BLACK = 24
_LIKE_BARS = 3  # lines
_NARROWEST = 4  # stored px
_WIDEST = 0.15  # of the frame


class Gap(NamedTuple):
    """In stored pixels."""

    size: int
    borders: tuple[int, int] = (0, 0)  # of the same colour, at the frame's start and end
    # Black bars in a frame of standard shape are left by shifting the views, and players show them.
    within_views: bool = False


def find_gap(layout: Layout, snapshots: Sequence[Snapshot], by_flag: bool) -> Gap | None:
    """`by_flag` says that the user gave the layout."""
    across = layout in SIDE_BY_SIDE
    width, height = snapshots[0].size
    if not across and width in _HDMI and height == _HDMI[width][0]:
        return Gap(_HDMI[width][1])
    lines = np.hstack([it.first.T[:, ::4] if across else it.first[:, ::4] for it in snapshots])
    side, level = width if across else height, float(np.median(lines[len(lines) // 2]))
    off = np.abs(lines.astype(np.float32) - level)
    half = (width / 2, height) if across else (width, height / 2)
    standard = any(abs(half[0] - shape * half[1]) < 0.6 for shape in _STANDARD_SHAPES)
    expected = () if standard else _left_over(across, width, height)
    gap = next((it for it in expected if _lies_in(it, off.mean(axis=1), side)), None)
    gap = gap or _between_edges(off, side, level < _BLACK, across)
    # Rectified views and a floating window have black sides too. Only the user can tell those from a gap.
    return gap and gap._replace(within_views=level < _BLACK and (standard or (across and by_flag)))


def _left_over(across: bool, width: int, height: int) -> Iterator[Gap]:
    """The gaps that views of a video's shape would leave in this frame."""
    if not across and width in _HDMI and 0 < (padding := height - _HDMI[width][0]) <= _MOST_PADDING:
        yield Gap(_HDMI[width][1], (0, padding))
    for shape in _VIDEO_SHAPES:
        side, view = (width, height * shape) if across else (height, width / shape)
        if abs(view - round(view)) < 0.01 and 0 < (size := side - 2 * round(view)) <= _WIDEST * side:
            yield Gap(size)


def _lies_in(gap: Gap, profile: np.ndarray, side: int) -> bool:
    """Whether the gap is blank and a picture, however dark, begins right beside it.

    `profile` is each line's mean difference from the blank level.
    """
    scale, padding = len(profile) / side, gap.borders[1]
    start = math.ceil((side - padding - gap.size) / 2 * scale)
    stop = math.floor((side - padding + gap.size) / 2 * scale)
    if stop <= start or start < 2:
        return False
    # The same edge of the other view lies at the frame's end. A bar around each view would be there too.
    end = len(profile) - math.ceil(padding * scale)
    beside = max(min(profile[start - 2], profile[end - 1]), min(profile[stop + 1], profile[0]))
    # Ringing lights the lines at its edges a little.
    blank = max(_FAINT / 2, beside / 8)
    is_padded = padding * scale < 1 or profile[-1] < blank
    return bool(beside > _FAINT and profile[start:stop].max() < blank and is_padded)


def _between_edges(off: np.ndarray, side: int, black: bool, across: bool) -> Gap | None:
    """`off` is each pixel's difference from the blank level."""
    middle, scale = len(off) // 2, side / len(off)
    before, after = _blank_lines(off[:middle][::-1]), _blank_lines(off[middle:])
    first, last = _blank_lines(off), _blank_lines(off[::-1])
    if not before or not after or first is None or last is None:
        return None
    # One view that is shifted leaves a bar on one side of the middle only.
    if max(abs(before - after + len(off) % 2), abs(first - last)) > 1:
        return None
    band, borders = before + after, first + last
    # Bars around each view add up to the band. Within a frame of its own, a shifted view looks much the same.
    if borders and (abs(band - borders) < _LIKE_BARS or (across and black)):
        return None
    if black and band > borders:  # letterboxed views keep their bars
        band, borders = band - borders, 0
    size = side - 2 * round((side - band * scale) / 2)  # the two views are of one size
    border = round(borders * scale / 2)
    return Gap(size, (border, border)) if _NARROWEST <= size <= _WIDEST * side else None


def _blank_lines(off: np.ndarray) -> float | None:
    """How many lines at the start are blank, to a fraction. None unless they end in a straight, sharp edge.

    `off` is each pixel's difference from the blank level.
    """
    profile = off[: len(off) // 2].mean(axis=1)
    edge = int(np.argmax(profile > _BLANK))
    if profile[edge] <= _BLANK or edge + 6 > len(profile):
        return None
    # Ringing and scaling soften the edge by a line or two.
    picture = float(np.median(profile[edge + 3 : edge + 6]))
    if edge == 0 and profile[0] > 0.7 * picture:
        return 0
    edge += int(np.argmax(profile[edge : edge + 3] > picture / 2))
    sharp = profile[edge + 1] > 0.75 * picture and (off[edge + 1] > _PICTURE).mean() > 0.4
    if picture < _PICTURE or not sharp:
        return None
    lit = profile[max(edge - 1, 0) : edge + 1] / profile[edge + 1]
    return float(edge + 1 - lit.clip(0, 1).sum())
