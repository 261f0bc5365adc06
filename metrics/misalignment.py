"""Vertical shift, rotation and scale between the views. `matching.geometry` fits them."""

from stereoqc.metrics.record import (
    DEGREES,
    PER_MILLE_OF_WIDTH,
    PERCENT_OF_HEIGHT,
    Advice,
    Limit,
    Metric,
    Pooling,
    Scope,
)

_ITU = "Report ITU-R BT.2293: detected, tolerated"
_ROTATION, _SCALE = Limit(0.5, 1.1, _ITU), Limit(1.2, 2.9, _ITU)

VERTICAL_SHIFT = Metric(
    "vertical_shift",
    "Vertical shift",
    "vertical",
    PER_MILLE_OF_WIDTH,
    "Vertical offset between the views.",
    sign="Positive: the right view's content sits lower.",
    pooling=Pooling.MEAN_SIZE,
    measure=lambda matched: matched.disparity.geometry.values()["vertical_shift"],
    headset=Limit(0.25, 0.5, "warn: ours; bad: Google's VR180 camera guide", DEGREES),
    screen=Limit(0.7, 1.5, _ITU, PERCENT_OF_HEIGHT),
    advice=Advice(
        "Vertical shift",
        effect="One view sits higher than the other. The eyes can hardly move apart vertically, so they tire "
        "quickly or see double.",
        remedy="Calibrate the camera, or align the views in the editor until a distant point has the same "
        "height in both. Crop and stabilise both views together.",
        brief="Bring the views to one height, or let `stereoqc fix` do it.",
        rank=4,
    ),
)
ROTATION = Metric(
    "rotation",
    "Rotation mismatch",
    "rotation",
    DEGREES,
    "Rotation between the views.",
    sign="Positive: the right view is turned clockwise.",
    pooling=Pooling.MEAN_SIZE,
    measure=lambda matched: matched.disparity.geometry.values()["rotation"],
    headset=_ROTATION,
    screen=_ROTATION,
    advice=Advice(
        "Rotation mismatch",
        effect="One view is turned against the other. The centre fuses, but towards the sides the views "
        "drift apart vertically and strain the eyes.",
        remedy="Calibrate the camera or level both cameras of the rig. In the editor, turn one view until "
        "the same details are level at both edges.",
        brief="Turn one view until both are level, or let `stereoqc fix` do it.",
        rank=5,
    ),
)
SCALE = Metric(
    "scale",
    "Scale mismatch",
    "scale",
    "%",
    "Difference in size between the views.",
    sign="Positive: the right view is larger.",
    pooling=Pooling.MEAN_SIZE,
    measure=lambda matched: matched.disparity.geometry.values()["scale"],
    headset=_SCALE,
    screen=_SCALE,
    advice=Advice(
        "Scale mismatch",
        effect="One view is larger than the other. The top and bottom are hard to fuse, and flat surfaces "
        "seem slanted.",
        remedy="Use the same focal length and focus distance for both lenses, and one calibration per lens. "
        "In the editor, resize one view to match the other.",
        brief="Resize one view to match the other, or let `stereoqc fix` do it.",
        rank=6,
    ),
)
UNSTEADY_ALIGNMENT = Metric(
    "unsteady_alignment",
    "Unsteady alignment",
    "unsteady",
    PER_MILLE_OF_WIDTH,
    "How far the views move up and down against each other within a shot, by shift, rotation or scale.",
    scope=Scope.SHOT,
    pooling=None,
    headset=Limit(0.25, 0.5, "ours: those of a steady vertical shift", DEGREES),
    screen=Limit(0.7, 1.5, "ours: those of a steady vertical shift", PERCENT_OF_HEIGHT),
    advice=Advice(
        "Unsteady alignment",
        effect="The views wobble or drift against each other, so the eyes can never settle on them.",
        remedy="Stabilise both views together, never each on its own, and turn off each camera's own "
        "stabiliser. Tighten the rig.",
        brief="Stabilise both views together, and tighten the rig.",
        rank=3,
    ),
)
