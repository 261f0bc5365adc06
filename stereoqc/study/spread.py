"""Whether numbers differ at all."""

import numpy as np


def varies(values: np.ndarray) -> bool:
    """By more than rounding: 4.3 - 3.3 and 3.3 - 2.3 are the same difference."""
    return len(values) > 1 and bool(np.ptp(values) > 1e-12 * np.abs(values).max())
