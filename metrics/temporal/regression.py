"""The lag and the fixed geometry that together explain a shot's vertical disparities.

A right view that lags shows each block where the left view had it that long before. So a block's vertical
disparity is its own path at minus the lag, plus what the rig adds, which is the same all through the shot.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stereoqc.metrics.matching.geometry import Geometry, fit_geometry
from stereoqc.metrics.matching.subpixel import Matches
from stereoqc.metrics.temporal.burst import LENGTH, REACH
from stereoqc.metrics.temporal.overlays import without_overlays
from stereoqc.metrics.temporal.tracks import Tracks

MODEL_ERROR = 0.04  # px: no block counts as more exact than this
OUTLIER_SPREADS = 3.0
CANDIDATES = np.array([-6, -5, -4, -3, *np.arange(-2.5, 2.6, 0.25), 3, 4, 5, 6])  # frames
SEARCHED_BLOCKS = 400  # of the moving ones, and of the still ones
STEPS = 8
# The standard deviations expected of what a rig adds.
MISALIGNMENT_PX, DISTORTION_PX, BASELINE_TILT = 30.0, 2.0, 0.03
# Motion that the rig's terms cannot mimic must be this fast, in px a frame, and this far above its noise.
MIN_OWN_SPEED, MIN_OWN_SIGMAS = 0.08, 2.0
DOUBTED_SHARE = 0.05  # of the moving blocks: those that say the most, as a wrong path would
SHARED_ERROR = 2.0  # neighbours err alike, which widens the standard error by about this factor
FRAME_ERROR = 0.3  # of a block's standard deviation
REGIONS = 4  # across and down
MAX_ERROR, MAX_ERROR_SHARE = 0.05, 0.06  # of the lag: in frames, or else of its size
NOTICED, CERTAIN_ERRORS = 0.1, 3.5  # a lag of more frames is a fault, so it must stand clear of its error
# A burst speaks for a lag that leaves its squared misses this many times smaller than no lag does, and
# against one that leaves them this many times larger. Real footage has much that no lag explains.
# A lag of REACH frames or more moves things further, and needs this to the power of REACH squared.
TELLING_RATIO = 1.1
MIN_SUPPORT = 1 / 3  # of the bursts: in the others the motion may be steady, which shows no lag
MAX_DISSENT = 1 / 4  # bursts against a lag, for each that speaks for it
STALLED_SHARE = 0.1  # of a burst's largest step: coding moves a frozen picture by less


@dataclass(frozen=True)
class Lag:
    frames: float
    error: float  # standard
    geometry: Geometry | None  # with the lag's effect taken out


@dataclass(frozen=True)
class _Paths:
    """A polynomial through each block's places, by frames from the middle one, and straight past its ends."""

    coefficients: np.ndarray  # the highest power first
    first: np.ndarray
    last: np.ndarray

    def at(self, time: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places and speeds."""
        within = np.clip(time, self.first, self.last)
        place = speed = np.zeros_like(within)
        for coefficient in self.coefficients:
            place, speed = place * within + coefficient, speed * within + place
        return place + speed * (time - within), speed

    def of(self, blocks: np.ndarray) -> "_Paths":
        return _Paths(self.coefficients[:, blocks], self.first[blocks], self.last[blocks])


def fit_lag(bursts: Sequence[Tracks], step_s: float, spherical: bool) -> Lag | None:
    """In frames of `step_s`. None where the motion does not tell a lag from a misalignment well enough."""
    bursts = [without_overlays(tracks) for tracks in bursts if tracks.size == bursts[0].size]
    if not (bursts := [tracks for tracks in bursts if len(tracks.place) and not _stalls(tracks)]):
        return None
    (x, y), (dx, dy), variance, path_variance = (
        np.concatenate([getattr(tracks, name) for tracks in bursts]).T.astype(float)
        for name in ("place", "disparity", "disparity_variance", "path_variance")
    )
    width, height = size = bursts[0].size
    # From the right view, so that the terms do not depend on the lag.
    u, v = (2 * (x + dx) - width + 1) / width, (2 * (y + dy) - height + 1) / width
    paths, moves = _paths(bursts, step_s, LENGTH - 1), path_variance > 0
    precision = 1 / (variance + path_variance + MODEL_ERROR**2)
    terms = _rig_terms(u, v, dx, dy, moves, precision)

    lag = _best_candidate(paths, terms, dy, precision, moves)
    weight = precision
    for step in range(STEPS + 3):
        place, speed = paths.at(-lag)
        own_speed, miss = _unexplained(terms, weight, np.column_stack([speed, dy - place])).T
        information = weight @ (own_speed * speed)
        if step >= 3:  # the first steps only find the outliers
            change = np.clip(-(weight * own_speed) @ (dy - place) / (information + 1e-9), -0.5, 0.5)
            lag, miss = lag + change, miss + change * own_speed
        weight = _robust_weights(miss, precision, moves)

    # At its ends, a curve through every place has five times the noise of one of them in its speed. That
    # would pass for varied motion, and hold the fit at a lag of REACH frames. A parabola has no such ends.
    smooth_speed = _paths(bursts, step_s, 2).at(-lag)[1]
    own_smooth_speed = _unexplained(terms, weight, smooth_speed[:, None])[:, 0]
    if not all(
        _has_own_motion(own[moves], weight[moves], path_variance[moves])
        for own in (own_speed, own_smooth_speed)
    ):
        return None
    region = (REGIONS * y // height * REGIONS + REGIONS * x // width).astype(int)
    burst = np.repeat(np.arange(len(bursts)), [len(tracks.place) for tracks in bursts])
    pulls = weight * own_speed * miss / information
    # Coding displaces a whole frame's blocks alike, and a few bursts are too few to show by how much.
    swings = np.bincount(burst, weight * own_speed * np.sqrt(variance)) * FRAME_ERROR / information
    expected = np.hypot(SHARED_ERROR / information**0.5, np.linalg.norm(swings))
    error = max(expected, _scatter(pulls, region), _scatter(pulls, burst))
    if not error <= max(MAX_ERROR, MAX_ERROR_SHARE * abs(lag)):
        return None
    if NOTICED < abs(lag) < CERTAIN_ERRORS * error:
        return None
    place = paths.at(-lag)[0]
    if abs(lag) > NOTICED:
        without, with_lag = (np.log1p(_surprise(terms, left, precision)) for left in (dy, dy - place))
        gain = without - with_lag
        if not _lasts(np.bincount(burst, gain * moves) / np.bincount(burst, moves), lag):
            return None
    x, y, dx, dy, precision = np.array([x, y + place, dx, dy - place, precision], np.float32)
    in_step = Matches(x, y, dx, dy, precision, size)
    return Lag(float(lag), float(error), fit_geometry(in_step, Geometry(spherical)))


def _paths(bursts: Sequence[Tracks], step_s: float, degree: int) -> _Paths:
    coefficients, ends = [], []
    for tracks in bursts:
        times = tracks.offsets_s / step_s
        # Containers round their timestamps.
        times = np.where(np.abs(times - times.round()) < 0.15, times.round(), times)
        coefficients.append(np.linalg.pinv(np.vander(times, degree + 1)) @ tracks.path.T)
        ends.append(np.tile(times[[0, -1]], (len(tracks.path), 1)))
    return _Paths(np.hstack(coefficients), *np.vstack(ends).T)


def _rig_terms(
    u: np.ndarray, v: np.ndarray, dx: np.ndarray, dy: np.ndarray, moves: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """What may add vertical disparity without any lag, each scaled so that a factor near 1 is likely."""
    misalignment = MISALIGNMENT_PX * np.column_stack([np.ones_like(u), u, v, u * v, v * v])
    distortion = DISTORTION_PX * np.column_stack([u * u, u**3, u * u * v, u * v * v, v**3])
    # One lens sits higher than the other, or further forward.
    baseline = BASELINE_TILT * (dx - np.median(dx))[:, None] * np.column_stack([np.ones_like(u), u, v])
    terms = [misalignment, distortion, baseline]
    if (still := ~moves).any():
        # What moves over a still scene may be a title, which was added after the rig and lacks its faults.
        weight = precision * still
        for _ in range(3):
            miss = _unexplained(misalignment, weight, dy[:, None])[:, 0]
            weight = _robust_weights(miss, precision, still) * still
        terms.append(moves[:, None] * np.column_stack([dy - miss, np.full_like(u, MODEL_ERROR)]))
    return np.hstack(terms)


def _unexplained(terms: np.ndarray, weight: np.ndarray, values: np.ndarray) -> np.ndarray:
    """What a ridge regression on the terms leaves of each column of values."""
    weighted = terms.T * weight
    return values - terms @ np.linalg.solve(weighted @ terms + np.eye(len(weighted)), weighted @ values)


def _robust_weights(miss: np.ndarray, precision: np.ndarray, typical: np.ndarray) -> np.ndarray:
    surprise = miss * miss * precision
    spread = max(2.2 * float(np.median(surprise[typical])), 1.0)
    return precision / spread / (1 + surprise / (spread * OUTLIER_SPREADS**2)) ** 2


def _best_candidate(
    paths: _Paths, terms: np.ndarray, dy: np.ndarray, precision: np.ndarray, moves: np.ndarray
) -> float:
    """Shaky motion gives the fit several minima, so it starts from the best of a coarse search."""
    kinds = (np.flatnonzero(kind) for kind in (moves, ~moves))
    some = np.concatenate([blocks[:: len(blocks) // SEARCHED_BLOCKS + 1] for blocks in kinds])
    terms, precision = terms[some], precision[some]
    costs = [
        np.log1p(_surprise(terms, left, precision) / OUTLIER_SPREADS**2).sum()
        for left in dy[some] - paths.of(some).at(-CANDIDATES[:, None])[0]
    ]
    return float(CANDIDATES[np.argmin(costs)])


def _surprise(terms: np.ndarray, dy: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Each block's squared miss, in its variances, after a robust fit of the rig's terms."""
    weight = precision
    for _ in range(3):
        surprise = _unexplained(terms, weight, dy[:, None])[:, 0] ** 2 * precision
        weight = precision / (1 + surprise / OUTLIER_SPREADS**2)
    return surprise


def _lasts(log_ratios: np.ndarray, lag: float) -> bool:
    """Whether a lag holds all through the shot, given by how much it lessens the misses of each burst.

    A knock, a wobble, or views that are swapped or frozen for a moment can look like one in a burst or two.
    """
    telling = np.log(TELLING_RATIO)
    support = (log_ratios > telling * np.clip(abs(lag), 1, REACH) ** 2).sum()
    dissent = (log_ratios < -telling).sum()
    return bool(support >= MIN_SUPPORT * len(log_ratios) and dissent <= MAX_DISSENT * support)


def _stalls(tracks: Tracks) -> bool:
    """Whether the left view stands still for three frames of the burst, and moves in the others.

    A view that thaws leaps to where the other has long been, just as if it lagged.
    """
    steps = np.median(np.abs(np.diff(tracks.path[tracks.path_variance > 0])), axis=0)
    stands = steps < STALLED_SHARE * steps.max()
    return bool((stands[:-1] & stands[1:]).any())


def _has_own_motion(own_speed: np.ndarray, weight: np.ndarray, variance: np.ndarray) -> bool:
    """Noise in the paths would pass for varied motion, and pull the lag to 0."""
    energy = weight * own_speed**2
    trusted = np.argsort(energy)[: -int(DOUBTED_SHARE * len(energy) + 1)]
    floor = np.maximum(MIN_OWN_SPEED**2, MIN_OWN_SIGMAS**2 * variance)
    return bool(energy[trusted].sum() > (weight * floor)[trusted].sum())


def _scatter(pulls: np.ndarray, group: np.ndarray) -> float:
    """The standard error if the blocks of a group err together."""
    sums = np.bincount(group, pulls)
    groups = np.count_nonzero(sums)
    return float(np.sqrt(sums @ sums * groups / max(groups - 1, 1)))
