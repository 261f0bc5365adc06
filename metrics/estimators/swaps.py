"""Channel mismatch: how likely it is that the views are swapped.

Swapping the views turns depth inside out. Each cue below is positive for a natural scene and changes
its sign with a swap; a logistic function of their weighted sum joins them. All look only at differences
of parallax. Where its zero lies says little: a crop, a lost mesh or lenses that point apart move it too.
"""

import math

import numpy as np

from stereoqc.metrics.kernel import inlined, kernel
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.views import Floats

CUES = ("ground", "slope", "tail", "outline", "occlusion")
# As fitted by `python -m training.swaps.calibration`.
WEIGHTS = np.array([0.8, 7.77, 2.4, 11.58, 10.41])
# The probability without any evidence. It is our choice: far above the share of swapped shots in published
# video, as footage that is being checked has more of them, and low enough that a weak cue accuses nobody.
PRIOR = 0.1
PRIOR_LOG_ODDS = math.log(PRIOR / (1 - PRIOR))

# In % of the width. Differences of parallax well below these are mostly the matcher's noise.
GROUND_UNIT, SLOPE_UNIT = 0.3, 0.1
MAX_SLOPE_STEP = 1.5  # % of the width: more is an outline, not a surface
TAIL_PERCENT = 4  # of the view at each end of its depth, which false matches may fill
TAIL_NOISE_PX = 3.0  # a range of disparity this narrow has the shape of its noise

# px of disparity. A smaller step than the first is noise; a depth edge counts in full from the second.
MIN_JUMP, FULL_JUMP = 0.7, 3.7
SURFACE_PX = 7  # beside a depth edge. The fewer of them continue its disparity, the less it counts.
SPARE_GAP_PX = 8  # unmatched, beyond what the step hides. In a wider gap the edge could be anywhere.
NOISE_LEVELS = 4.0
FEW_VOTES = 0.1  # for each pixel of the view's side: keeps a handful of edges from being decisive


def swap_probability(disparity: Disparity, parallax: Floats) -> float:
    return float(1 / (1 + np.exp(-swap_log_odds(depth_cues(disparity, parallax)))))


def swap_log_odds(cues: np.ndarray) -> float:
    return PRIOR_LOG_ODDS - float(WEIGHTS @ cues)


def depth_cues(disparity: Disparity, parallax: Floats) -> np.ndarray:
    """The value of each of `CUES`: 0 without evidence, and seldom beyond -1 or 1."""
    spherical = disparity.geometry.spherical
    depth = _as_angles(parallax, 2) if spherical else parallax[:, ::2]
    coarse = depth[::4, ::2]
    return np.array(
        [
            # A headset's view is so tall that a ceiling is as near as the floor.
            0.0 if spherical else _ground(coarse),
            _slope(depth),
            _tail(coarse, TAIL_NOISE_PX * 100 / parallax.shape[1]),
            *_edge_cues(disparity),
        ]
    )


def _as_angles(parallax: Floats, step: int) -> Floats:
    """Every `step`th column of a cube face's parallax, as wide as the same angle is at the centre.

    A yaw between the lenses adds twice as much at the face's sides as ahead, but the same angle everywhere.
    """
    width = parallax.shape[1]
    across = (2 * np.arange(0, width, step, dtype=np.float32) + 1) / width - 1
    return 50 * (np.arctan(across + parallax[:, ::step] / 50) - np.arctan(across))


def _ground(depth: Floats) -> float:
    """The lower half of a picture is nearer than the upper."""
    half = len(depth) // 2
    return _lean(depth[:half] - depth[len(depth) - half :], GROUND_UNIT)


def _slope(depth: Floats) -> float:
    """In the lower half, surfaces come nearer towards the bottom: floors are common, overhangs rare."""
    gap = max(1, len(depth) // 32)
    lower = depth[len(depth) // 2 :]
    rise = lower[:-gap] - lower[gap:]
    return _lean(rise[np.abs(rise) < MAX_SLOPE_STEP], SLOPE_UNIT)


def _tail(depth: Floats, noise: float) -> float:
    """Parallax falls with distance, so it bunches at the far end and trails off towards the near one."""
    known = depth[np.isfinite(depth)]
    if not known.size:
        return 0.0
    near, middle, far = np.percentile(known, (TAIL_PERCENT, 50, 100 - TAIL_PERCENT))
    return float(((middle - near) - (far - middle)) / (far - near + noise))


def _lean(differences: Floats, unit: float) -> float:
    """How far values lean to the positive side; those well under `unit` count little."""
    known = differences[np.isfinite(differences)]
    return float((known / np.sqrt(known * known + unit * unit)).mean()) if known.size else 0.0


def _edge_cues(disparity: Disparity) -> np.ndarray:
    """The outline's cue and the occlusion's. They grow with the root of the number of edges, as trust may."""
    votes = np.zeros(3)
    # In a mirror the right view is a left one.
    for picture, depth in (
        (disparity.left, disparity.of_left),
        (disparity.right[:, ::-1].copy(), disparity.of_right[:, ::-1].copy()),
    ):
        votes += _edge_votes(picture, depth, True) + _edge_votes(picture.T.copy(), depth.T.copy(), False)
    outline, occlusion, count = votes / math.sqrt(disparity.left.size)
    return np.array([outline, occlusion]) / math.sqrt(count + FEW_VOTES)


@kernel
def _edge_votes(picture: Floats, disparity: Floats, along_baseline: bool) -> np.ndarray:
    """Votes of the depth edges in each row of a left view: by outline, by occlusion, and their number.

    The outline in the picture has the disparity of the nearer side, so it lies at that end of the edge.
    What lies unmatched between the ends is hidden from the other eye, and looks like the farther side.
    """
    votes = np.zeros(3)
    for y in range(len(picture)):
        line, depths, last = picture[y], disparity[y], -1
        for x in range(len(line) - SURFACE_PX):
            if np.isnan(depths[x]):
                continue
            jump = depths[x] - depths[last]  # positive if the nearer side comes first
            if last >= SURFACE_PX and abs(jump) > MIN_JUMP and x - last <= abs(jump) + SPARE_GAP_PX:
                firmness = min(_surface_share(depths, last, -1), _surface_share(depths, x, 1))
                weight = firmness**2 * min((abs(jump) - MIN_JUMP) / (FULL_JUMP - MIN_JUMP), 1.0)
                # Beside an occlusion the outline may lie in the gap. Elsewhere matching spreads the nearer
                # side over it.
                inward = 3 if along_baseline and jump < 0 else 1
                before = _contrast(line, last + inward - 5, last + inward)
                after = _contrast(line, x - inward, x - inward + 5)
                votes[0] += weight * np.sign(jump) * _balance(before, after, 2.5 * NOISE_LEVELS)

                between = line[last : x + 1].mean()
                before = abs(between - (line[last - 3] + line[last - 2]) / 2)
                after = abs(between - (line[x + 2] + line[x + 3]) / 2)
                votes[1] += weight * np.sign(jump) * _balance(before, after, NOISE_LEVELS)
                votes[2] += weight
            last = x
    return votes


@inlined
def _surface_share(depths: Floats, start: int, direction: int) -> float:
    same = 0
    for step in range(1, SURFACE_PX + 1):
        same += abs(depths[start + direction * step] - depths[start]) < 1
    return same / SURFACE_PX


@inlined
def _contrast(line: Floats, start: int, stop: int) -> float:
    total = 0.0
    for x in range(start, stop):
        total += abs(line[x + 1] - line[x])
    return total


@inlined
def _balance(first: float, second: float, noise: float) -> float:
    return (first - second) / (first + second + noise)
