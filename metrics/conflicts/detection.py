"""Finding the depth conflicts of one pair of views."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from stereoqc.metrics.conflicts.cues import Cues, cues_of, levels_at
from stereoqc.metrics.conflicts.edges import ACROSS, Edges, match_edges
from stereoqc.metrics.conflicts.extent import extent
from stereoqc.metrics.conflicts.groups import LINE_GAP, WORD_GAP, Groups, group_edges
from stereoqc.metrics.conflicts.scene import least_step, looked_up, scene_disparity
from stereoqc.metrics.conflicts.weights import log_odds
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.regions import Box, box_of, overlap
from stereoqc.metrics.views import Floats, StereoPair, size_of

# The disparities that are searched, in widths: from before the scene at each place to beyond all of it,
# and in any case past zero, where a title lies if nobody gave it a depth.
NEAREST, FARTHEST, BEYOND_ZERO = -0.035, 0.06, 0.01
RIVAL_REACH, PATCH = 0.15, 4  # of the width, and px on either side of an edge
MAX_RIVALRY = 1.0
SAME_PARALLAX = 0.15  # % of the width
MIN_HEIGHT = 6  # px
DRAWN_SHARE = 0.75  # of a picture is of even colour. The plainest photos have half as much.
SURE = 3.0  # log odds


@dataclass(frozen=True)
class Conflict:
    box: Box
    parallax: float  # % of the width
    behind: float  # the same, beyond what it covers
    log_odds: float

    @property
    def sure(self) -> bool:
        return self.log_odds > SURE


@dataclass(frozen=True)
class Suspects:
    edges: Edges
    behind: Floats  # px by which each edge lies beyond the scene
    groups: Groups
    cues: Cues


def find_conflicts(pair: StereoPair, disparity: Disparity) -> tuple[Conflict, ...]:
    """What covers the scene but lies behind it, surest first. `disparity` may come from smaller views.

    In swapped views any object may seem to do so: swaps.settle_swap tells the two apart.
    """
    suspects = find_suspects(pair, disparity)
    if suspects is None:
        return ()
    odds = log_odds(suspects.cues)
    legible = suspects.groups.bottom - suspects.groups.top >= MIN_HEIGHT
    least = SURE if (odds > 0).any() and _is_drawing(pair.left.luma) else 0
    found: list[Conflict] = []
    for index in sorted(np.flatnonzero((odds > least) & legible).tolist(), key=lambda index: -odds[index]):
        if rivalry(pair, suspects, index) > MAX_RIVALRY:
            continue
        box = box_of_suspect(pair, suspects, index)
        members, percent = suspects.groups.members_of(index), pair.left.luma.shape[1] / 100
        depths = np.median([suspects.edges.disparity[members], suspects.behind[members]], axis=1)
        parallax, behind = (depths / percent).tolist()
        _add(found, Conflict(box, parallax, behind, float(odds[index])), pair)
    return tuple(found)


def _is_drawing(luma: Floats) -> bool:
    """There every shape looks like a graphic, and an even ground has no depth that it could lie behind."""
    spread = cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    return bool((spread < 1).mean() > DRAWN_SHARE)


def _add(found: list[Conflict], new: Conflict, pair: StereoPair) -> None:
    """Append `new`, unless a surer one holds it, or lies beside it at its depth and can take it in."""
    for index, old in enumerate(found):
        starts, ends = np.array([old.box, new.box]).reshape(2, 2, 2).swapaxes(0, 1)
        gaps = (starts.max(axis=0) - ends.min(axis=0)) * (pair.aspect, 1) / (ends - starts)[:, 1].min()
        tolerance = SAME_PARALLAX + pair.spherical * abs(old.parallax) / 3
        if abs(old.parallax - new.parallax) < tolerance and (gaps < (WORD_GAP, LINE_GAP)).all():
            left, top, right, bottom = np.r_[starts.min(axis=0), ends.max(axis=0)].tolist()
            found[index] = replace(old, box=(left, top, right, bottom))
            return
        if overlap(old.box, new.box) > 0.5:
            return
    found.append(new)


def find_suspects(pair: StereoPair, disparity: Disparity) -> Suspects | None:
    """The groups of edges that lie behind their surroundings, be they titles or views through a gap."""
    width = pair.left.luma.shape[1]
    scene = scene_disparity(disparity, width)
    if scene is None:
        return None
    lowest = scene + np.float32(NEAREST * width)
    highest = max(float(scene.max()) + FARTHEST * width, BEYOND_ZERO * width)
    edges = match_edges(pair.left.luma, pair.right.luma, lowest, highest)
    behind = edges.disparity - looked_up(scene, edges.x, edges.y, width)
    groups = group_edges(edges, behind > least_step(width), width, pair.spherical)
    if groups is None:
        return None
    return Suspects(edges, behind, groups, cues_of(pair, disparity, scene, edges, groups))


def box_of_suspect(pair: StereoPair, suspects: Suspects, index: int) -> Box:
    edges, groups = suspects.edges, suspects.groups
    members = groups.members_of(index)
    size = size_of(pair.left.luma)
    x, y = edges.x[members], edges.y[members]
    found = int(x.min()), int(y.min()) - 1, int(x.max()) + 2, min(int(y.max()) + 2, size[1])
    shift, contrast = np.median([edges.disparity[members], np.abs(edges.table[members, ACROSS])], axis=1)
    left, top, right, bottom = extent(pair, found, shift, contrast)
    return box_of((left, top, right - left, bottom - top), size)


def rivalry(pair: StereoPair, suspects: Suspects, index: int) -> float:
    """How well a group matches at its own disparity, against the best other one. Above 1, it is a mistake.

    Strokes resemble each other, so those of a title too far in front to be searched match their neighbours.
    """
    edges, members = suspects.edges, suspects.groups.members_of(index)
    members = members[:: len(members) // 64 + 1]
    width = pair.left.luma.shape[1]
    reach = round(RIVAL_REACH * width)
    offsets = np.arange(-reach - PATCH, reach + PATCH + 1, dtype=np.float32)
    x, y = edges.x[members, None], edges.y[members, None]
    here = levels_at(pair.left.luma, x + offsets[reach:-reach], y)
    there = levels_at(pair.right.luma, x + edges.disparity[members, None] + offsets, y)
    misses = cv2.matchTemplate(there, here, cv2.TM_SQDIFF)[0].clip(0) / here.size + 9
    return float(misses[reach] / np.delete(misses, np.s_[reach - 2 : reach + 3]).min())
