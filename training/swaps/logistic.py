"""The weights that turn cues for a swap into its log-odds."""

import numpy as np
from scipy import optimize

PENALTY = 5e-5  # on the squared weights: few scenes are easily told apart by chance


def fit_weights(in_order: np.ndarray) -> np.ndarray:
    """From a row of cues for each pair of views in order.

    A swap negates every cue, so these rows stand for both classes, and the weighted sum is the logarithm
    of a likelihood ratio, to which any prior can be added.
    """

    def cost(weights: np.ndarray) -> float:
        return float(np.logaddexp(0, -in_order @ weights).mean() + PENALTY * weights @ weights)

    count = in_order.shape[1]
    return np.asarray(optimize.minimize(cost, np.ones(count), bounds=[(0, None)] * count).x)
