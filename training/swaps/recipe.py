"""Examples and loss for the network that tells swapped views."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from stereoqc.metrics.estimators.parallax import parallax_map
from stereoqc.metrics.estimators.swaps import depth_cues
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.neural.swaps import swap_inputs
from stereoqc.metrics.views import Floats
from training.recipe import Recipe
from training.scenes import Scene
from training.swaps.network import SwapNet
from training.takes import spoiled

CROP = 96


@dataclass(frozen=True)
class Take:
    """Always of views in order: the network compares each with its own swap."""

    inputs: Floats
    cues: np.ndarray
    origin: str


def take(scene: Scene, rng: Generator) -> Take | None:
    disparity = align(spoiled(scene, rng))
    if disparity is None or min(disparity.left.shape) < CROP:
        return None
    return Take(swap_inputs(disparity), depth_cues(disparity, parallax_map(disparity)), scene.origin)


def example(take: Take, rng: Generator) -> tuple[Floats]:
    view = take.inputs[rng.integers(2)]
    top, left = (rng.integers(side - CROP + 1) for side in view.shape[1:])
    crop = view[:, top : top + CROP, left : left + CROP].copy()
    crop[0] *= rng.choice([-1, 1])  # an outline belongs to the nearer side, be that light or dark
    return (crop,)


def loss(network: nn.Module, view: Tensor) -> Tensor:
    return functional.softplus(-network(view)).mean()


RECIPE = Recipe(
    "swaps",
    SwapNet,
    take,
    example,
    loss,
    input_shapes=((4, CROP, CROP),),
    any_size=True,
    takes=700,
    batch=32,
    learning_rate=1.5e-3,
)
