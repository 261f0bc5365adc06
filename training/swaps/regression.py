"""The logistic regression that joins the network with the classical cues."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from stereoqc.metrics.neural.swaps import FEATURES, swap_features
from training.swaps.logistic import fit_weights
from training.swaps.recipe import Take


def fit_regression(network: nn.Module, takes: Sequence[Take]) -> dict[str, float]:
    """Each feature's weight, from takes that the network was not trained on."""
    # A collage has no ground, so it would understate the cues that look for one.
    takes = [take for take in takes if take.origin != "collage"] or takes
    with torch.no_grad():
        natural = [float(network(torch.from_numpy(take.inputs)).mean()) for take in takes]
    features = np.array([swap_features(take.cues, odds) for take, odds in zip(takes, natural, strict=True)])
    return dict(zip(FEATURES, fit_weights(features).round(2).tolist(), strict=True))
