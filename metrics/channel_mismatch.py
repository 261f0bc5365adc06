"""Whether each eye gets the other's picture."""

from stereoqc.metrics.record import (
    Advice,
    Limit,
    Metric,
    Pooling,
)

SWAPPED = 0.5  # the probability above which views count as swapped

CHANNEL_MISMATCH = Metric(
    "channel_mismatch",
    "Swapped views",
    "swapped",
    "0 to 1",
    "Probability that the views are swapped.",
    pooling=Pooling.SHARE,
    measure=lambda matched: matched.swap_probability,
    headset=Limit(SWAPPED, 0.9),
    screen=Limit(SWAPPED, 0.9),
    advice=Advice(
        "Swapped views",
        effect="Each eye gets the other's picture. Near things seem far while they still cover what is "
        "behind them, which viewers seldom recognise but find very uncomfortable.",
        remedy="Check the eye order of the footage, of the export and in the file's metadata, and exchange "
        "the views in these shots. Titles and graphics set at the wrong depth can give the same "
        "reading.",
        brief="Check the eye order. `stereoqc fix` exchanges the views where it is sure.",
        rank=1,
    ),
)
