"""Parts that the networks share."""

from torch import Tensor, nn


def convolution(inputs: int, outputs: int, stride: int = 1) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 3, stride, padding=1)


class Residual(nn.Module):
    """A pre-activation block. It starts as the identity, so it trains well without normalisation."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        last = convolution(channels, channels)
        nn.init.zeros_(last.weight)
        self.change = nn.Sequential(nn.ReLU(), convolution(channels, channels), nn.ReLU(), last)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.change(features)
