"""Examples and loss for the GridNet."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator
from torch import Tensor, nn

from stereoqc.metrics.estimators.blur import blur_map
from stereoqc.metrics.estimators.color import color_difference
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.neural.photometry import (
    CELL,
    COLOR_STEP,
    COLOR_UNIT,
    TO_YUV,
    cell_confidence,
    landing_of,
    photometry_inputs,
)
from stereoqc.metrics.sharpness_mismatch import sharpness_mismatch
from stereoqc.metrics.views import Floats, resized, size_of, weighted_blur
from training.distortions import Pixels, defocused, random_sigma, recolored, recorded, to_pixels
from training.photometry.network import GridNet
from training.recipe import Recipe
from training.scenes import Scene
from training.takes import pair_of, spoiled, view_of

CROP = 256
MAX_OWN_BLUR = 0.3  # per mille of width: a real pair with more has no known truth


@dataclass(frozen=True)
class Take:
    left: Pixels
    right: Pixels
    x: Floats  # where each pixel of the left view lies in the right one
    y: Floats


def take(scene: Scene, rng: Generator) -> Take | None:
    if min(size_of(scene.left)) < CROP:
        return None
    left = _without_own_mismatch(scene) if scene.origin == "real" else scene.left
    if left is None or (disparity := align(spoiled(scene, rng))) is None:
        return None
    return Take(left, scene.right, *landing_of(disparity, size_of(left)))


def example(take: Take, rng: Generator) -> tuple[Floats, ...]:
    """The two inputs, the four true maps, and each cell's confidence."""
    left, right, x, y = _crop(take, rng)
    views, cells = [left, right], (CROP // CELL, CROP // CELL)
    if rng.random() < 0.2:  # soft footage is no mismatch
        softness = np.full((CROP, CROP), rng.uniform(0.3, 1.2), np.float32)
        views = [defocused(view, softness) for view in views]
    changes = np.zeros((2, *cells, 4), np.float32)
    if rng.random() < 0.85:
        side = rng.integers(2)
        before, views[side] = views[side], recolored(views[side], rng)
        tint = resized(views[side].astype(np.float32) - before, cells)
        changes[side, ..., :3] = tint @ TO_YUV.T / COLOR_UNIT
    if rng.random() < 0.75:
        side, sigma = rng.integers(2), random_sigma((CROP, CROP), rng)
        views[side], changes[side, ..., 3] = defocused(views[side], sigma), resized(sigma, cells)

    small = (round(CROP / rng.uniform(2.3, COLOR_STEP + 0.3)),) * 2
    left, right = recorded(views[0], views[1], rng)
    luma, color = photometry_inputs(view_of(left, small), view_of(right, small), x, y)
    truth = _seen_from_left(changes[1], x, y) - changes[0]
    return luma, color, truth.transpose(2, 0, 1), cell_confidence(color)


def loss(network: nn.Module, luma: Tensor, color: Tensor, truth: Tensor, confidence: Tensor) -> Tensor:
    """The paper's squared errors of colour and blur, weighted by confidence."""
    error = (network(luma, color) - truth) ** 2
    return (confidence * (error[:, :3].mean(dim=1) + error[:, 3])).sum() / (confidence.sum() + 1e-6)


def _without_own_mismatch(scene: Scene) -> Pixels | None:
    """The left view in the right one's colours; None if they differ in sharpness."""
    pair = pair_of(scene.left, scene.right, scene.spherical)
    if (disparity := align(pair)) is None:
        return None
    blur = blur_map(pair, disparity)
    if sharpness_mismatch(blur, scene.left.shape[1]) > MAX_OWN_BLUR:
        return None
    difference = color_difference(pair, disparity, blur)
    known = np.isfinite(difference[..., 0]).astype(np.float32)
    filled = [weighted_blur(plane, known, 0.5) for plane in np.nan_to_num(difference).transpose(2, 0, 1)]
    return to_pixels(scene.left + cv2.resize(np.dstack(filled), size_of(scene.left)))


def _crop(take: Take, rng: Generator) -> tuple[Pixels, Pixels, Floats, Floats]:
    """A square of the left view, the square of the right view that shows most of it, and the landings."""
    width, height = size_of(take.left)
    top, left = int(rng.integers(height - CROP + 1)), int(rng.integers(width - CROP + 1))
    window = np.s_[top : top + CROP, left : left + CROP]
    x, y = take.x[window], take.y[window]
    moves = (x - np.arange(CROP))[::8, ::8]
    moves = moves[np.isfinite(moves)]
    start = int(np.clip(np.median(moves) if moves.size else left, 0, width - CROP))
    right = take.right[top : top + CROP, start : start + CROP]
    return take.left[window].copy(), right.copy(), x - start, y - top


def _seen_from_left(cells: Floats, x: Floats, y: Floats) -> Floats:
    """A map over the right view, at the mean landing of each cell of the left one."""
    count = resized(np.isfinite(x).astype(np.float32), size_of(cells)) + np.float32(1e-6)
    u, v = ((resized(np.nan_to_num(axis), size_of(cells)) / count + 0.5) / CELL - 0.5 for axis in (x, y))
    return np.asarray(cv2.remap(cells, u, v, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE), np.float32)


RECIPE = Recipe(
    "photometry",
    GridNet,
    take,
    example,
    loss,
    input_shapes=((2, CROP, CROP), (7, CROP // COLOR_STEP, CROP // COLOR_STEP)),
    any_size=True,
    takes=400,
    batch=8,
    learning_rate=1e-3,
)
