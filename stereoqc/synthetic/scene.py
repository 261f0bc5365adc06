"""Seeded outdoor and indoor scenes, with a camera that strolls and a ball that bounces. Units are metres."""

import colorsys
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from stereoqc.synthetic.camera import turn
from stereoqc.synthetic.solids import BOX, POLE, SPHERE, Pattern, Surface, Triple, solid

BALL_SIZE_M = 0.36
BALL_SWING_M = 0.45
BALL_BOUNCE_M = 0.45
# From the ball's resting centre, this radius holds all of its path and of its shadow.
BALL_REACH_M = 1.15
COMMON_HUES = (0.0, 0.04, 0.07, 0.09, 0.12, 0.24, 0.48, 0.57)


@dataclass(frozen=True, eq=False)
class Scene:
    """Solids, the last of which is the ball, and a camera that starts at `eye_height_m` above the origin."""

    seed: int
    solids: np.ndarray
    sun: Triple
    haze: Triple
    eye_height_m: float
    heading: np.ndarray
    camera_speed: float
    shake: float = 0.0  # radians by which a hand nods and rolls the camera

    def solids_at(self, time_s: float) -> np.ndarray:
        solids = self.solids.copy()
        solids["x"][-1] += BALL_SWING_M * math.sin(2 * time_s)
        solids["y"][-1] -= BALL_BOUNCE_M * abs(math.sin(3.5 * time_s))
        return solids

    def pose_at(self, time_s: float) -> tuple[np.ndarray, np.ndarray]:
        """The point between the eyes, and the matrix from camera to world directions.

        The camera sways within a space that is kept empty, so a shot can be of any length.
        """
        phase = self.camera_speed * time_s
        position = np.array(
            [0.15 * math.sin(1.3 * phase), -self.eye_height_m, -0.4 * math.sin(phase / 2) ** 2]
        )
        nod = 0.7 * math.sin(7 * time_s + self.seed) + 0.3 * math.sin(12 * time_s + 2 * self.seed)
        hand = turn(pitch=self.shake * nod, roll=0.3 * self.shake * math.sin(5 * time_s))
        return position, turn(yaw=0.15 * math.sin(0.6 * phase)) @ self.heading @ hand


def make_scene(seed: int, camera_speed: float = 1.0, shake: float = 0.0) -> Scene:
    """Even seeds are outdoors and odd ones indoors. A `camera_speed` of 0 is a tripod."""
    rng = np.random.default_rng(seed)
    eye_height_m = rng.uniform(1.1, 1.6)
    ball_surface = Surface(_color(rng, saturation=0.7), Pattern.LEAVES, 1.5)
    ball = solid(SPHERE, (rng.uniform(-0.4, 0.4), 0, rng.uniform(2.9, 3.5)), (BALL_SIZE_M,) * 3, ball_surface)
    solids = [*(_room(rng) if seed % 2 else _square(rng)), *_foreground(rng, eye_height_m), ball]
    sun = np.array([rng.choice([-1, 1]) * rng.uniform(0.3, 0.6), -1, rng.uniform(-0.55, -0.2)])
    sun /= np.linalg.norm(sun)
    warmth = rng.uniform(-0.03, 0.07)
    heading = turn(yaw=rng.uniform(-0.15, 0.15)) @ turn(pitch=rng.uniform(0, 0.12), roll=rng.normal(0, 0.015))
    haze = (0.74 + warmth, 0.79, 0.84 - warmth)
    return Scene(seed, np.array(solids), tuple(sun), haze, eye_height_m, heading, camera_speed, shake)


def _square(rng: Generator) -> Iterator[np.ndarray]:
    """A path across open ground, among trees, lamp posts and crates, with houses behind."""
    ground = Surface(_color(rng, rng.uniform(0.09, 0.3), 0.45), Pattern.LEAVES, 2.5, 0.7)
    yield solid(BOX, (0, -1, 0), (4000, 1, 4000), ground, casts_shadow=False)
    paving = Surface(_color(rng, rng.uniform(0, 0.15), 0.15), Pattern.BRICKS, 2.6, 0.6)
    yield solid(
        BOX, (0, 0, 20), (rng.uniform(2, 5), 0.01, 60), paving, rng.normal(0, 0.02), casts_shadow=False
    )
    for bearing in np.linspace(-1.5, 1.5, 9) + rng.normal(0, 0.1, 9):
        facade = Surface(_color(rng, rng.uniform(0, 0.16), 0.3), Pattern.WINDOWS, rng.uniform(9, 13), 0.7)
        distance = rng.uniform(15, 45)
        size = (rng.uniform(6, 12), distance * rng.uniform(0.25, 0.6), rng.uniform(6, 10))
        yield solid(BOX, _at(bearing, distance), size, facade, rng.normal(0, 0.3))
    for side in (-1, 1) * 3:
        yield from _tree(rng, _at(side * rng.uniform(0.3, 1.3), rng.uniform(4.5, 13)))
    for side in (-1, 1):
        yield from _lamp(rng, _at(side * rng.uniform(0.2, 0.7), rng.uniform(2.5, 7)), rng.uniform(2.4, 3.4))
    for side in (-1, 1) * 3:
        yield _crate(rng, _at(side * rng.uniform(0.25, 1.2), rng.uniform(3.2, 8)))


def _room(rng: Generator) -> Iterator[np.ndarray]:
    """A room with pictures on its walls, pillars and furniture."""
    half, height, back = rng.uniform(2.8, 4.2), rng.uniform(2.7, 3.6), rng.uniform(5.5, 9)
    floor = Surface(_color(rng, rng.uniform(0.07, 0.11), 0.42), Pattern.PLANKS, 1.8, 0.8)
    yield solid(BOX, (0, -1, 0), (30, 1, 30), floor, casts_shadow=False)
    ceiling = Surface((1.4, 1.38, 1.3), Pattern.GRAIN, 2.0, rng.uniform(0.03, 0.25))
    yield solid(BOX, (0, height, 0), (30, 1, 30), ceiling, casts_shadow=False)
    for z in np.arange(1, back, 1.6):
        yield solid(BOX, (0, height - 0.16, z), (2 * half, 0.16, 0.14), floor, casts_shadow=False)
    for x, z in ((-half - 15, 0), (half + 15, 0), (0, back + 15), (0, -18)):
        pattern = Pattern(rng.choice([Pattern.BRICKS, Pattern.STONE, Pattern.GRAIN]))
        wall = Surface(
            _color(rng, saturation=0.16, brightness=1.0), pattern, 1.8, rng.choice([0.1, 0.5, 0.7])
        )
        yield solid(BOX, (x, 0, z), (30, height, 30), wall, casts_shadow=False)
    for x, z in ((-half, rng.uniform(2, 5)), (half, rng.uniform(2, 5)), (-half / 2, back), (half / 2, back)):
        width = rng.uniform(0.9, 1.8)
        picture = Surface(_color(rng, saturation=0.6), Pattern.LEAVES, rng.uniform(2, 5), 1.2)
        size = (width, 1.0, 0.08) if z == back else (0.08, 1.0, width)
        yield solid(BOX, (x, rng.uniform(1, 1.4), z), size, picture, casts_shadow=False)
    for side in (-1, 1):
        foot = (side * rng.uniform(1.2, half - 0.5), 0, rng.uniform(3, back - 1))
        yield solid(POLE, foot, (0.32, height, 0.32), Surface((0.72, 0.7, 0.66), Pattern.STONE, 1.2, 0.7))
        yield from _lamp(rng, _at(side * rng.uniform(0.4, 0.9), rng.uniform(2, 3.2)), rng.uniform(1.4, 2))
    for side in (-1, 1) * 3:
        yield _crate(rng, (side * rng.uniform(1.3, half - 0.4), 0, rng.uniform(2, back - 0.5)))


def _foreground(rng: Generator, eye_height_m: float) -> Iterator[np.ndarray]:
    """A globe on a stand as near as half a metre, and a stack of crates on the other side."""
    side = rng.choice([-1, 1])
    distance = rng.uniform(0.65, 1.7)
    x, _, z = _at(side * rng.uniform(0.3, 0.5), distance)
    size, lift = 0.16 + 0.14 * distance, eye_height_m - rng.uniform(0.25, 0.5)
    yield solid(POLE, (x, 0, z), (0.04, lift + 0.02, 0.04), Surface((0.3, 0.27, 0.25), Pattern.GRAIN, 0.4))
    yield solid(SPHERE, (x, lift, z), (size,) * 3, Surface(_color(rng, saturation=0.5), Pattern.STONE, 0.5))
    x, _, z = _at(-side * rng.uniform(0.45, 0.7), rng.uniform(1.6, 2.6))
    for lift, size in ((0, 0.7), (0.7, 0.45)):
        surface = Surface(_color(rng, saturation=0.45), Pattern.PLANKS, 1.0)
        yield solid(BOX, (x, lift, z), (size,) * 3, surface, rng.uniform(0, math.pi))


def _tree(rng: Generator, foot: Triple) -> Iterator[np.ndarray]:
    height = rng.uniform(1.8, 3)
    yield solid(POLE, foot, (0.25, height + 0.5, 0.25), Surface((0.4, 0.3, 0.22), Pattern.STONE, 0.8))
    leaves = Surface(_color(rng, rng.uniform(0.17, 0.33), 0.55), Pattern.LEAVES, 2.8, 1.3)
    for dx, dy, dz in [(0, 0, 0), *rng.uniform(-0.7, 0.7, (2, 3))]:
        yield solid(
            SPHERE, (foot[0] + dx, height + abs(dy), foot[2] + dz), (rng.uniform(1.4, 2.2),) * 3, leaves
        )


def _lamp(rng: Generator, foot: Triple, height: float) -> Iterator[np.ndarray]:
    thickness = rng.uniform(0.03, 0.08)
    yield solid(
        POLE, foot, (thickness, height + 0.02, thickness), Surface((0.24, 0.25, 0.28), Pattern.GRAIN, 1)
    )
    yield solid(
        SPHERE, (foot[0], height, foot[2]), (0.3,) * 3, Surface((0.95, 0.9, 0.72), Pattern.GRAIN, 1, 0)
    )


def _crate(rng: Generator, foot: Triple) -> np.ndarray:
    pattern = Pattern(rng.choice([Pattern.PLANKS, Pattern.BRICKS, Pattern.STONE]))
    surface = Surface(_color(rng, saturation=0.45), pattern, rng.uniform(1, 2), rng.choice([0.05, 0.8, 1.0]))
    size = (rng.uniform(0.5, 1.1), rng.uniform(0.4, 1.7), rng.uniform(0.5, 1.0))
    return solid(BOX, foot, size, surface, rng.uniform(0, math.pi))


def _at(bearing: float, distance: float) -> Triple:
    return distance * math.sin(bearing), 0.0, distance * math.cos(bearing)


def _color(
    rng: Generator, hue: float | None = None, saturation: float = 0.4, brightness: float = 0.65
) -> Triple:
    if hue is None:
        hue = rng.choice(COMMON_HUES) + rng.uniform(0, 0.04)
    return colorsys.hsv_to_rgb(hue, saturation * rng.uniform(0.7, 1.2), brightness * rng.uniform(0.8, 1.15))
