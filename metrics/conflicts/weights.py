"""A logistic regression on the cues. `python -m benchmarks.conflicts --fit` makes such a table."""

import numpy as np

from stereoqc.metrics.conflicts.cues import Cues

CONSTANT = -17.25
WEIGHTS = {
    "edges_per_row": 0.89,
    "wide": 1.10,
    "lean_across": -0.60,
    "lean_down": -0.44,
    "likeness": -0.18,
    "contrast": 1.26,
    "own_share": 2.83,
    "one_sided": -2.21,
    "at_border": -2.58,
    "paired_rows": -1.88,
    "jagged": 0.90,
    "behind": 0.92,
    "known": 0.63,
    "votes_ends_least": 6.11,
    "votes_ends_most": 5.74,
    "votes_rows_least": 1.72,
    "far_miss_ends_least": -2.18,
    "far_miss_ends_most": -1.09,
    "far_miss_rows_least": -0.36,
    "near_miss_ends_least": 1.14,
    "near_miss_ends_most": 1.56,
    "near_miss_rows_least": 0.54,
    "enclosed_ends_least": -0.35,
    "enclosed_ends_most": -0.00,
    "enclosed_rows_least": 2.50,
    "owner_least": 3.57,
    "owner_most": 3.09,
}


def log_odds(cues: Cues) -> np.ndarray:
    """For each group, that it covers the scene."""
    return CONSTANT + np.array(list(WEIGHTS.values())) @ np.array([cues[name] for name in WEIGHTS])
