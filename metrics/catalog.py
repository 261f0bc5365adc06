"""Every metric and kind of finding. The terminal, JSON, gate, reports, database and docs all read this."""

from dataclasses import replace

from stereoqc.metrics import (
    broken_views,
    channel_mismatch,
    color_mismatch,
    comfort,
    depth_conflict,
    misalignment,
    one_eye,
    parallax,
    sharpness_mismatch,
    temporal_shift,
)
from stereoqc.metrics.record import Advice, Metric, Values

# Raise this with any change that moves a measured value, so that stored results can be told apart.
# tests/metrics/test_version.py notices such a change.
METRICS_VERSION = 4

CATALOG = {
    record.name: record
    for record in (
        parallax.NEAR_PARALLAX,
        parallax.FAR_PARALLAX,
        parallax.NEGATIVE_PARALLAX,
        parallax.POSITIVE_PARALLAX,
        parallax.DEPTH_BUDGET,
        misalignment.VERTICAL_SHIFT,
        misalignment.ROTATION,
        misalignment.SCALE,
        color_mismatch.COLOR_MISMATCH,
        sharpness_mismatch.SHARPNESS_MISMATCH,
        channel_mismatch.CHANNEL_MISMATCH,
        temporal_shift.TEMPORAL_SHIFT,
        color_mismatch.COLOR_MSE,
        depth_conflict.DEPTH_CONFLICT,
        one_eye.ONE_EYE,
        broken_views.UNMATCHED_VIEWS,
        broken_views.FROZEN_VIEW,
        broken_views.NO_DEPTH,
        misalignment.UNSTEADY_ALIGNMENT,
        comfort.CAMERA_MOTION,
        comfort.HORIZON_TILT,
        comfort.DEPTH_JUMP,
        comfort.WINDOW_VIOLATION,
    )
}
# Those that have a value for each shot and video, and so a column in the database.
METRICS = {name: record for name, record in CATALOG.items() if record.pooling}
# What can be graded as a fault, in the order in which to deal with it.
ADVICE: dict[str, Advice] = dict(
    sorted(((name, it.advice) for name, it in CATALOG.items() if it.advice), key=lambda named: named[1].rank)
)


def metrics_of(method: str) -> dict[str, Metric]:
    """The metrics that a method measures, in the units that they have under it."""
    if method != "published":
        return {name: metric for name, metric in METRICS.items() if name != "color_mse"}
    return METRICS | {
        "color_mismatch": replace(METRICS["color_mismatch"], graded=False),
        "sharpness_mismatch": replace(
            METRICS["sharpness_mismatch"],
            unit="penalty",
            meaning="The published method's penalty for detail that only one view has.",
            graded=False,
        ),
    }


def with_derived(values: Values) -> Values:
    return values | {name: it.derive(values) for name, it in METRICS.items() if it.derive}
