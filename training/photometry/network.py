"""The GridNet for colour and sharpness. Fourure et al., "Residual conv-deconv grid network for semantic
segmentation", as used by Lavrushkin, Kozhemyakov and Vatolin."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from stereoqc.metrics.neural.photometry import CELL, COLOR_UNIT
from training.layers import Residual, convolution

ROWS = (32, 40, 48)  # channels at 1/8, 1/16 and 1/32 of the view's size
COLUMNS = 4  # the first half goes down the rows, the second half up
OCTAVES, FILTERS = 3, 8
COLOR_FEATURES = 16


class Energies(nn.Module):
    """The log energy of learnt filters in each cell. Blur is a nearly linear function of these."""

    def __init__(self) -> None:
        super().__init__()
        self.filters = nn.Parameter(0.1 * torch.randn(OCTAVES, FILTERS, 1, 6, 6))

    def forward(self, luma: Tensor) -> Tensor:
        octaves = []
        for octave, filters in enumerate(self.filters - self.filters.mean(dim=(3, 4), keepdim=True)):
            if octave:
                luma = functional.avg_pool2d(luma, 2)
            # A stride of 2 on one plane, written as a stride of 1 on four: processors run that faster.
            folded = functional.pad(functional.pixel_unshuffle(luma, 2), (1, 1, 1, 1), "replicate")
            response = functional.conv2d(folded, functional.pixel_unshuffle(filters, 2))
            octaves.append(functional.avg_pool2d(response * response, CELL // 2 ** (octave + 1)))
        return torch.log(torch.cat(octaves, dim=1) + 0.1)


class GridNet(nn.Module):
    """From `photometry_inputs` to four maps: the difference in Y, U and V, and the signed blur."""

    def __init__(self) -> None:
        super().__init__()
        self.energies = Energies()
        self.colors = nn.Sequential(nn.Conv2d(7, COLOR_FEATURES, 2, 2), nn.ReLU())
        self.entry = nn.Conv2d(2 * OCTAVES * FILTERS + COLOR_FEATURES + 4, ROWS[0], 1)
        steps = list(pairwise(ROWS))
        self.along = nn.ModuleList(Residual(width) for _ in range(COLUMNS - 1) for width in ROWS)
        self.down = nn.ModuleList(convolution(a, b, 2) for _ in range(COLUMNS // 2) for a, b in steps)
        self.up = nn.ModuleList(convolution(b, a) for _ in range(COLUMNS // 2) for a, b in reversed(steps))
        self.exit = nn.Conv2d(ROWS[0], 4, 1)

    def forward(self, luma: Tensor, color: Tensor) -> Tensor:
        left, right = self.energies(luma[:, :1] - 128), self.energies(luma[:, 1:] - 128)
        confidence = color[:, 6:]
        difference = torch.cat([(color[:, 3:6] - color[:, :3]) / COLOR_UNIT, confidence], dim=1)
        matched = functional.avg_pool2d((confidence > 0).to(color.dtype), 2)
        features = [
            (left - right) * matched,
            (left + right) / 8 * matched,
            self.colors(torch.cat([color[:, :3] / 64, difference], dim=1)),
            functional.avg_pool2d(difference, 2),
        ]
        first = torch.cat(features, dim=1).contiguous(memory_format=torch.channels_last)
        return self.exit(self._grid(self.entry(first)))

    def _grid(self, first: Tensor) -> Tensor:
        along, down, up = iter(self.along), iter(self.down), iter(self.up)
        rows = [first]
        for _ in ROWS[1:]:
            rows.append(next(down)(functional.relu(rows[-1])))
        for column in range(1, COLUMNS):
            rows = [next(along)(row) for row in rows]
            if column < COLUMNS // 2:
                for row in range(1, len(ROWS)):
                    rows[row] = rows[row] + next(down)(functional.relu(rows[row - 1]))
            else:
                for row in reversed(range(len(ROWS) - 1)):
                    coarse = next(up)(functional.relu(rows[row + 1]))
                    rows[row] = rows[row] + functional.interpolate(coarse, scale_factor=2, mode="bilinear")
        return rows[0]
