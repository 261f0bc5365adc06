"""The logistic regression that joins the network with the classical cues."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy import optimize
from torch import nn

from stereoqc.metrics.neural.swaps import FEATURES, swap_features
from training.swaps.recipe import Take

PENALTY = 2e-4  # on the squared weights: few real scenes are easily told apart by chance


def fit_regression(network: nn.Module, takes: Sequence[Take]) -> dict[str, float]:
    """Each feature's weight, from takes that the network was not trained on."""
    # A collage has no ground, so it would understate the cues that look for one.
    takes = [take for take in takes if take.origin != "collage"] or takes
    with torch.no_grad():
        natural = [float(network(torch.from_numpy(take.inputs)).mean()) for take in takes]
    features = np.array([swap_features(take.cues, odds) for take, odds in zip(takes, natural, strict=True)])

    # A swap negates every feature, so the takes in order stand for both classes.
    def cost(weights: np.ndarray) -> float:
        return float(np.logaddexp(0, -features @ weights).mean() + PENALTY * weights @ weights)

    fit = optimize.minimize(cost, np.ones(len(FEATURES)), bounds=[(0, None)] * len(FEATURES))
    return dict(zip(FEATURES, fit.x.round(3).tolist(), strict=True))
