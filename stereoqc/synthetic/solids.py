"""The boxes, spheres and poles that scenes are made of, and the tileable patterns on them."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import cv2
import numpy as np

SIDE = 256
LEVELS = 8

Triple = tuple[float, float, float]

BOX, SPHERE, POLE = range(3)
SOLID = np.dtype(
    [
        ("form", "i8"),
        *((name, "f8") for name in ("x", "y", "z", "half_x", "half_y", "half_z", "cos", "sin")),
        ("casts_shadow", "i8"),
        ("pattern", "i8"),
        *((name, "f8") for name in ("tile_m", "contrast", "red", "green", "blue")),
    ]
)


class Pattern(IntEnum):
    GRAIN = 0
    STONE = 1
    BRICKS = 2
    PLANKS = 3
    WINDOWS = 4
    LEAVES = 5
    CLOUDS = 6


@cache
def atlas() -> np.ndarray:
    """Every pattern as uint8 of shape (pattern, level, SIDE, SIDE).

    Level n is blurred for steps of 2 ** n texels, so that distant surfaces do not alias.
    """
    rng = np.random.default_rng(0)
    patterns = {
        Pattern.GRAIN: 0.5 + 0.17 * _noise(rng, 0.9),
        Pattern.STONE: 0.85 - 0.4 * np.abs(_noise(rng, 1.4)),
        Pattern.BRICKS: _blocks(rng, rows=16, columns=5, joint=2),
        Pattern.PLANKS: _blocks(rng, rows=10, columns=2, joint=1) + 0.1 * _noise(rng, 1.0, stretch=12),
        Pattern.WINDOWS: 1 - _blocks(rng, rows=4, columns=5, joint=24, stagger=0) * 1.2,
        Pattern.LEAVES: _leaves(rng),
        Pattern.CLOUDS: 0.5 + 0.2 * _noise(rng, 1.5),
    }
    return np.array([_levels(patterns[pattern]) for pattern in Pattern])


def _frequencies(stretch: float = 1.0) -> np.ndarray:
    return np.hypot(np.fft.fftfreq(SIDE)[:, None], stretch * np.fft.rfftfreq(SIDE))


def _noise(rng: np.random.Generator, slope: float, stretch: float = 1.0) -> np.ndarray:
    """Noise of unit variance whose amplitude falls with frequency, as that of photographs does."""
    spectrum = np.fft.rfft2(rng.normal(size=(SIDE, SIDE))) / (_frequencies(stretch) + 2 / SIDE) ** slope
    noise = np.fft.irfft2(spectrum)
    return (noise - noise.mean()) / noise.std()


def _blocks(rng: np.random.Generator, rows: int, columns: int, joint: int, stagger: float = 1) -> np.ndarray:
    y, x = np.indices((SIDE, SIDE))
    row = y * rows // SIDE
    x = (x + (stagger * rng.integers(SIDE, size=rows))[row].astype(int)) % SIDE
    shade = rng.uniform(0.4, 0.95, (rows, columns))[row, x * columns // SIDE]
    in_joint = (y * rows % SIDE < joint * rows) | (x * columns % SIDE < joint * columns)
    return np.where(in_joint, 0.05, shade)


def _leaves(rng: np.random.Generator) -> np.ndarray:
    """Overlapping ellipses of many sizes: sharp edges at every scale."""
    canvas = np.full((2 * SIDE, 2 * SIDE), -1, np.float32)
    for x, y, size, angle, shade in rng.random((2500, 5)):
        radius = 3 / (size + 0.02) ** 0.45
        centre = (int((x + 0.5) * SIDE), int((y + 0.5) * SIDE))
        cv2.ellipse(canvas, centre, (int(1.6 * radius), int(radius)), 180 * angle, 0, 360, (shade,), -1)
    wrapped = canvas.reshape(2, SIDE, 2, SIDE).max(axis=(0, 2))
    return np.where(wrapped < 0, 0.2, wrapped)


def _levels(pattern: np.ndarray) -> np.ndarray:
    spectrum = np.fft.rfft2(np.clip(pattern, 0, 1))
    sigmas = 0.5 * 2.0 ** np.arange(LEVELS)[:, None, None]
    levels = np.fft.irfft2(spectrum * np.exp(-2 * (np.pi * sigmas * _frequencies()) ** 2))
    return np.clip(np.rint(255 * levels), 0, 255).astype(np.uint8)


@dataclass(frozen=True)
class Surface:
    """A colour (1 is white in the sun) under a pattern that repeats every `tile_m`; contrast 0 is plain."""

    color: Triple
    pattern: Pattern
    tile_m: float
    contrast: float = 1.0


def solid(
    form: int, foot: Triple, size: Triple, surface: Surface, yaw: float = 0.0, casts_shadow: bool = True
) -> np.ndarray:
    """A solid of the given width, height and depth. `foot` is x, the height above ground of its base, z."""
    x, lift, z = foot
    geometry = (x, -lift - size[1] / 2, z, *(side / 2 for side in size), np.cos(yaw), np.sin(yaw))
    look = (surface.pattern, surface.tile_m, surface.contrast, *surface.color)
    return np.array((form, *geometry, casts_shadow, *look), dtype=SOLID)
