"""A share with its 95 % interval. Videos of one channel are not independent."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from stereoqc.report.trends import LEVEL, MIN_CLUSTERS


@dataclass(frozen=True)
class Share:
    part: float
    whole: float
    low: float  # this and the next run from 0 to 1
    high: float


def share_of(cases: Iterable[tuple[str, float, float]]) -> Share | None:
    """Each case is a channel, a part and its whole, such as 1 of 1 for a video that has a fault.

    The interval is Clopper and Pearson's, for as many independent cases as would be equally precise, in the
    manner of Korn and Graubard. None if there is no whole.
    """
    counted = [case for case in cases if case[2]]
    if not counted:
        return None
    channels, *columns = zip(*counted, strict=True)
    numbers = np.unique(channels, return_inverse=True)[1]
    parts, wholes = (np.bincount(numbers, column) for column in columns)
    share = min(parts.sum() / wholes.sum(), 1)
    cases_worth = _worth(parts, wholes, len(counted))
    found, others = share * cases_worth, (1 - share) * cases_worth
    low = special.betaincinv(found, others + 1, LEVEL / 2) if found else 0
    high = special.betaincinv(found + 1, others, 1 - LEVEL / 2) if others else 1
    return Share(float(parts.sum()), float(wholes.sum()), float(low), float(high))


def _worth(parts: np.ndarray, wholes: np.ndarray, cases: int) -> float:
    """Where the channels cannot tell how alike their cases are, those of a channel count as all alike."""
    all_alike = wholes.sum() ** 2 / (wholes**2).sum()
    share, degrees = parts.sum() / wholes.sum(), len(wholes) - 1
    if len(wholes) < MIN_CLUSTERS or not 0 < share < 1:
        return all_alike
    without_each = (parts.sum() - parts) / (wholes.sum() - wholes)
    variance = degrees * np.mean((without_each - share) ** 2)
    for_few_channels = (special.stdtrit(cases - 1, LEVEL / 2) / special.stdtrit(degrees, LEVEL / 2)) ** 2
    worth = for_few_channels * min(share * (1 - share) / max(variance, 1e-12), cases)
    return max(worth, all_alike)
