"""By how much one view lags the other. `temporal` measures it."""

from stereoqc.metrics.record import (
    Advice,
    Limit,
    Metric,
    Pooling,
    Scope,
)

MISLEADING_LAG = 0.2  # frames; from here on, sideways motion passes for depth
_LIMIT = Limit(0.1, 0.5, "warn: noticed from there, by the MSU Graphics and Media Lab's study; bad: ours")

TEMPORAL_SHIFT = Metric(
    "temporal_shift",
    "Temporal shift",
    "lag",
    "frames",
    "How far the views are out of sync.",
    sign="Positive: the right view lags.",
    scope=Scope.SHOT,
    pooling=Pooling.MEAN_SIZE,
    headset=_LIMIT,
    screen=_LIMIT,
    advice=Advice(
        "Views out of sync",
        effect="One eye sees each moment later than the other. Whatever moves up or down is hard to fuse, "
        "and whatever moves sideways is at the wrong depth.",
        remedy="Genlock the cameras, or shoot at a higher frame rate. Whole frames can be removed "
        "afterwards, by slipping one view in the editor or with stereoqc fix; a fraction of a frame "
        "needs retiming.",
        brief="Genlock the cameras; `stereoqc fix` removes whole frames of lag.",
        rank=2,
    ),
)
