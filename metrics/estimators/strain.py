"""From a camera's steps, as `egomotion` fits them, to how hard its motion is on a viewer."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Steps are averaged over this, so that the repeated frames of a converted frame rate are no shake.
CADENCE_S = 0.07
STEADY_S = 1.0  # what departs from the median over this long is shake
SWAY_S = 4.0  # what is undone within this long is sway
# A shake or sway with a peak of 8 degrees a second then weighs as much as a steady turn of 20.
UNSTEADY_WEIGHT = 2.5
# A movement counts if it fills half of this, and of this many frames. A swap or a dropped frame does not.
BRIEF_S, BRIEF_FRAMES = 0.35, 5
LULL_S = 1.5  # a sway stands still at each end, for less than this
NOISE_MARGIN = 1.25  # standard errors of the fit that are taken off a shake, so that grain is none
# Travel is an error of the fit up to this many scene depths a second, plus these shares of turn and noise.
LEAST_TRAVEL, TRAVEL_PER_TURN, TRAVEL_PER_NOISE = 0.01, 0.15, 0.5


@dataclass(frozen=True)
class Movement:
    turn_rate: float  # degrees a second, the median
    travel: float  # scene depths a second, the median
    strain: np.ndarray  # degrees a second, for each step


def movement_of(steps: np.ndarray, intervals: np.ndarray) -> Movement:
    """`steps` has a row for each of `egomotion`'s steps, and `intervals` their durations in seconds."""
    fps = 1 / float(intervals.mean())
    count = max(round(CADENCE_S * fps), 1)
    durations = _windows(intervals, count).sum(axis=-1)
    velocities = _windows(steps[:, :6], count).sum(axis=-1) / durations[:, None]
    # A frame's noise enters two steps with opposite signs, so a sum of steps has the error of one.
    noise = _median(steps[:, 6], _odd(BRIEF_S * fps)) / durations
    smooth = np.column_stack([_median(axis, _odd(STEADY_S * fps)) for axis in velocities.T])

    # Half of the noise's power lies in the turn.
    turn = math.sqrt(max(np.median((velocities[:, :3] ** 2).sum(axis=1) - noise**2 / 2), 0))
    travel = float(np.median(np.linalg.norm(smooth[:, 3:], axis=1)))
    if travel < LEAST_TRAVEL + TRAVEL_PER_TURN * turn + TRAVEL_PER_NOISE * np.median(noise):
        travel = 0.0
    return Movement(math.degrees(turn), travel, _strain(velocities, smooth, noise, fps))


def _strain(velocities: np.ndarray, smooth: np.ndarray, noise: np.ndarray, fps: float) -> np.ndarray:
    """Steady travel adds nothing, but bobbing does.

    It is smoothed by medians and extremes, which leave the start and end of a movement where they are.
    """
    turns = smooth[:, :3]
    net, path = (_windows(it, _odd(SWAY_S * fps)).sum(axis=-1) for it in (turns, np.abs(turns)))
    steady = turns * np.abs(net) / (path + 1e-9)
    # The rest of the travel changes with whatever passes close by, however evenly the camera moves.
    bobbing = velocities[:, 4] - smooth[:, 4]
    unsteady = ((velocities[:, :3] - steady) ** 2).sum(axis=1) + bobbing**2
    unsteady = np.maximum(unsteady - (NOISE_MARGIN * noise) ** 2, 0)
    speeds = np.degrees(np.sqrt(UNSTEADY_WEIGHT**2 * unsteady + (steady**2).sum(axis=1)))
    # With calm beyond the shot's ends, a jolt there must last as long as anywhere else.
    count = max(_odd(BRIEF_S * fps), BRIEF_FRAMES)
    return _without_lulls(_median(np.pad(speeds, count), count)[count:-count], _odd(LULL_S * fps))


def _without_lulls(values: np.ndarray, count: int) -> np.ndarray:
    """Dips of fewer than `count` values are filled, but not the calm at either end."""
    peaks = sliding_window_view(np.pad(values, count - 1), count).max(axis=-1)
    return sliding_window_view(peaks, count).min(axis=-1)


def _median(values: np.ndarray, count: int) -> np.ndarray:
    # In pieces, as a median copies every window, and a shot may last for hours.
    pieces = np.array_split(_windows(values, count), len(values) // 4096 + 1)
    return np.concatenate([np.median(piece, axis=-1) for piece in pieces])


def _windows(values: np.ndarray, count: int) -> np.ndarray:
    """The `count` rows around each row, along a new last axis."""
    padding = [(count // 2, (count - 1) // 2)] + [(0, 0)] * (values.ndim - 1)
    return sliding_window_view(np.pad(values, padding, "reflect"), count, axis=0)


def _odd(count: float) -> int:
    return 2 * round(count / 2) + 1
