"""Something that only one eye sees. `estimators.one_eye` finds it."""

from stereoqc.metrics.record import Advice, Limit, Metric

# The warning lies below the smallest thing that can be found: even a small logo flickers.
_LIMIT = Limit(0.05, 3.0)

ONE_EYE = Metric(
    "one_eye",
    "Seen by one eye",
    "one eye",
    "% of the view",
    "How much is covered by something that only one eye sees.",
    pooling=None,
    headset=_LIMIT,
    screen=_LIMIT,
    advice=Advice(
        "Seen by one eye",
        effect="A finger, drop, smudge, flare, logo or subtitle is in one view only. The eyes cannot fuse "
        "it, so it shimmers and draws attention.",
        remedy="Put a logo or subtitle into both views, in front of the scene. Cut out what was on a lens, "
        "or paint it over from the other view; clean and shade both lenses before the next take.",
        brief="Put graphics into both views, and cut out or retouch what was on a lens.",
        rank=3,
    ),
)
