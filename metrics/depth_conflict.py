"""A title or inset that covers the scene but lies behind it. `conflicts` finds them."""

from stereoqc.metrics.record import (
    DEGREES,
    PERCENT_OF_WIDTH,
    Advice,
    Limit,
    Metric,
)

DEPTH_CONFLICT = Metric(
    "depth_conflict",
    "Depth conflict",
    "conflicts",
    PERCENT_OF_WIDTH,
    "How far a title or inset lies behind the scene that it covers.",
    pooling=None,
    headset=Limit(0.0, 1.15, unit=DEGREES),
    screen=Limit(0.0, 2.0),
    advice=Advice(
        "Depth conflict",
        effect="A title, logo or graphic covers the scene, while its parallax puts it behind what it covers. "
        "The two cues contradict each other, so it is hard to read and strains the eyes.",
        remedy="Give it more negative parallax than the nearest thing that it covers at any time, by moving "
        "it to the right in the left view and to the left in the right one. Or place it over distant "
        "background.",
        brief="Move the title in front of all that it covers.",
        rank=3,
    ),
)
