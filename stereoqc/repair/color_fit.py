"""Fitting a `ColorMap` to matched points by robust, smoothed least squares."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from stereoqc.metrics.views import Floats
from stereoqc.repair.color_map import CLIPPING, KNOTS, NODES, ColorMap
from stereoqc.repair.color_points import Points
from stereoqc.repair.least_squares import Design, Penalty, solve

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
