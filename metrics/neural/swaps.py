"""Swapped views: a small network on each view and its disparity, joined with the classical cues."""

import json
from functools import cache

import cv2
import numpy as np

from stereoqc.metrics.estimators.swaps import CUES, PRIOR_LOG_ODDS, depth_cues
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.neural.models import WEIGHTS, run_network
from stereoqc.metrics.views import Floats, blurred

FEATURES = (*CUES, "network")
NEIGHBOURHOOD = (15, 15)  # px


def joined_swap_probability(disparity: Disparity, parallax: Floats) -> float:
    """The probability of a swap, by the fitted logistic regression."""
    features = swap_features(depth_cues(disparity, parallax), network_log_odds(disparity))
    return float(1 / (1 + np.exp(_regression() @ features - PRIOR_LOG_ODDS)))


def network_log_odds(disparity: Disparity) -> float:
    """That the views are in order, by the network alone."""
    return float(run_network("swaps", swap_inputs(disparity)).mean())


def swap_features(cues: np.ndarray, natural: float) -> np.ndarray:
    """The value of each of `FEATURES`, from the network's log-odds that the views are in order."""
    # Bounded like the cues, so that a network which is sure on an unfamiliar scene can be outvoted.
    return np.append(cues, np.tanh(natural / 6))


def swap_inputs(disparity: Disparity) -> Floats:
    """(2, 4, height, width): the left view, and the right one mirrored, which makes a left view of it."""
    mirrored = disparity.right[:, ::-1].copy(), disparity.of_right[:, ::-1].copy()
    return np.stack([_planes(disparity.left, disparity.of_left), _planes(*mirrored)])


def _planes(picture: Floats, disparity: Floats) -> Floats:
    """Detail, where it matched, and the disparity's relief and slope, which convergence does not move."""
    matched = np.isfinite(disparity).astype(np.float32)
    known = np.nan_to_num(disparity)
    smooth = cv2.blur(known, NEIGHBOURHOOD) / (cv2.blur(matched, NEIGHBOURHOOD) + np.float32(1e-6))
    slope = cv2.Sobel(smooth, cv2.CV_32F, 0, 1, scale=1 / 8)
    detail = np.tanh((picture - blurred(picture, 4)) / 24)
    return np.stack([detail, matched, np.tanh((known - smooth) / 2) * matched, np.tanh(8 * slope) * matched])


@cache
def _regression() -> np.ndarray:
    weights = json.loads((WEIGHTS / "swaps.json").read_bytes())
    return np.array([weights[name] for name in FEATURES])
