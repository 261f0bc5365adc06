"""Where in the frame the two views are, or that there is only one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from stereoqc.notes import Note
from stereoqc.options import Layout
from stereoqc.video.detection.borders import crop, find_content
from stereoqc.video.detection.gaps import Gap, find_gap
from stereoqc.video.detection.likeness import Grey, Likeness, compare
from stereoqc.video.detection.matches import is_same_picture, match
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


def find_places(
    layout: Layout, snapshots: Sequence[Snapshot], stated_gap: int = 0, by_flag: bool = False
) -> tuple[Box, float, tuple[Note, ...]]:
    """The area that both views take, and the share of the frame between them. `stated_gap` is in pixels."""
    if not is_packed(layout):
        return WHOLE, 0, ()
    across = layout in SIDE_BY_SIDE
    gap = Gap(stated_gap) if stated_gap and across else find_gap(layout, snapshots, by_flag)
    if gap is None:
        return _packed_area(layout, snapshots), 0, ()
    if gap.within_views:
        return WHOLE, 0, (Note("gap_kept", pixels=gap.size),)
    side = snapshots[0].size[0 if across else 1]
    start, stop = gap.borders[0] / side, 1 - gap.borders[1] / side
    area = (start, 0, stop, 1) if across else (0, start, 1, stop)
    return area, gap.size / side, (Note("gap_left_out", pixels=gap.size),)


def _packed_area(layout: Layout, snapshots: Sequence[Snapshot]) -> Box:
    """The frame without bars that lie around both views together, so that each eye has only one of them."""
    brightest = np.max([snapshot.first for snapshot in snapshots], axis=0)
    left, top, right, bottom = find_content(brightest)
    across = layout in SIDE_BY_SIDE
    lines, bar = (brightest.T, left) if across else (brightest, top)
    middle, half_bar = len(lines) // 2, max(round(bar * len(lines) / 2), 1)
    if bar == 0 or np.median(lines[middle - half_bar : middle + half_bar]) <= np.median(lines[0]) + 3:
        return WHOLE
    # The views lie half the area apart, so an error in its size would be measured as a shift.
    stored = snapshots[0].size[0 if across else 1]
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


def split(
    layout: Layout, snapshots: Sequence[Snapshot], area: Box = WHOLE, gap: float = 0
) -> tuple[list[Grey], list[Grey]]:
    """The left eye's pictures, and the right eye's."""
    frames = [snapshot.first for snapshot in snapshots]
    if not is_packed(layout):
        return frames, [s.first if s.second is None else s.second for s in snapshots]
    left, right = eye_boxes(layout, area, gap)
    return [crop(frame, left) for frame in frames], [crop(frame, right) for frame in frames]


def showing_a_pair(layout: Layout, snapshots: Sequence[Snapshot]) -> Sequence[Snapshot]:
    """Without 2D intros and titles, which would hide the bars, rims and poles of the stereo footage."""
    if not is_packed(layout) or len(snapshots) == 1:
        return snapshots
    found = [compare(*pair, thorough=False) for pair in zip(*split(layout, snapshots), strict=True)]
    best = max(one.share for one in found)
    kept = [it for it, one in zip(snapshots, found, strict=True) if one.share >= best / 3]
    return kept if any(one.alike for one in found) else snapshots


def choose_tracks(first_track: Inference[Layout], snapshots: Sequence[Snapshot]) -> Inference[Layout]:
    """A second track of the same size may be the other eye, but also a rear camera or another encoding."""
    if first_track.value != Layout.MONO and not first_track.warnings:
        return first_track
    pairs = list(zip(*split(Layout.MULTIVIEW, snapshots), strict=True))
    if all(is_same_picture(match(*pair)) for pair in pairs):
        return replace(first_track, warnings=(*first_track.warnings, Note("tracks_same")))
    tracks = _halves(pairs, thorough=True)
    if tracks.unlike:
        return replace(first_track, warnings=(*first_track.warnings, Note("tracks_unlike")))
    doubt = Note("layout_assumed", layout=Layout.MULTIVIEW, doubt=f"{Note('layout_hidden')} ")
    return Inference(Layout.MULTIVIEW, Basis.METADATA, () if tracks.alike else (doubt,))


def choose_layout(
    declared: Layout | None, named: Layout | None, snapshots: Sequence[Snapshot]
) -> Inference[Layout]:
    """The layout of single frames: MONO if neither pair of halves shows the same scene."""

    @cache
    def pairs(packing: Layout) -> list[tuple[Grey, Grey]]:
        common = find_places(packing, snapshots)[:2]
        found = []
        for snapshot in snapshots:
            # A 2D intro covers the gap of the frames after it.
            own = common if common[1] or len(snapshots) == 1 else find_places(packing, [snapshot])[:2]
            (left,), (right,) = split(packing, [snapshot], *(own if own[1] else common))
            found.append((left, right))
        return found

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
            rival = other if evidence(other, thorough).alike else "2D"
            if doubts or rival == other or seen.share < 0.4:
                doubts += (Note("layout_assumed", layout=best, doubt=f"{Note('layout_open', other=rival)} "),)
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
