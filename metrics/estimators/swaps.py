"""Channel mismatch: how likely it is that the views are swapped.

Swapping the views turns depth inside out. Each cue below is positive for a natural scene and changes
its sign with a swap; a logistic function of their weighted sum joins them.
"""

import numpy as np

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.views import Floats, size_of

CUES = ("ground", "slope", "outline", "occlusion", "infinity")
WEIGHTS = np.array([3.0, 5.0, 10.0, 5.0, 5.0])
PRIOR_LOG_ODDS = -0.3  # swaps are rare, so no evidence means no swap
MIN_JUMP = 1.5  # px of disparity that make a depth edge


def swap_probability(disparity: Disparity, parallax: Floats) -> float:
    return float(1 / (1 + np.exp(-swap_log_odds(depth_cues(disparity, parallax)))))


def swap_log_odds(cues: np.ndarray) -> float:
    return PRIOR_LOG_ODDS - float(WEIGHTS @ cues)


def depth_cues(disparity: Disparity, parallax: Floats) -> np.ndarray:
    """The value of each of `CUES`, between -1 and 1."""
    outline = np.zeros(2)
    for picture, depth in ((disparity.left, disparity.of_left), (disparity.right, disparity.of_right)):
        outline += _outline_votes(picture, depth) + _outline_votes(picture.T.copy(), depth.T.copy())
    occlusion = _occlusion_votes(disparity.left, disparity.of_left)
    occlusion += _occlusion_votes(disparity.right[:, ::-1].copy(), disparity.of_right[:, ::-1].copy())
    # In votes; the constant keeps a handful of them from being decisive.
    doubt = size_of(parallax)[1] / 2
    return np.array(
        [
            _ground(parallax),
            _slope(parallax),
            outline[0] / (outline[1] + 4 * doubt),
            occlusion[0] / (occlusion[1] + doubt),
            _infinity(parallax) if disparity.geometry.spherical else 0.0,
        ]
    )


def _ground(parallax: Floats) -> float:
    """The bottom of a picture is nearer than what lies above it."""
    coarse = parallax[::4, ::4]
    return _lean(
        np.concatenate([coarse[:-gap] - coarse[gap:] for gap in (len(coarse) // 4, len(coarse) // 2)]), 0.3
    )


def _slope(parallax: Floats) -> float:
    """In the lower half, surfaces come nearer towards the bottom: floors are common, overhangs rare."""
    gap = max(1, len(parallax) // 32)
    lower = parallax[len(parallax) // 2 :, ::2]
    rise = lower[:-gap] - lower[gap:]
    return _lean(rise[np.abs(rise) < 1.5], 0.1)


def _infinity(parallax: Floats) -> float:
    """In a headset nothing lies beyond infinity, which is parallax 0."""
    return _lean(-parallax[::4, ::4], 0.6)


def _lean(differences: Floats, unit: float) -> float:
    """How far values lean to the positive side; those well under `unit` count little."""
    known = differences[np.isfinite(differences)]
    return float((known / np.hypot(known, unit)).mean()) if known.size else 0.0


@kernel
def _edge_strength(line: Floats, start: int, stop: int) -> float:
    strongest = 0.0
    for x in range(max(start, 0), min(stop, len(line) - 1)):
        strongest = max(strongest, abs(line[x + 1] - line[x]))
    return strongest


@kernel
def _outline_votes(picture: Floats, disparity: Floats) -> np.ndarray:
    """At a depth edge, the outline in the picture has the disparity of the nearer side.

    Returns the sum of the votes and their number.
    """
    votes = np.zeros(2)
    for y in range(len(picture)):
        line, last = picture[y], -1
        for x in range(len(line)):
            if np.isnan(disparity[y, x]):
                continue
            jump = disparity[y, x] - disparity[y, last]
            if last >= 0 and abs(jump) > MIN_JUMP and x - last < abs(jump) + 6:
                before, after = _edge_strength(line, last - 3, last), _edge_strength(line, x, x + 3)
                votes[0] += np.sign(jump) * (before - after) / (before + after + 4)
                votes[1] += 1
            last = x
    return votes


@kernel
def _occlusion_votes(picture: Floats, disparity: Floats) -> np.ndarray:
    """What only the left eye sees lies to the left of a near object, and looks like the background.

    Returns the sum of the votes and their number.
    """
    votes = np.zeros(2)
    for y in range(len(picture)):
        line, last = picture[y], -1
        for x in range(len(line) - 3):
            if np.isnan(disparity[y, x]):
                continue
            gap, drop = x - last - 1, disparity[y, last] - disparity[y, x]
            if last >= 3 and gap >= 2 and drop > MIN_JUMP and abs(gap - drop) < 3 + drop / 2:
                hidden = 0.0
                for inside in range(last + 1, x):
                    hidden += line[inside] / gap
                to_far = abs(hidden - (line[last - 3] + line[last - 2]) / 2)
                to_near = abs(hidden - (line[x + 2] + line[x + 3]) / 2)
                votes[0] += (to_near - to_far) / (to_near + to_far + 4)
                votes[1] += 1
            last = x
    return votes
