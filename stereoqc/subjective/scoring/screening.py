"""The screening of observers in ITU-R BT.500, and a check for those whom it misses."""

from dataclasses import dataclass

import numpy as np

MAX_SHARE_OUTSIDE = 0.05
MIN_ONE_SIDEDNESS = 0.3
MIN_SCORES_TO_CORRELATE = 10


@dataclass(frozen=True)
class Screening:
    """Each array has a value for each subject."""

    above: np.ndarray  # P in BT.500: how many scores lie far above the panel's
    below: np.ndarray  # Q
    scored: np.ndarray

    @property
    def fails(self) -> np.ndarray:
        """Often far from the panel, and about as often on either side."""
        outside = self.above + self.below
        often = outside / np.maximum(self.scored, 1) > MAX_SHARE_OUTSIDE
        return often & (abs(self.above - self.below) / np.maximum(outside, 1) < MIN_ONE_SIDEDNESS)


def screen(scores: np.ndarray) -> Screening:
    """`scores` is stimuli by subjects, with NaN where one is missing."""
    above, below = np.zeros((2, scores.shape[1]), dtype=int)
    for row in scores:
        given = row[~np.isnan(row)]
        if not varies(given):
            continue  # with no spread, everybody would be on both limits at once
        deviations = given - given.mean()
        kurtosis = np.mean(deviations**4) / np.mean(deviations**2) ** 2
        reach = (2 if 2 <= kurtosis <= 4 else np.sqrt(20)) * given.std(ddof=1)
        above += row >= given.mean() + reach
        below += row <= given.mean() - reach
    return Screening(above, below, (~np.isnan(scores)).sum(axis=0))


def agreement(scores: np.ndarray) -> np.ndarray:
    """Each subject's Pearson correlation with the mean of the others, or NaN on too few scores."""
    given = ~np.isnan(scores)
    sums, counts = np.nansum(scores, axis=1), given.sum(axis=1)
    correlations = np.full(scores.shape[1], np.nan)
    for subject in range(scores.shape[1]):
        shared = given[:, subject] & (counts > 1)
        own = scores[shared, subject]
        others = (sums[shared] - own) / (counts[shared] - 1)
        if len(own) >= MIN_SCORES_TO_CORRELATE and varies(own) and varies(others):
            correlations[subject] = np.corrcoef(own, others)[0, 1]
    return correlations


def varies(values: np.ndarray) -> bool:
    """By more than rounding. The bound is absolute, as differences and z-scores may all be near zero."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-9)
