"""Examples and loss for the geometry network."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from stereoqc.metrics.matching.alignment import align, match_finely
from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.metrics.matching.subpixel import Matches
from stereoqc.metrics.neural.geometry import SIDE, geometry_input
from stereoqc.metrics.views import StereoPair, size_of
from training.geometry.network import GeometryNet
from training.recipe import Recipe
from training.scenes import Scene
from training.takes import pair_of, spoiled

SPREAD = np.array([0.015, 0.012, 0.015, 0.005])  # of roll, growth, drop and yaw in a large misalignment
SE_WEIGHTS = torch.tensor([0.3, 0.3, 1.0, 0.1])
GRID_WEIGHT, SIAMESE_WEIGHT = 0.3, 0.2
# The passes correct a large error, but not a small one. So errors count against the truth's size plus this.
FLOOR = 0.15


@dataclass(frozen=True)
class Take:
    """Matches in both directions, from which all misalignment has been taken out."""

    forward: Matches
    backward: Matches
    spherical: bool


def take(scene: Scene, rng: Generator) -> Take | None:
    size, own = size_of(scene.left), Geometry(scene.spherical)
    if scene.origin == "real":
        if (untouched := align(pair_of(scene.left, scene.right, scene.spherical))) is None:
            return None
        own = untouched.geometry
    # Warping for real gives the matches the errors that come of interpolation and of lost borders.
    undo = Geometry(scene.spherical, *rng.normal(0, SPREAD / 2).tolist()).inverse_in_pixels(size)
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    right = cv2.warpPerspective(scene.right, undo, size, flags=flags, borderMode=cv2.BORDER_CONSTANT)
    pair = spoiled(replace(scene, right=np.asarray(right, np.uint8)), rng)
    forward, backward = _match(pair), _match(replace(pair, left=pair.right, right=pair.left))
    if forward is None or backward is None:
        return None
    aligned = own.inverse_in_pixels(size) @ undo
    return Take(_moved(forward, np.eye(3), aligned), _moved(backward, aligned, np.eye(3)), scene.spherical)


def example(take: Take, rng: Generator) -> tuple[np.ndarray, ...]:
    """The inputs from the left and from the right view, their units, and the true geometry."""
    truth = rng.normal(0, SPREAD * rng.uniform(0.2, 1, 4)) * 10 ** min(rng.uniform(-3.5, 0.8), 0.3)
    move = np.linalg.inv(Geometry(take.spherical, *truth.tolist()).inverse_in_pixels(take.forward.size))
    rows, columns = take.forward.x.shape
    kept, noise = np.ones((rows, columns), np.float32), rng.choice([-1, 1])
    if rng.random() < 0.3:  # as if a part of the picture were plain
        top, left = rng.integers(rows), rng.integers(columns)
        kept[max(top - rows // 3, 0) : top + rows // 3, max(left - columns // 2, 0) : left + columns // 2] = 0
    forward, backward = (
        replace(way, dy=noise * way.dy).trusted(kept) for way in (take.forward, take.backward)
    )
    of_left, left_unit = geometry_input(_moved(forward, np.eye(3), move), Geometry(take.spherical))
    of_right, right_unit = geometry_input(_moved(backward, move, np.eye(3)), Geometry(take.spherical))
    return of_left, of_right, np.array([left_unit, right_unit]), truth


def loss(network: nn.Module, of_left: Tensor, of_right: Tensor, units: Tensor, truth: Tensor) -> Tensor:
    """The paper's squared-error, grid and Siamese terms, each relative to the size of the example."""
    there, back = network(torch.cat([of_left, of_right])).double().chunk(2)
    there, back = there * units[:, :1], back * units[:, 1:]
    terms = (
        _squared(there - truth)
        + GRID_WEIGHT * _grid_error(there, truth)
        + SIAMESE_WEIGHT * _squared(there + back)
    )
    # The logarithm keeps a take whose matches are plainly wrong from ruling its batch.
    return torch.log1p(terms / (_squared(truth) + (FLOOR * units[:, 0]) ** 2)).mean()


def _squared(parameters: Tensor) -> Tensor:
    return (SE_WEIGHTS * parameters**2).sum(dim=1)


def _grid_error(predicted: Tensor, truth: Tensor) -> Tensor:
    """How far apart two grids lie after the rotation, then the scaling, then the shift."""
    axis = torch.linspace(-1, 1, 5, dtype=torch.float64)
    grid = torch.complex(*torch.cartesian_prod(axis, axis).T)
    roll, growth, drop, _ = torch.stack([predicted, truth]).unsqueeze(3).unbind(2)
    turned = grid * torch.complex(roll.cos(), roll.sin())
    scaled = turned * (1 + growth)
    stages = torch.stack([turned, scaled, scaled + 1j * drop])
    return (torch.view_as_real(stages[:, 0] - stages[:, 1]) ** 2).mean(dim=(0, 2, 3))


def _match(pair: StereoPair) -> Matches | None:
    disparity = align(pair)
    return None if disparity is None else match_finely(pair, disparity)


def _moved(matches: Matches, source: np.ndarray, target: np.ndarray) -> Matches:
    """The matches after a homography of each of the two views."""
    starts = np.dstack([matches.x, matches.y]).astype(float)
    ends = starts + np.nan_to_num(np.dstack([matches.dx, matches.dy]))
    starts, ends = cv2.perspectiveTransform(starts, source), cv2.perspectiveTransform(ends, target)
    x, y, dx, dy = np.dstack([starts, ends - starts]).astype(np.float32).transpose(2, 0, 1)
    return replace(matches, x=x, y=y, dx=dx, dy=dy)


RECIPE = Recipe(
    "geometry",
    GeometryNet,
    take,
    example,
    loss,
    input_shapes=((6, SIDE, SIDE),),
    any_size=False,
    takes=500,
    batch=32,
    learning_rate=1.5e-3,
)
