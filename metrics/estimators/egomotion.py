"""A camera's move between two tiny pictures of the sphere, fitted directly to their change of brightness.

A step has six numbers: how the scene turns about the camera's x, y and z in radians, and how it moves
along them in scene depths, where a scene depth is the usual distance of what has detail. A seventh
is their standard error.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from stereoqc.metrics.views import Floats

UNKNOWN: tuple[float, ...] = (math.nan,) * 7
PATCH_DEGREES, PATCH_POINTS = 18, 5  # a side; the points are about a thumbnail's pixel apart
# Patches further up or down show sky, the tripod or whoever holds the camera.
MAX_LATITUDE = 54
MIN_DETAIL = 0.3  # levels per pixel, the root mean square slope of a patch that can show motion
# With detail in fewer patches than this, it may all belong to one subject or title.
MIN_PATCHES, MIN_SHARE = 6, 0.3
NOISE = 0.05  # levels: the least change that rounding leaves in a smoothed thumbnail
ROUNDS = 2  # a third changes little, and costs a quarter more
# A fit need suit only this share of the patches, so that a large moving subject cannot take it over.
QUORUM = 0.25
INDEPENDENT_POINTS = 4  # in a patch, as smoothing shares the noise between neighbours
# Exact to the fourth order. The plain central difference makes every step 10 % too large.
SLOPE = np.array([[1, -8, 0, 8, -1]], np.float32) / 12
# The terms of the fit: 3 turns, 3 travels, exposure, and the change that they must explain.
TERMS = 8
TRAVEL_TERMS = np.array([0] * 3 + [1] * 3 + [0] * 2, float)
# Keeps the equations solvable, and takes for a turn what a narrow lens cannot tell from travel.
DAMPING = np.diag([1e-6] * 3 + [3e-3] * 3 + [1e-6])
# The smaller, the more a patch's depth may depart from the fit's. Tuned on rendered rooms and streets.
DEPTH_STIFFNESS = 0.25
GROUND = 4.0  # the fit expects what lies straight below to be nearer than the horizon by this many times


@dataclass(frozen=True)
class Patches:
    pixels: np.ndarray  # (patches, points): indices into the flattened picture
    flows: Floats  # (2, patches, 6, points): pixels across and down for each unit of `ray_moves`


def sphere_patches() -> np.ndarray:
    """Unit rays of shape (3, patches, points). The patches are of like area, so each gets one vote."""
    offsets = ((np.arange(PATCH_POINTS) + 0.5) / PATCH_POINTS - 0.5) * math.radians(PATCH_DEGREES)
    across, down = (grid.ravel() for grid in np.meshgrid(offsets, offsets))
    patches = []
    for latitude in np.radians(np.arange(-MAX_LATITUDE, MAX_LATITUDE, PATCH_DEGREES) + PATCH_DEGREES / 2):
        count = round(360 * math.cos(latitude) / PATCH_DEGREES)
        for longitude in (np.arange(count) + 0.5) * 2 * math.pi / count:
            turn = (
                cv2.Rodrigues(np.array([0, longitude, 0]))[0] @ cv2.Rodrigues(np.array([latitude, 0, 0]))[0]
            )
            patches.append(turn @ np.stack([across, down, np.ones_like(down)]))
    rays = np.stack(patches, axis=1)
    return rays / np.linalg.norm(rays, axis=0)


def ray_moves(rays: np.ndarray) -> list[np.ndarray]:
    """How rays move for one unit of each of the fit's terms of motion."""
    axes = np.eye(3)[..., None, None]
    # The ground is nearer the more steeply one looks down. Without it, walking ahead would seem a tilt.
    nearness = 1 + GROUND * np.maximum(rays[1], 0)
    return [*(np.cross(axis, rays, axis=0) for axis in axes), *(axes * nearness / nearness.mean())]


def fit_step(before: Floats, after: Floats, patches: Patches) -> tuple[float, ...]:
    """The step that most patches agree on, or UNKNOWN if too few of them have detail."""
    count, points = patches.pixels.shape
    if count < MIN_PATCHES:
        return UNKNOWN
    mean = (before + after) / 2
    across, down = (cv2.filter2D(mean, -1, taps).take(patches.pixels) for taps in (SLOPE, SLOPE.T))
    # For each point: what each unit of the step does to it, what more exposure does, and what happened.
    terms = np.empty((count, TERMS, points), np.float32)
    terms[:, :-2] = patches.flows[0] * across[:, None] + patches.flows[1] * down[:, None]
    terms[:, -2], terms[:, -1] = mean.take(patches.pixels), (after - before).take(patches.pixels)
    terms -= terms @ np.full((points, 1), 1 / points, np.float32)  # light may change from place to place
    detail = (across * across + down * down).sum(axis=1) / points
    useful = detail > MIN_DETAIL**2
    if np.count_nonzero(useful) < max(MIN_PATCHES, MIN_SHARE * count):
        return UNKNOWN
    terms = terms[useful]
    moments = terms @ terms.transpose(0, 2, 1) / np.float64(points)
    return _robust_fit(moments, detail[useful])


def _robust_fit(moments: np.ndarray, detail: np.ndarray) -> tuple[float, ...]:
    """Least squares that starts from a still camera, and trusts a patch by how well the last fit suits it."""
    solution = np.array([0.0] * (TERMS - 1) + [1.0])
    freed, errors = moments, moments[:, -1, -1]
    for done in range(ROUNDS):
        if done:
            freed, errors = _at_own_depths(moments, solution)
        # A patch gains nothing by fitting better than the quorum, or a logo would hold the camera still.
        usual = np.sort(errors / detail)[int(QUORUM * len(errors))]
        total = ((1 / (errors + usual * detail + NOISE**2)) @ freed.reshape(-1, TERMS**2)).reshape(
            TERMS, TERMS
        )
        normal = total[:-1, :-1] + DAMPING * total[:3, :3].trace()
        inverse = cv2.invert(normal, flags=cv2.DECOMP_CHOLESKY)[1]
        solution[:-1] = -inverse @ total[:-1, -1]
    misfit = max(solution @ total @ solution, 0) / len(moments)
    return *solution[:6].tolist(), math.sqrt(misfit * inverse[:6, :6].trace() / INDEPENDENT_POINTS)


def _at_own_depths(moments: np.ndarray, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The moments and errors without what a patch's being nearer or further explains.

    Else a wall that passes close by on one side would be fitted as a turn.
    """
    travel = solution * TRAVEL_TERMS
    rows = moments.reshape(-1, TERMS)
    along, left_over = (rows @ travel).reshape(-1, TERMS), (rows @ solution).reshape(-1, TERMS)
    effect, errors, shared = along @ travel, left_over @ solution, along @ solution
    unexplained = np.maximum(errors - shared**2 / (effect + 1e-12), 0)
    freedom = 1 / (effect + DEPTH_STIFFNESS * (unexplained + NOISE**2))
    freed = moments - along[:, :, None] * (along * freedom[:, None])[:, None]
    return freed, errors - shared**2 * freedom
