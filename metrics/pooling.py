"""From samples to a shot, and from shots to a video."""

from collections.abc import Iterable, Sequence

import numpy as np

from stereoqc.metrics.catalog import METRICS, with_derived
from stereoqc.metrics.channel_mismatch import SWAPPED
from stereoqc.metrics.measure import Measurement
from stereoqc.metrics.record import Pooling, Values
from stereoqc.metrics.regions import METRIC_OF_KIND, Region

# A swapped shot's near things count as far, so it is left out of a video's value for these.
TURNED_BY_A_SWAP = ("positive_parallax", "negative_parallax")


def pool_shot(measurements: Sequence[Measurement], names: Iterable[str]) -> Values:
    """The median of each metric over the samples that have it."""
    pooled: Values = {}
    for name in names:
        known = [value for sample in measurements if (value := sample.values[name]) is not None]
        pooled[name] = float(np.median(known)) if known else None
    if searched := [sample for sample in measurements if sample.conflicts is not None]:
        # Only these had the detail to settle a swap, and to keep a misplaced title from passing for one.
        pooled["channel_mismatch"] = float(np.median([s.values["channel_mismatch"] or 0 for s in searched]))
    return with_derived(pooled)  # again, so that the depth budget stays far minus near


def pool_regions(measurements: Sequence[Measurement], grades: dict[str, str]) -> tuple[Region, ...]:
    """The region of the median sample, for each metric that is not ok in the shot or in most samples."""
    pooled = []
    for kind, name in METRIC_OF_KIND.items():
        found = [(s.values[name] or 0, r) for s in measurements for r in s.regions if r.kind == kind]
        if found and (grades.get(name) != "ok" or len(found) > len(measurements) / 2):
            pooled.append(sorted(found, key=lambda pair: pair[0])[len(found) // 2][1])
    return tuple(pooled)


def pool_video(shots: Sequence[Values], durations: Sequence[float]) -> Values:
    """The duration-weighted mean, as each metric's record asks."""
    pooled: Values = {}
    for name in shots[0]:
        known = [
            (shot[name], time)
            for shot, time in zip(shots, durations, strict=True)
            if shot[name] is not None
            and not (name in TURNED_BY_A_SWAP and (shot["channel_mismatch"] or 0) > SWAPPED)
        ]
        if not known:
            pooled[name] = None
            continue
        values, weights = np.array(known).T
        if METRICS[name].pooling == Pooling.MEAN_SIZE:
            values = np.abs(values)
        elif METRICS[name].pooling == Pooling.SHARE:
            values = values > SWAPPED
        # A photo has no duration.
        pooled[name] = float(np.average(values, weights=weights if weights.sum() > 0 else None))
    return pooled
