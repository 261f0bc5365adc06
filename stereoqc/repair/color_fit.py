"""Fitting a `ColorMap` to points that are matched between the eyes, by robust, smoothed least squares."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import linalg

from stereoqc.metrics.kernel import kernel
from stereoqc.metrics.views import Floats, Mask, Size, blurred, resized, size_of, size_within
from stereoqc.repair.color_map import BLACK, CLIPPING, KNOTS, NODES, ColorMap, brightness_of
from stereoqc.video.planes import Planes

PIXELS = 320**2
POINTS = 16_000  # of all frames together
ROUND_TRIP = 1.5  # px
EDGE = 4 / 255  # a slope per pixel at which a point's weight is halved
UNLIKE = 14  # the same for the mean difference in texture, whose contrast is about 50
BLACK_REACH = 0.03  # of the width: how far apart the eyes' black surrounds may lie

MIN_POINTS = 500
OUTLIER_LEVELS = (30, 16, 8)  # for each round after the first, the miss at which a weight is halved
FALSE_MATCH_LEVELS = 50
# A field, or changing the first view, has to remove this share of the difference beyond the plainer way.
FIELD_WORTH, FIRST_VIEW_WORTH = 0.02, 0.07
FIRST_VIEW_LEVELS = 8  # or this many, as what stays could otherwise be beyond the limit
CLIPPED_SHARE = 0.02  # of the points: with fewer, the second view can always be made like the first
# Penalties, against data whose weights sum to 1.
CURVE_BENDING, CURVE_TILT, MIXING_SIZE = 2e-3, 1e-6, 2e-5
FIELD_TILT, FIELD_SIZE = np.array([4e-5, 1e-5, 4e-6]), 2e-7
LAST_BEND = 0.02  # a curve may turn sharply at its top, where clipped levels pile up
GLOBAL_TERMS = KNOTS + 2


@dataclass(frozen=True)
class Points:
    """Each array's first axis is the eye. Colours are R, G and B, and run from 0 to 1 like the places."""

    colors: Floats  # (2, points, 3)
    places: Floats  # (2, points, 2)
    weights: Floats  # (points,)
    black: Mask  # (2, rows, columns): in and beside what both eyes show black in every frame
    brightness: float  # mean luma of the first eye's darkest frame


def match_colors(frames: Sequence[tuple[Planes, Planes]], has_poles: bool) -> Points:
    """The colours of matched points, over all that both eyes see.

    The metrics match only the front cube face. Optical flow between the eyes' own pictures reaches their
    edges, in any projection and however they are misaligned. With `has_poles` the pictures are
    equirectangular, whose top and bottom rows show little of the scene, and count for less.
    """
    pictures = [(_small(left), _small(right)) for left, right in frames]
    brightest = np.max(pictures, axis=0)
    dark = np.maximum(np.maximum(brightest[..., 0], brightest[..., 1]), brightest[..., 2]) < BLACK
    reach = round(BLACK_REACH * dark.shape[2])
    black = np.stack([_grown(dark[eye] & _grown(dark[1 - eye], reach), 3) for eye in (0, 1)])
    found = [_match(left, right, black, POINTS // len(frames)) for left, right in pictures]
    colors, places, weights = (np.concatenate(parts, axis=-2) for parts in zip(*found, strict=True))
    if has_poles:
        weights *= np.sin(np.pi * places[0, :, 1:]) ** 2
    darkest = min(brightness_of(left) for left, _ in frames)
    return Points(colors, places, weights[:, 0], black, darkest)


def _small(planes: Planes) -> Floats:
    size = size_within(*size_of(planes.y), PIXELS)
    y, u, v = (
        resized(_halved(plane, size).astype(np.float32), size) for plane in (planes.y, planes.u, planes.v)
    )
    return planes.to_rgb(planes.to_levels(y), u, v) / np.float32(255)


def _halved(plane: np.ndarray, size: Size) -> np.ndarray:
    """Nearly down to `size`, by OpenCV's fast path."""
    while plane.shape[1] >= 4 * size[0]:
        plane = cv2.resize(plane, (plane.shape[1] // 2, plane.shape[0] // 2), interpolation=cv2.INTER_AREA)
    return plane


def _grown(mask: Mask, reach: int) -> Mask:
    return cv2.dilate(mask.astype(np.uint8), np.ones((2 * reach + 1,) * 2, np.uint8)) > 0


def _texture(rgb: Floats) -> np.ndarray:
    """Grey without its local level and contrast, in which the eyes may differ."""
    grey = np.asarray(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), np.float32)
    detail = grey - blurred(grey, 6)
    return (128 + 50 * detail / (np.sqrt(blurred(detail * detail, 6)) + 0.01)).clip(0, 255).astype(np.uint8)


def _match(left: Floats, right: Floats, black: Mask, count: int) -> tuple[Floats, Floats, Floats]:
    width, height = size_of(left)
    matcher = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    first, second = _texture(left), _texture(right)
    there, back = matcher.calc(first, second, None), matcher.calc(second, first, None)  # type: ignore[call-overload]
    start = np.dstack(np.meshgrid(np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)))
    landing = start + there

    def fetched(picture: np.ndarray) -> np.ndarray:
        x, y = cv2.split(landing)
        return cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    colors = np.stack([blurred(left, 0.8), fetched(blurred(right, 0.8))])
    places = (np.stack([start, landing]) + 0.5) / np.array([width, height], np.float32)
    good = (np.linalg.norm(there + fetched(back), axis=2) < ROUND_TRIP) & (abs(places[1] - 0.5) < 0.5).all(2)
    good &= ~black[0] & (fetched(black[1].astype(np.uint8)) == 0)
    grey = cv2.cvtColor((colors[0] + colors[1]) / 2, cv2.COLOR_RGB2GRAY)
    slope = cv2.magnitude(*(cv2.Sobel(grey, cv2.CV_32F, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1))))
    # Flow is also found, and survives the round trip, across what only one eye sees.
    unlike = blurred(cv2.absdiff(first, fetched(second)).astype(np.float32), 3)
    weights = (1 / (1 + (slope / EDGE) ** 2) / (1 + (unlike / UNLIKE) ** 4)).astype(np.float32)
    some = np.random.default_rng(count).permutation(np.flatnonzero(good))[:count]
    return (
        colors.reshape(2, -1, 3)[:, some],
        places.reshape(2, -1, 2)[:, some].astype(np.float32),
        weights.reshape(-1, 1)[some],
    )


@dataclass(frozen=True)
class Design:
    """Each point's few terms, in rising order. The first `shared` terms are those that may meet any other."""

    terms: np.ndarray  # (points, terms of one point)
    values: np.ndarray
    shared: int

    def predict(self, solution: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", solution[self.terms], self.values)


@dataclass(frozen=True)
class Penalty:
    """Added to the normal equations."""

    shared: np.ndarray  # square
    band: np.ndarray  # [i, k] joins the other terms i and i + k. Wide enough for any two that a point has.


def solve(design: Design, wanted: np.ndarray, weights: np.ndarray, penalty: Penalty) -> np.ndarray:
    """Weighted least squares with a few terms that reach every point, and many that reach only neighbours."""
    count = design.shared
    rows, band = np.zeros((count, count + len(penalty.band))), penalty.band.copy()
    pull = np.zeros(rows.shape[1])
    _accumulate(design.terms, design.values, wanted.astype(float), weights.astype(float), rows, band, pull)
    corner, border = rows[:, :count] + np.triu(rows[:, :count], 1).T + penalty.shared, rows[:, count:]
    if not len(band):
        return np.linalg.solve(corner, pull)
    # The Schur complement: a dense solver would take fifty times as long.
    inner = linalg.solveh_banded(band.T, np.vstack([border, pull[count:]]).T, lower=True)
    through = np.einsum("ij,jk->ik", border, inner)
    shared = np.linalg.solve(corner - through[:, :-1], pull[:count] - through[:, -1])
    return np.concatenate([shared, inner[:, -1] - np.einsum("ij,j->i", inner[:, :-1], shared)])


@kernel
def _accumulate(
    terms: np.ndarray,
    values: np.ndarray,
    wanted: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    band: np.ndarray,
    pull: np.ndarray,
) -> None:
    for point in range(len(terms)):
        for a in range(terms.shape[1]):
            term, weighted = terms[point, a], weights[point] * values[point, a]
            pull[term] += weighted * wanted[point]
            line, first = (rows[term], 0) if term < len(rows) else (band[term - len(rows)], term)
            for b in range(a, terms.shape[1]):
                line[np.uint32(terms[point, b] - first)] += weighted * values[point, b]


@dataclass(frozen=True)
class _Fit:
    terms: Floats  # (channel, term)
    misses: np.ndarray  # (point, channel): the difference that remains
    miss: float  # its mean size


def fit_colors(points: Points) -> ColorMap | None:
    """The change that makes the second view like the first; None if too few points were matched.

    What the second view has lost by clipping cannot be brought back. If that is much, the first is changed.
    """
    if len(points.weights) < MIN_POINTS:
        return None
    before = _mean_miss(points.colors[1] - points.colors[0], points.weights)
    eye, fit = 1, _best_fit(points, 1, before)
    clipped = abs(points.colors - 0.5) > 0.48
    if (clipped[1] & ~clipped[0]).any(axis=1).mean() > CLIPPED_SHARE:
        other = _best_fit(points, 0, before)
        # A darker pair has smaller misses, without being better matched.
        dimming = min(float(points.colors[1].mean() / max(points.colors[0].mean(), 1e-6)), 1)
        # Unweighted, since what is burnt out has no texture and so counts as badly matched.
        plain_miss, other_miss = (abs(each.misses).sum(axis=1).mean() for each in (fit, other))
        if other_miss < (plain_miss - min(FIRST_VIEW_WORTH * before, FIRST_VIEW_LEVELS / 255)) * dimming:
            eye, fit = 0, other
    field = np.zeros((NODES, NODES, 3, 3), np.float32)
    if fit.terms.shape[1] > GLOBAL_TERMS:
        field[:] = fit.terms[:, GLOBAL_TERMS:].reshape(3, NODES, NODES, 3).transpose(1, 2, 0, 3)
    curves, mixing = fit.terms[:, :KNOTS].copy(), fit.terms[:, KNOTS:GLOBAL_TERMS].copy()
    return ColorMap(eye, curves, mixing, field, points.black[eye, ::2, ::2].copy(), points.brightness)


def _best_fit(points: Points, eye: int, before: float) -> _Fit:
    plain = _fit(points, eye, points.weights, local=False)
    # A field could bend to a patch of false matches, which are further off than a flare.
    local = _fit(points, eye, _discounted(points.weights, plain.misses, FALSE_MATCH_LEVELS), local=True)
    return local if local.miss < plain.miss - FIELD_WORTH * before else plain


def _fit(points: Points, eye: int, weights: np.ndarray, local: bool) -> _Fit:
    own, goal = points.colors[eye], points.colors[1 - eye]
    nodes = _node_shares(points.places[eye]) if local else None
    designs = [_design(own, channel, nodes) for channel in range(3)]
    penalty = _penalty(local)
    clipped = ((own - CLIPPING[0]) / (CLIPPING[1] - CLIPPING[0])).clip(0, 1)
    telling = clipped == 0
    for outlier in (*OUTLIER_LEVELS, None):
        shares = weights[:, None] * telling / weights.sum()
        terms = [solve(designs[c], goal[:, c] - own[:, c], shares[:, c], penalty) for c in range(3)]
        reached = own + np.column_stack([designs[c].predict(terms[c]) for c in range(3)])
        others = np.minimum(np.roll(reached, 1, axis=1), np.roll(reached, 2, axis=1))
        raised = clipped * np.maximum(others - reached, 0)
        misses = (reached + raised).clip(0, 1) - goal
        if outlier:
            weights = _discounted(points.weights, misses, outlier)
            # A level that is clipped in the other view tells only how far out this one is at least.
            beyond = ((goal > 0.99) & (reached > goal)) | ((goal < 0.01) & (reached < goal))
            telling = ~beyond & (raised == 0)
    return _Fit(np.array(terms, np.float32), misses, _mean_miss(misses, points.weights))


def _discounted(weights: Floats, misses: np.ndarray, levels: float) -> np.ndarray:
    return weights / (1 + (misses**2).sum(axis=1) * (255 / levels) ** 2)


def _mean_miss(misses: np.ndarray, weights: Floats) -> float:
    return float(np.average(abs(misses).sum(axis=1), weights=weights))


def _shares(positions: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For positions from 0 to 1: their two neighbours among `count` even steps, and the share of each."""
    at = positions.clip(0, 1) * (count - 1.001)
    return at.astype(int)[:, None] + (0, 1), np.column_stack([1 - at % 1, at % 1])


def _node_shares(places: Floats) -> tuple[np.ndarray, np.ndarray]:
    (columns, across), (rows, down) = (_shares(axis, NODES) for axis in places.T)
    nodes, shares = rows[:, :, None] * NODES + columns[:, None], down[:, :, None] * across[:, None]
    return nodes.reshape(-1, 4), shares.reshape(-1, 4)


def _design(colors: Floats, channel: int, nodes: tuple[np.ndarray, np.ndarray] | None) -> Design:
    """The terms, as `color_map` sums them."""
    level = colors[:, channel, None]
    others = colors[:, [(channel + 1) % 3, (channel + 2) % 3]] - level
    mixing = np.tile(np.arange(KNOTS, GLOBAL_TERMS), (len(colors), 1)), others
    parts = [_shares(level[:, 0], KNOTS), mixing]
    if nodes:
        terms = GLOBAL_TERMS + 3 * nodes[0][..., None] + np.arange(3)
        values = nodes[1][..., None] * np.vander(level[:, 0] - 0.5, 3, increasing=True)[:, None]
        parts.append((terms.reshape(-1, 12), values.reshape(-1, 12)))
    terms, values = (np.hstack(part) for part in zip(*parts, strict=True))
    return Design(terms, values.astype(float), GLOBAL_TERMS)


def _penalty(local: bool) -> Penalty:
    """Where no point says otherwise, curves run straight on and the field keeps the level of its edge."""
    tilt, bending = (np.diff(np.eye(KNOTS), order, axis=0) for order in (1, 2))
    bending[-1] *= LAST_BEND
    curve = CURVE_BENDING * bending.T @ bending + CURVE_TILT * tilt.T @ tilt + 1e-9 * np.eye(KNOTS)
    band = np.zeros((NODES, NODES, 3, 3 * (NODES + 2)))
    band[..., 0] = FIELD_SIZE
    for nodes, step in ((band, 3 * NODES), (band.swapaxes(0, 1), 3)):  # to the node below, and to the right
        nodes[:-1, ..., 0] += FIELD_TILT
        nodes[1:, ..., 0] += FIELD_TILT
        nodes[:-1, ..., step] -= FIELD_TILT
    rows = band.reshape(3 * NODES**2, -1)
    return Penalty(linalg.block_diag(curve, MIXING_SIZE * np.eye(2)), rows if local else rows[:0])
