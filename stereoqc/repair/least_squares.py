"""Weighted least squares with a few terms that reach every point, and many that reach only neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from stereoqc.metrics.kernel import kernel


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
