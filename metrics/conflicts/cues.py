"""What tells a group of edges laid over the scene from one seen through a gap in it.

Right beside a title, the picture matches at the scene's disparity and not at the title's. Beside what
is seen through a window, it goes on at the same far disparity up to the frame, which has the near one.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.conflicts.edges import ACROSS, ROW_STEP, Edges
from stereoqc.metrics.conflicts.groups import Groups
from stereoqc.metrics.conflicts.scene import least_step, looked_up
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.views import Floats, StereoPair, size_of

Cues = dict[str, np.ndarray]  # a value for each group

PROBES = 16  # places on each side of a group
LEFT, RIGHT, TOP, BOTTOM = range(4)
ENDS, ROWS = np.s_[:, :TOP], np.s_[:, TOP:]
CLEARANCE = 3  # px above and below a group
RING = 0.02  # of the width: this far out, the dense disparity is free of the title's
BORDER = 0.015  # of the width: there, the views' own edges may match
NOISE = 3.0  # levels
_ALONG = (np.arange(PROBES, dtype=np.float32) + 0.5) / PROBES
# The pixels of a probe, from its place: a run that leads away at the ends of rows, or along the rows.
_RUN = np.array([[-2, -3, -4, -5], [2, 3, 4, 5], [-3, -1, 1, 3], [-3, -1, 1, 3]], np.float32).T[
    :, None, :, None
]
_OUTWARDS = np.array([[-1, 1, 0, 0], [0, 0, -1, 1]], np.float32)[..., None]
_BESIDE = np.array([2, 4, 6], np.float32)[:, None, None, None]


@dataclass(frozen=True)
class Probes:
    """Places around each group, by group, side and probe."""

    x: Floats
    y: Floats
    far: Floats  # the group's disparity
    paired: np.ndarray  # for each group, the share of its rows that have two ends


def cues_of(pair: StereoPair, disparity: Disparity, scene: Floats, edges: Edges, groups: Groups) -> Cues:
    size, probes = size_of(pair.left.luma), _probes(edges, groups)
    near = np.minimum(looked_up(scene, probes.x, probes.y, size[0]), probes.far - least_step(size[0]))
    return {
        **_edge_cues(edges, groups, size),
        "paired_rows": probes.paired,
        "jagged": np.minimum(np.abs(np.diff(probes.x[ENDS], 2)), 4).mean(axis=(1, 2)),
        "behind": np.log((probes.far - near).mean(axis=(1, 2)) / size[0]),
        **_surround_cues(pair, disparity, probes, near),
        **_outline_cues(pair, probes, near),
    }


def levels_at(luma: Floats, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Interpolated, in the shape of `x`."""
    places = np.empty((2, *x.shape), np.float32)
    places[0], places[1] = x, y
    columns, rows = places.reshape(2, len(x), -1)
    return cv2.remap(luma, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).reshape(x.shape)


def _probes(edges: Edges, groups: Groups) -> Probes:
    members, offsets = groups.members, np.arange(len(groups.counts)) * 2**16
    rows = np.repeat(offsets, groups.counts) + edges.y[members]
    heights = groups.top[:, None] + (groups.bottom - groups.top)[:, None] * _ALONG
    wanted = offsets[:, None] + heights // ROW_STEP * ROW_STEP + 1
    first = np.searchsorted(rows, wanted)
    last = np.searchsorted(rows, rows[first], "right") - 1
    ends = members[np.stack([first, last], axis=1)]
    x, y, far = np.empty((3, len(ends), 4, PROBES), np.float32)
    x[ENDS], y[ENDS], far[ENDS] = edges.x[ends], edges.y[ends], edges.disparity[ends]
    x[ROWS] = (groups.left[:, None] + (groups.right - groups.left)[:, None] * _ALONG)[:, None]
    y[:, TOP], y[:, BOTTOM] = groups.top[:, None] - CLEARANCE, groups.bottom[:, None] + CLEARANCE
    far[ROWS] = groups.mean(edges.disparity[members])[:, None, None]
    return Probes(x, y, far, ((rows[first] == wanted) & (last > first)).mean(axis=1))


def _edge_cues(edges: Edges, groups: Groups, size: tuple[int, int]) -> Cues:
    """Titles are crisp, face the viewer, and hide what else has edges."""
    members, (width, height) = groups.members, size
    x, y = (at - np.repeat(groups.mean(at), groups.counts) for at in (edges.x[members], edges.y[members]))
    depth, rise = edges.disparity[members], edges.table[members, ACROSS]
    lean_across, lean_down = (np.abs(groups.mean(depth * at)) / (groups.mean(at * at) + 4) for at in (x, y))
    contrast, rows = groups.mean(np.abs(rise)), (groups.bottom - groups.top) / ROW_STEP
    within = []
    for left, top, right, bottom in zip(groups.left, groups.top, groups.right, groups.bottom, strict=True):
        band = np.s_[edges.starts[int(top) // ROW_STEP] : edges.starts[int(bottom) // ROW_STEP]]
        within.append(
            np.abs(edges.table[band, ACROSS]) @ ((edges.x[band] >= left) & (edges.x[band] <= right))
        )
    margin = np.minimum.reduce([groups.left, groups.top, width - groups.right, height - groups.bottom])
    return {
        "edges_per_row": np.log(groups.counts / rows),
        "wide": np.log((groups.right - groups.left + 4) / rows),
        "lean_across": np.log(lean_across + 0.002),
        "lean_down": np.log(lean_down + 0.002),
        "likeness": groups.mean(edges.likeness[members]),
        "contrast": np.log(contrast),
        "own_share": contrast * groups.counts / within,
        "one_sided": np.abs(groups.mean(np.sign(rise))),
        "at_border": (margin < BORDER * width).astype(float),
    }


def _surround_cues(pair: StereoPair, disparity: Disparity, probes: Probes, near: Floats) -> Cues:
    """At which disparity does the picture right around a group match, and is all further out nearer?"""
    x, y, far = probes.x, probes.y, probes.far
    size = width, _ = size_of(pair.left.luma)
    # Past the right end it is the right eye that sees the scene, so places there count from that view.
    at_right = _OUTWARDS[0] > 0
    ring_x, ring_y = (
        x + RING * width * _OUTWARDS[0] + at_right * (far - near),
        y + RING * width * _OUTWARDS[1],
    )
    around = looked_up(disparity.filled, ring_x, ring_y, width) * (width / disparity.filled.shape[1])
    nearer, known = around < far - least_step(width), np.isfinite(around)
    scene_row = disparity.geometry.right_row(x + far, y, size)

    def miss(shift: np.ndarray, row: np.ndarray) -> np.ndarray:
        run = x + at_right * (far - shift) + _RUN
        return np.abs(levels_at(pair.left.luma, run, y) - levels_at(pair.right.luma, run + shift, row)).mean(
            axis=0
        )

    at_far = np.minimum(miss(far, scene_row), miss(far, y))
    at_near = np.minimum(miss(near, scene_row), miss(np.where(nearer, around, near), scene_row))
    cues = {"known": known.mean(axis=(1, 2))}
    for name, sides in {
        "votes": _vote(at_far, at_near).mean(axis=2),
        "far_miss": np.log(at_far + NOISE).mean(axis=2),
        "near_miss": np.log(at_near + NOISE).mean(axis=2),
        "enclosed": (nearer.sum(axis=2) + 1) / (known.sum(axis=2) + 2),
    }.items():
        cues[f"{name}_ends_least"], cues[f"{name}_ends_most"] = np.sort(sides[ENDS]).T
        cues[f"{name}_rows_least"] = sides[ROWS].min(axis=1)
    return cues


def _outline_cues(pair: StereoPair, probes: Probes, near: Floats) -> Cues:
    """Beside each end of a row lies a strip that one eye alone sees.

    A title's outline is on the strip's inner side, and a window's frame on its outer side.
    """
    x, y, far, gap = probes.x, probes.y, probes.far, (probes.far - near)[ENDS]
    runs = np.stack(
        np.broadcast_arrays(-_BESIDE, np.minimum(_BESIDE, gap), np.maximum(gap - _BESIDE, 1), gap + _BESIDE)
    )
    before = levels_at(pair.right.luma, (x + far)[:, LEFT] - runs[..., LEFT, :], y[:, LEFT])
    after = levels_at(pair.left.luma, x[:, RIGHT] + runs[..., RIGHT, :], y[:, RIGHT])
    inside, inner, outer, beyond = np.stack([before, after], axis=2).mean(axis=1)
    owner = _vote(np.abs(inside - inner), np.abs(outer - beyond)).mean(axis=2)
    return {"owner_least": owner.min(axis=0), "owner_most": owner.max(axis=0)}


def _vote(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """From -1 to 1: how much greater the one difference of levels is."""
    return (one - other) / (one + other + NOISE)
