"""The network for swapped views, after Lavrushkin and Vatolin, "Channel-mismatch detection algorithm for
stereoscopic video using convolutional neural network"."""

import torch
from torch import Tensor, nn

from training.layers import Residual, convolution


class SwapNet(nn.Module):
    """From one view of `swap_inputs` to the log-odds that the views are in order."""

    def __init__(self) -> None:
        super().__init__()
        self.votes = nn.Sequential(
            nn.Conv2d(4, 16, 4, 2, 1),
            nn.ReLU(),
            convolution(16, 24, 2),
            Residual(24),
            convolution(24, 32, 2),
            Residual(32),
            nn.ReLU(),
            nn.Conv2d(32, 1, 1),
        )

    def forward(self, view: Tensor) -> Tensor:
        # A swap shows the same view in a mirror, with its depth inside out. Scoring one against the
        # other leaves the network no way to learn the scenes instead.
        swapped = torch.cat([view[:, :2], -view[:, 2:]], dim=1).flip(3)
        return self._score(view) - self._score(swapped)

    def _score(self, view: Tensor) -> Tensor:
        return 10 * self.votes(view.contiguous(memory_format=torch.channels_last)).mean(dim=(1, 2, 3))
