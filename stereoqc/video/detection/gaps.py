"""A blank band between two packed views, as in HDMI's frame packing or on a stereo card.

The views then lie further apart than half the frame, and the difference would be measured as a shift.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stereoqc.options import Layout
from stereoqc.video.format import SIDE_BY_SIDE, Snapshot

# The blank rows of HDMI's frame packing, by the size of the frame. A dark picture would hide them.
_HDMI = {(1280, 1470): 30, (1920, 2205): 45}
# Of half a video frame, full or squeezed.
_STANDARD_SHAPES = (16 / 9, 4 / 3, 3 / 2, 1, 2, 8 / 9, 2 / 3, 32 / 9, 8 / 3)
_BLANK, _PICTURE = 4, 10  # mean levels by which a line differs from the band
_BLACK = 24
_NARROWEST = 4  # stored px
_WIDEST = 0.15  # of the frame


class Gap(NamedTuple):
    """In stored pixels."""

    size: int
    border: int = 0  # of the same colour, at each end of the frame
    # Black bars in a frame of standard shape are left by shifting the views, and players show them.
    within_views: bool = False


def find_gap(layout: Layout, snapshots: Sequence[Snapshot], by_flag: bool) -> Gap | None:
    """`by_flag` says that the user gave the layout."""
    across = layout in SIDE_BY_SIDE
    width, height = stored = snapshots[0].size
    if not across and stored in _HDMI:
        return Gap(_HDMI[stored])
    lines = np.hstack([it.first.T[:, ::4] if across else it.first[:, ::4] for it in snapshots])
    middle, side = len(lines) // 2, width if across else height
    level = float(np.median(lines[middle]))
    off = np.abs(lines.astype(np.float32) - level)
    before, after = _blank_lines(off[:middle][::-1]), _blank_lines(off[middle:])
    first, last = _blank_lines(off), _blank_lines(off[::-1])
    if not before or not after or first is None or last is None:
        return None
    # One view that is shifted leaves a bar on one side of the middle only.
    if max(abs(before - after + len(lines) % 2), abs(first - last)) > 1:
        return None
    band, borders = before + after, first + last
    # Bars around each view add up to the band. Within a frame of its own, a shifted view looks much the same.
    if borders and (abs(band - borders) < 0.015 * len(lines) or (across and level < _BLACK)):
        return None
    scale = side / len(lines)
    size = side - 2 * round((side - band * scale) / 2)  # the two views are of one size
    if not _NARROWEST <= size <= _WIDEST * side:
        return None
    half = (width / 2, height) if across else (width, height / 2)
    standard = any(abs(half[0] - shape * half[1]) < 0.6 for shape in _STANDARD_SHAPES)
    # Rectified views and a floating window have black sides too. Only the user can tell those from a gap.
    kept = level < _BLACK and (standard or (across and by_flag))
    return Gap(size, round(borders * scale / 2), kept)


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
