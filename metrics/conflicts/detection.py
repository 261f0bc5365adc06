"""Finding the depth conflicts of one pair of views."""

from dataclasses import dataclass

import cv2
import numpy as np

from metrics.conflicts.cues import Cues, cues_of, levels_at
from metrics.conflicts.edges import ACROSS, Edges, match_edges
from metrics.conflicts.extent import extent
from metrics.conflicts.groups import Groups, group_edges
from metrics.conflicts.scene import least_step, looked_up, scene_disparity
from metrics.conflicts.weights import log_odds
from metrics.disparity import Disparity
from metrics.regions import Box, box_of, overlap
from metrics.views import Floats, StereoPair, size_of

NEAREST, FARTHEST = -0.035, 0.07  # of the width from the scene: the disparities that are searched
RIVAL_REACH, PATCH = 0.15, 4  # of the width, and px on either side of an edge
MAX_RIVALRY = 1.0
MIN_HEIGHT = 6  # px
SURE = 3.0  # log odds


@dataclass(frozen=True)
class Conflict:
    box: Box
    parallax: float  # % of the width
    behind: float  # the same, beyond what it covers
    log_odds: float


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
    found: list[Conflict] = []
    for index in sorted(np.flatnonzero((odds > 0) & legible).tolist(), key=lambda index: -odds[index]):
        if rivalry(pair, suspects, index) > MAX_RIVALRY:
            continue
        box = box_of_suspect(pair, suspects, index)
        if all(overlap(box, other.box) < 0.5 for other in found):
            members, percent = suspects.groups.members_of(index), pair.left.luma.shape[1] / 100
            depths = np.median([suspects.edges.disparity[members], suspects.behind[members]], axis=1)
            parallax, behind = (depths / percent).tolist()
            found.append(Conflict(box, parallax, behind, float(odds[index])))
    return tuple(found)


def find_suspects(pair: StereoPair, disparity: Disparity) -> Suspects | None:
    """The groups of edges that lie behind their surroundings, be they titles or views through a gap."""
    width = pair.left.luma.shape[1]
    scene = scene_disparity(disparity, width)
    if scene is None:
        return None
    lowest = scene + np.float32(NEAREST * width)
    highest = cv2.dilate(scene, np.ones((1, scene.shape[1] // 3 | 1), np.uint8)) + np.float32(
        FARTHEST * width
    )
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
