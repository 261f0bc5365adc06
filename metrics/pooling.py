"""From samples to a shot, and from shots to a video."""

from collections.abc import Iterable, Sequence

import numpy as np

from metrics.catalog import METRICS, Values
from metrics.measure import Measurement
from metrics.parallax import parallax_values
from metrics.regions import Region

SWAPPED = 0.5  # the probability above which a shot counts as swapped


def pool_shot(measurements: Sequence[Measurement], names: Iterable[str]) -> Values:
    """The median of each metric over the samples that have it."""
    pooled: Values = {}
    for name in names:
        known = [value for sample in measurements if (value := sample.values[name]) is not None]
        pooled[name] = float(np.median(known)) if known else None
    near, far = pooled["near_parallax"], pooled["far_parallax"]
    # Derived again, so that the depth budget stays far minus near.
    return pooled if near is None or far is None else pooled | parallax_values(near, far)


def pool_regions(measurements: Sequence[Measurement]) -> tuple[Region, ...]:
    """The regions of the sample whose sharpness mismatch is the median."""
    found = [sample for sample in measurements if sample.regions]
    found.sort(key=lambda sample: sample.values["sharpness_mismatch"] or 0)
    return found[len(found) // 2].regions if found else ()


def pool_video(shots: Sequence[Values], durations: Sequence[float]) -> Values:
    """The duration-weighted mean: of the size where either sign is a fault, and of being swapped."""
    pooled: Values = {}
    for name in shots[0]:
        known = [
            (shot[name], time) for shot, time in zip(shots, durations, strict=True) if shot[name] is not None
        ]
        if not known:
            pooled[name] = None
            continue
        values, weights = np.array(known).T
        if METRICS[name].either_sign_is_a_fault:
            values = np.abs(values)
        elif name == "channel_mismatch":
            values = values > SWAPPED
        # A photo has no duration.
        pooled[name] = float(np.average(values, weights=weights if weights.sum() > 0 else None))
    return pooled
