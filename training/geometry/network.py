"""The ResNet for rotation, scale and vertical shift."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.layers import Residual, convolution

STAGES = (16, 24, 32)  # channels at 1/2, 1/4 and 1/8 of the input's size
MOMENTS = 6


class GeometryNet(nn.Module):
    """From `geometry_input` to roll, growth, drop and yaw, in the input's unit."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = [nn.Conv2d(5, STAGES[0], 1), nn.ReLU()]
        for before, channels in zip((STAGES[0], *STAGES), STAGES, strict=False):
            layers += [convolution(before, channels, 2), Residual(channels)]
        self.trunk = nn.Sequential(*layers)
        self.direct = nn.Linear(MOMENTS * STAGES[-1], 4)
        self.head = nn.Sequential(nn.Linear(MOMENTS * STAGES[-1], 96), nn.ReLU(), nn.Linear(96, 4))

    def forward(self, field: Tensor) -> Tensor:
        miss, confidence, depth, across, down, spherical = field.split(1, dim=1)
        planes = torch.cat([miss * confidence, miss / 2, confidence, depth, spherical], dim=1)
        # Wide pictures span few rows, so growth and yaw are told in units of their own height.
        reach = down.amax(dim=(2, 3), keepdim=True)
        features = self.trunk(planes.contiguous(memory_format=torch.channels_last))
        u, v = (functional.avg_pool2d(axis, 2 ** len(STAGES)) for axis in (across, down / reach))
        # A plain average would forget where a disparity lies, which is what tells the three apart.
        moments = (torch.ones_like(u), 2 * u, 2 * v, 3 * u * v, 3 * u * u - 1, 3 * v * v - 1)
        pooled = torch.cat([(features * moment).mean(dim=(2, 3)) for moment in moments], dim=1)
        pooled = pooled / (confidence.mean(dim=(2, 3)) + 0.05)
        one, reach = torch.ones_like(reach.flatten(1)), reach.flatten(1)
        return (self.direct(pooled) + self.head(pooled)) / torch.cat([one, reach, one, reach], dim=1)
