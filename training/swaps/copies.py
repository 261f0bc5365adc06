"""Copies of a scene as poor as those that users bring, on which a swap's probability is calibrated."""

from collections.abc import Callable
from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.views import QUICK, shrunk
from training.distortions import Pixels, to_pixels
from training.scenes import Scene
from training.takes import pair_of, reframed, spoiled

# Of the flat copies. They stand for ceilings, overhangs and odd camera angles, where the ground misleads.
UPSIDE_DOWN_SHARE = 0.08
CROPPED_SHARE = 0.3  # of the flat copies: only a part of the view, which holds fewer outlines and less depth


def matched_copy(scene: Scene, kind: str, rng: Generator) -> Disparity | None:
    """Framed anew and spoilt in the way of `KINDS[kind]`. Its views stay in order."""
    scene = reframed(scene, rng)
    if not scene.spherical and rng.random() < UPSIDE_DOWN_SHARE:
        scene = _changed(scene, lambda view: view[::-1])
    if not scene.spherical and rng.random() < CROPPED_SHARE:
        height = len(scene.left)
        top = rng.integers(height // 2)
        scene = _changed(scene, lambda view: view[top : top + height // 2])
    scene = KINDS[kind](scene, rng)
    if kind == "quick":
        views = (to_pixels(shrunk(view.astype(np.float32), QUICK.luma)) for view in (scene.left, scene.right))
        return align(replace(pair_of(next(views), next(views), scene.spherical), detail=QUICK))
    return align(spoiled(scene, rng))


def _changed(scene: Scene, change: Callable[[Pixels], np.ndarray]) -> Scene:
    left, right = (np.ascontiguousarray(change(view)) for view in (scene.left, scene.right))
    return replace(scene, left=left, right=right)


def _untouched(scene: Scene, rng: Generator) -> Scene:
    return scene


def _small(scene: Scene, rng: Generator) -> Scene:
    zoom = min(rng.uniform(130, 260) / scene.left.shape[1], 1)
    small = _changed(
        scene, lambda view: cv2.resize(view, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    )
    return _coded(small, int(rng.integers(40, 90)))


def _compressed(scene: Scene, rng: Generator) -> Scene:
    return _coded(scene, int(rng.integers(8, 30)))


def _dark(scene: Scene, rng: Generator) -> Scene:
    gain = rng.uniform(0.15, 0.4)
    return _noisy(_changed(scene, lambda view: to_pixels(view * np.float32(gain))), rng, rng.uniform(1, 4))


def _noisy(scene: Scene, rng: Generator, levels: float | None = None) -> Scene:
    sigma, shape = levels or rng.uniform(4, 12), (*scene.left.shape[:2], 1)
    return _changed(scene, lambda view: to_pixels(view + sigma * rng.standard_normal(shape, np.float32)))


def _coded(scene: Scene, quality: int) -> Scene:
    flags = [cv2.IMWRITE_JPEG_QUALITY, quality]

    def coded(view: Pixels) -> Pixels:
        return np.asarray(cv2.imdecode(cv2.imencode(".jpg", view, flags)[1], cv2.IMREAD_COLOR), np.uint8)

    return _changed(scene, coded)


KINDS: dict[str, Callable[[Scene, Generator], Scene]] = {
    "plain": _untouched,
    "quick": _untouched,  # matched at the size of `--sample all`
    "small": _small,
    "compressed": _compressed,
    "dark": _dark,
    "noisy": _noisy,
}
