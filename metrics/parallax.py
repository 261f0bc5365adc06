"""How near and how far the content lies: x_right - x_left, with rotation and scale taken out."""

from stereoqc.metrics.record import (
    DEGREES,
    PERCENT_OF_WIDTH,
    Advice,
    Limit,
    Metric,
    Values,
)


def _far_minus_near(values: Values) -> float | None:
    near, far = values["near_parallax"], values["far_parallax"]
    return None if near is None or far is None else far - near


NEAR_PARALLAX = Metric(
    "near_parallax",
    "Near parallax",
    "near",
    PERCENT_OF_WIDTH,
    "Parallax of the nearest content (2nd percentile by area).",
    sign="Negative is in front of the screen.",
    measure=lambda matched: matched.parallax_range[0],
)
FAR_PARALLAX = Metric(
    "far_parallax",
    "Far parallax",
    "far",
    PERCENT_OF_WIDTH,
    "Parallax of the farthest content (98th percentile by area).",
    sign="In VR180, 0 is infinity.",
    measure=lambda matched: matched.parallax_range[1],
)
NEGATIVE_PARALLAX = Metric(
    "negative_parallax",
    "Negative parallax",
    "in front",
    PERCENT_OF_WIDTH,
    "How far the nearest content lies in front of the screen.",
    derive=lambda values: None if (near := values["near_parallax"]) is None else max(0.0, -near),
    shown_as="near_parallax",
    headset=Limit(7.2, 9.0, "things at 0.5 m (ours) and 0.4 m (Microsoft's HoloLens comfort guide)", DEGREES),
    screen=Limit(2.5, 5.0, "warn: the brief peak of Sky's 3D specification; bad: ours"),
    advice=Advice(
        "Objects too close",
        effect="The eyes must cross strongly while they stay focused on the display. Close objects look "
        "double, and long looks at them are tiring.",
        remedy="Keep subjects, titles and the camera's support further from the lenses; for VR180, about a "
        "metre. If the whole scene is too near, shift the views horizontally.",
        brief="Keep things further from the lenses, or shorten the shot.",
        rank=8,
    ),
)
POSITIVE_PARALLAX = Metric(
    "positive_parallax",
    "Positive parallax",
    "behind",
    PERCENT_OF_WIDTH,
    "How far the farthest content lies behind the screen; in VR180, beyond infinity.",
    derive=lambda values: None if (far := values["far_parallax"]) is None else max(0.0, far),
    shown_as="far_parallax",
    headset=Limit(0.5, 1.0, "ours; beyond infinity the eyes must diverge", DEGREES),
    screen=Limit(2.0, 4.0, "Sky's 3D specification: usual limit, brief peak"),
    advice=Advice(
        "Background too far",
        effect="The farthest content lies so far apart in the two views that the eyes may have to turn "
        "outwards, which they never do in the real world.",
        remedy="Keep the lenses parallel. In the editor, shift the views horizontally: in a headset the "
        "horizon should have no parallax, and on a screen less than the distance between the eyes.",
        brief="Shift the views to bring the background nearer; for VR180, `stereoqc fix` does it.",
        rank=7,
    ),
)
DEPTH_BUDGET = Metric(
    "depth_budget",
    "Depth budget",
    "budget",
    PERCENT_OF_WIDTH,
    "Far parallax minus near parallax.",
    derive=_far_minus_near,
    screen=Limit(3.0, 6.0, "warn: Sky's 3D specification; bad: ours"),
    advice=Advice(
        "Too much depth",
        effect="The nearest and the farthest content are too far apart to be fused together, and no "
        "horizontal shift can bring both into comfort.",
        remedy="Bring the cameras closer together, step back from the foreground, or choose a nearer "
        "background.",
        brief="Bring the cameras closer together, or step back from the foreground.",
        rank=9,
    ),
)


def parallax_values(near: float, far: float) -> Values:
    values: Values = {"near_parallax": near, "far_parallax": far}
    derived = (NEGATIVE_PARALLAX, POSITIVE_PARALLAX, DEPTH_BUDGET)
    return values | {metric.name: metric.derive(values) for metric in derived if metric.derive}
