"""Faults of shooting and editing that tire or sicken a viewer although the two views agree."""

from stereoqc.metrics.record import (
    DEGREES,
    PERCENT_OF_WIDTH,
    Advice,
    Limit,
    Metric,
    Scope,
)

CAMERA_MOTION = Metric(
    "camera_motion",
    "Camera motion",
    "motion",
    "degrees a second",
    "How fast the camera turns the world about the viewer. Shake and sway count 2.5 times.",
    decimals=0,
    scope=Scope.SHOT,
    pooling=None,
    headset=Limit(20.0, 60.0, "ours; a steady quarter turn in 4.5 and in 1.5 seconds"),
    advice=Advice(
        "Camera motion",
        effect="The world shakes, sways or turns while the viewer's head is still. The eyes and the sense "
        "of balance disagree, which makes many people sick.",
        remedy="Shoot from a tripod, or move in a straight line at an even speed on a gimbal. Cut instead "
        "of turning. In the editor, stabilise both views together, never each on its own.",
        brief="Stabilise the shot, or cut the movement out.",
        rank=10,
    ),
)
HORIZON_TILT = Metric(
    "horizon_tilt",
    "Horizon tilt",
    "tilt",
    DEGREES,
    "How far upright things lean: to the side in VR180, in any direction in 360 video.",
    decimals=1,
    scope=Scope.SHOT,
    pooling=None,
    headset=Limit(5.0, 10.0, "ours; a camera that is levelled by eye stays below the first"),
    advice=Advice(
        "Tilted horizon",
        effect="The world leans while the viewer sits upright. It upsets their balance, and if they tilt "
        "their head to follow, the views no longer line up with their eyes.",
        remedy="Level the camera before the shot. Turning both views in the editor mends a few degrees; "
        "more than that gives near things vertical parallax.",
        brief="Level the camera, or turn both views together in the editor.",
        rank=11,
    ),
)
DEPTH_JUMP = Metric(
    "depth_jump",
    "Depth jump",
    "jump",
    PERCENT_OF_WIDTH,
    "How far the parallax of what a viewer probably looks at changes across a cut.",
    scope=Scope.CUT,
    pooling=None,
    headset=Limit(3.7, 7.2, "ours; a cut from the horizon to just under 1 m, and to 0.5 m", DEGREES),
    screen=Limit(2.0, 4.0, "ours; Sky's 3D specification allows a whole scene 3 %"),
    advice=Advice(
        "Depth jump",
        effect="After the cut the subject lies at a very different depth. It looks double until the eyes "
        "have converged anew, and many such cuts are tiring.",
        remedy="Dip to black at the cut, or put a shot of middle depth between the two. For a screen, shift "
        "the views gradually on both sides of the cut, so that the subjects meet at one depth.",
        brief="Dip to black, or bring the two shots' subjects closer in depth.",
        rank=12,
    ),
)
WINDOW_VIOLATION = Metric(
    "window_violation",
    "Window violation",
    "window",
    PERCENT_OF_WIDTH,
    "How far in front of the screen a thing lies that the left or right edge cuts off.",
    pooling=None,
    screen=Limit(1.0, 2.5, "ours; the usual and the peak parallax in front in Sky's 3D specification"),
    advice=Advice(
        "Window violation",
        effect="Something lies in front of the screen, yet the screen's edge hides part of it, and more "
        "from one eye than from the other. It shimmers there, and its depth collapses.",
        remedy="Shift the views horizontally until it lies behind the screen. Or float the window: mask a "
        "strip as wide as its parallax, at the left edge of the left view or the right edge of the right.",
        brief="Shift the scene back, or float the window on that side.",
        rank=13,
    ),
)
