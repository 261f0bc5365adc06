"""A logistic regression on the cues. `python -m benchmarks.conflicts --fit` makes such a table."""

import numpy as np

from metrics.conflicts.cues import Cues

CONSTANT = -13.06
WEIGHTS = {
    "edges_per_row": 1.01,
    "wide": 1.20,
    "lean_across": -0.57,
    "lean_down": -0.38,
    "likeness": -2.66,
    "contrast": 1.69,
    "own_share": 2.15,
    "one_sided": -2.54,
    "at_border": -2.96,
    "paired_rows": -2.16,
    "jagged": 0.69,
    "behind": 1.30,
    "known": 1.67,
    "votes_ends_least": 6.32,
    "votes_ends_most": 6.36,
    "votes_rows_least": 1.91,
    "far_miss_ends_least": -2.66,
    "far_miss_ends_most": -1.46,
    "far_miss_rows_least": -0.62,
    "near_miss_ends_least": 1.10,
    "near_miss_ends_most": 1.89,
    "near_miss_rows_least": 0.61,
    "enclosed_ends_least": 0.24,
    "enclosed_ends_most": -0.27,
    "enclosed_rows_least": 2.23,
    "owner_least": 2.90,
    "owner_most": 3.18,
}


def log_odds(cues: Cues) -> np.ndarray:
    """For each group, that it covers the scene."""
    return CONSTANT + np.array(list(WEIGHTS.values())) @ np.array([cues[name] for name in WEIGHTS])
