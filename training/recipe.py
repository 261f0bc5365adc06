"""What the training loop needs to know of a network."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from torch import Tensor, nn

from training.scenes import Scene


@dataclass(frozen=True)
class Recipe:
    name: str
    network: Callable[[], nn.Module]
    take: Callable[[Scene, Generator], Any]  # matches a scene, which is too slow to do for every example
    example: Callable[[Any, Generator], tuple[np.ndarray, ...]]  # distorts a take
    loss: Callable[..., Tensor]  # of the network and a batch of examples
    input_shapes: tuple[tuple[int, ...], ...]  # for the export, without the batch
    any_size: bool  # the exported network takes pictures of other sizes too
    takes: int
    batch: int
    learning_rate: float
