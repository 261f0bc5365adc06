"""Faults that leave no stereo to measure. Each is there or not: its value is 1 or 0, and is not shown."""

from stereoqc.metrics.record import Advice, Limit, Metric, Scope

_ALWAYS_BAD, _ALWAYS_WARN = Limit(0.0, 0.5), Limit(0.0, 1.0)

UNMATCHED_VIEWS = Metric(
    "unmatched_views",
    "Unmatched views",
    "unmatched",
    "",
    "Each eye gets a different picture, or one gets none.",
    pooling=None,
    headset=_ALWAYS_BAD,
    screen=_ALWAYS_BAD,
    advice=Advice(
        "Unmatched views",
        effect="The eyes get pictures that cannot be fused. The two flicker in turn, "
        "and many viewers close one eye or take the headset off.",
        remedy="If this is 2D footage or a graphic across the whole frame, put a whole copy of it into each "
        "eye. If one eye is blank or covered, show the good one to both, or cut the stretch out.",
        brief="Give each eye its view of the same scene here, or cut the stretch out.",
        rank=-2,
    ),
)
FROZEN_VIEW = Metric(
    "frozen_view",
    "Frozen view",
    "frozen",
    "",
    "One eye stands still while the other moves.",
    scope=Scope.SHOT,
    pooling=None,
    headset=_ALWAYS_BAD,
    screen=_ALWAYS_BAD,
    advice=Advice(
        "Frozen view",
        effect="One eye keeps seeing the same moment. The views drift apart until they cannot be fused.",
        remedy="One camera probably dropped frames, or its clip ended early in the editor. Show the moving "
        "view to both eyes for this stretch, or cut it out.",
        brief="Show the moving view to both eyes here, or cut it out.",
        rank=-1,
    ),
)
NO_DEPTH = Metric(
    "no_depth",
    "No depth",
    "flat",
    "",
    "A scene that is the same in both eyes, up to a shift or a tilt.",
    pooling=None,
    headset=_ALWAYS_WARN,
    screen=_ALWAYS_WARN,
    advice=Advice(
        "No depth",
        effect="Both eyes get the same picture, so the scene looks like a poster, or in a headset huge and "
        "far away. It does not hurt, but it is not the 3D that was promised.",
        remedy="Check that the export took both eyes and not one twice. If the footage is 2D, say so to the "
        "viewer, or replace it.",
        brief="Check that the export has both eyes, and not one twice.",
        rank=20,
    ),
)
