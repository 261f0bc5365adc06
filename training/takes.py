"""One take of a scene: framed anew, recorded, and matched as the product matches it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import cv2
import numpy as np
from numpy.random import Generator

from stereoqc.metrics.views import FULL, Size, StereoPair, View, resized, size_of, size_within
from training.distortions import Pixels, defocused, random_sigma, recolored, recorded
from training.scenes import Scene, pick

Take = TypeVar("Take")
TRIES = 4  # scenes drawn for each take that is wanted


class NoMaterialError(Exception):
    pass


def make_takes(
    scenes: Sequence[Scene], count: int, take: Callable[[Scene, Generator], Take | None], rng: Generator
) -> list[Take]:
    """`take` gives None for a scene that cannot be matched or is unfit."""
    takes = []
    for _ in range(TRIES * count):
        if (made := take(reframed(pick(scenes, rng), rng), rng)) is not None:
            takes.append(made)
        if len(takes) == count:
            break
    if not takes:
        raise NoMaterialError("None of the scenes could be matched. Give other pairs, or more --renders.")
    return takes


def reframed(scene: Scene, rng: Generator) -> Scene:
    """Smaller, in other colours, and perhaps in a mirror, which makes the eyes change places."""
    zoom = rng.uniform(0.6, 1) if rng.random() < 0.5 else 1
    channels, mirrored = rng.permutation(3) if rng.random() < 0.5 else np.arange(3), rng.random() < 0.5
    curve = (255 * np.linspace(0, 1, 256) ** np.exp(rng.normal(0, 0.2))).round().astype(np.uint8)
    views = []
    for view in (scene.right[:, ::-1], scene.left[:, ::-1]) if mirrored else (scene.left, scene.right):
        toned = cv2.LUT(np.ascontiguousarray(view[..., channels]), curve)
        views.append(
            np.asarray(cv2.resize(toned, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA), np.uint8)
        )
    return replace(scene, left=views[0], right=views[1])


def spoiled(scene: Scene, rng: Generator) -> StereoPair:
    """The scene as a careless camera records it, so that its matches have their usual gaps and errors."""
    views = [scene.left, scene.right]
    if rng.random() < 0.4:
        side = rng.integers(2)
        views[side] = defocused(recolored(views[side], rng), random_sigma(size_of(scene.left), rng))
    return pair_of(*recorded(views[0], views[1], rng), scene.spherical)


def pair_of(left: Pixels, right: Pixels, spherical: bool) -> StereoPair:
    size = size_within(*size_of(left), FULL.color)
    return StereoPair(view_of(left, size), view_of(right, size), spherical)


def view_of(pixels: Pixels, color_size: Size) -> View:
    levels = pixels.astype(np.float32)
    return View(np.asarray(cv2.cvtColor(levels, cv2.COLOR_RGB2GRAY), np.float32), resized(levels, color_size))
