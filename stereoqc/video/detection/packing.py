"""Where in the frame the two views are, or that there is only one."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from stereoqc.notes import Note
from stereoqc.options import Layout
from stereoqc.video.detection.borders import crop, find_content
from stereoqc.video.detection.likeness import Grey, Likeness, compare
from stereoqc.video.format import (
    LABELS,
    SIDE_BY_SIDE,
    WHOLE,
    Basis,
    Box,
    Inference,
    Snapshot,
    eye_boxes,
    is_packed,
)

_PACKING = {Layout.SBS: Layout.SBS, Layout.SBS_RL: Layout.SBS, Layout.TB: Layout.TB, Layout.TB_RL: Layout.TB}
_MOST_FRAMES = 5


def packed_area(layout: Layout, snapshots: Sequence[Snapshot]) -> Box:
    """The frame without bars that lie around both views together, so that each eye has only one of them."""
    if not is_packed(layout):
        return WHOLE
    brightest = np.max([snapshot.first for snapshot in snapshots], axis=0)
    left, top, right, bottom = find_content(brightest)
    across = layout in SIDE_BY_SIDE
    lines, bar = (brightest.T, left) if across else (brightest, top)
    middle, half_bar = len(lines) // 2, max(round(bar * len(lines) / 2), 1)
    if bar == 0 or np.median(lines[middle - half_bar : middle + half_bar]) <= np.median(lines[0]) + 3:
        return WHOLE
    # The views lie half the area apart, so an error in its size would be measured as a shift.
    stored = snapshots[0].stored_size[0 if across else 1] or len(lines)
    levels = lines.mean(axis=1)
    start = round(_bar_size(levels, bar) * stored) / stored
    stop = 1 - round(_bar_size(levels[::-1], 1 - (right if across else bottom)) * stored) / stored
    return (start, 0, stop, 1) if across else (0, start, 1, stop)


def _bar_size(levels: np.ndarray, rough: float) -> float:
    """The bar's share of the lines, counting those at its edge by how dark they are."""
    inside = round(rough * len(levels))
    black = np.median(levels[: inside - 1])
    lit = (levels[inside - 2 : inside] - black) / max(levels[inside] - black, 1)
    return float(inside - lit.clip(0, 1).sum()) / len(levels)


def split(layout: Layout, snapshots: Sequence[Snapshot], area: Box) -> tuple[list[Grey], list[Grey]]:
    """The left eye's pictures, and the right eye's."""
    frames = [crop(snapshot.first, area) for snapshot in snapshots]
    if not is_packed(layout):
        return frames, [s.first if s.second is None else s.second for s in snapshots]
    left, right = eye_boxes(layout)
    return [crop(frame, left) for frame in frames], [crop(frame, right) for frame in frames]


def choose_layout(
    declared: Layout | None, named: Layout | None, snapshots: Sequence[Snapshot]
) -> Inference[Layout]:
    """The layout of single frames: MONO if neither pair of halves shows the same scene."""
    snapshots = snapshots[:: -(-len(snapshots) // _MOST_FRAMES)]

    @cache
    def pairs(packing: Layout) -> list[tuple[Grey, ...]]:
        return list(zip(*split(packing, snapshots, packed_area(packing, snapshots)), strict=True))

    @cache
    def evidence(packing: Layout, thorough: bool) -> Likeness:
        return _halves(pairs(packing), thorough)

    doubts: tuple[Note, ...] = ()
    for claim, basis in ((declared, Basis.METADATA), (named, Basis.NAME)):
        if claim not in _PACKING or (declared == Layout.MONO and not evidence(_PACKING[claim], True).alike):
            continue
        if not evidence(_PACKING[claim], True).unlike:
            return Inference(claim, basis, doubts)
        doubts += (Note("layout_label_wrong", label=LABELS[basis], layout=claim),)

    # The wider search finds more by chance, too.
    for thorough, least_share in ((False, 0.18), (True, 0.3)):
        best, other = sorted((Layout.SBS, Layout.TB), key=lambda packing: -evidence(packing, thorough).share)
        seen = evidence(best, thorough)
        # A pattern that repeats in a 2D picture seldom does so at just the same height.
        if seen.share >= 0.6 or seen.level >= max(6, least_share * seen.patches):
            if declared == Layout.MONO:
                doubts += (Note("mono_label_wrong"),)
            if doubts or evidence(other, thorough).alike or seen.share < 0.4:
                doubts += (Note("layout_assumed", layout=best, doubt=""),)
            return Inference(best, Basis.PIXELS, doubts)
    if doubts or declared == Layout.MONO:
        return Inference(Layout.MONO, Basis.PIXELS, doubts)
    # Halves that are too plain to compare may still be two views.
    if evidence(Layout.SBS, True).plain and evidence(Layout.TB, True).plain:
        note = Note("layout_assumed", layout=best, doubt=f"{Note('layout_hidden')} ")
        return Inference(best, Basis.PIXELS, (note,))
    return Inference(Layout.MONO, Basis.PIXELS)


def _halves(pairs: Sequence[tuple[Grey, ...]], thorough: bool) -> Likeness:
    """Pooled over the better half of the frames, as a stereo video may have 2D titles."""
    found: list[Likeness] = []
    for pair in pairs:
        found.append(compare(*pair, thorough=thorough))
        if sum(one.alike for one in found) >= 2:
            break
    telling = sorted((one for one in found if one.alike or one.unlike), key=lambda one: -one.share)
    if not telling:
        return max(found, key=lambda one: one.matched)
    better = telling[: (len(telling) + 1) // 2]
    return Likeness(
        sum(one.patches for one in better),
        sum(one.matched for one in better),
        sum(one.level for one in better),
    )
