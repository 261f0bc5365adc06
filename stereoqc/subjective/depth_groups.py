"""Dividing a study's sources into shallow and deep ones by their depth budget."""

from collections.abc import Iterable
from statistics import median

SHALLOW, DEEP = "I", "II"


def usual_threshold(budgets: Iterable[float | None]) -> float | None:
    """The median: correlations are taken within each group, so both need their share of the clips."""
    known = [budget for budget in budgets if budget is not None]
    return median(known) if known else None


def depth_group(budget: float | None, threshold: float | None) -> str | None:
    if budget is None or threshold is None:
        return None
    return DEEP if budget > threshold else SHALLOW
