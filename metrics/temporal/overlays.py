"""Telling a still scene, which shows the rig's alignment, from a still title over a moving one.

A title was added after the rig and lacks its faults. Taken for the scene, it would make the rig's vertical
shift seem to come with the motion, which is what a lag does.
"""

from dataclasses import replace

import numpy as np

from stereoqc.metrics.matching.blocks import BLOCK
from stereoqc.metrics.temporal.tracks import Tracks
from stereoqc.metrics.views import Floats, Size

CELLS = 6  # across and down: counted in cells, dense lettering does not outweigh a plain scene
RIM_PX = 1.5 * BLOCK  # a block this near a title holds some of it, and so a part of the motion and the shift
# Of the moving blocks. Where this many go up and as many down, the camera travels or rolls, and the scene
# between them stands still.
OPPOSED_SHARE = 0.1


def without_overlays(tracks: Tracks) -> Tracks:
    """Without the still blocks and their neighbours, if those may be a title."""
    moves = tracks.path_variance > 0
    moving, still = tracks.place[moves], tracks.place[~moves]
    downward = np.mean(tracks.path[moves, -1] > tracks.path[moves, 0])
    if (
        not len(still)
        or OPPOSED_SHARE < downward < 1 - OPPOSED_SHARE
        or _is_behind(still, moving, tracks.size)
    ):
        return tracks
    apart = np.maximum(*(np.abs(moving[:, None, axis] - still[:, axis]) for axis in (0, 1))).min(axis=1)
    kept = np.flatnonzero(moves)[apart > RIM_PX]
    return replace(
        tracks,
        place=tracks.place[kept],
        disparity=tracks.disparity[kept],
        path=tracks.path[kept],
        disparity_variance=tracks.disparity_variance[kept],
        path_variance=tracks.path_variance[kept],
    )


def _is_behind(still: Floats, moving: Floats, size: Size) -> bool:
    """A background is more widespread than what moves, and lies around it."""
    around = still.var(axis=0).sum() >= moving.var(axis=0).sum()
    return bool(around and _cells(still, size) >= _cells(moving, size))


def _cells(places: Floats, size: Size) -> int:
    column, row = (places * CELLS // size).T
    return len(np.unique(row * CELLS + column))
