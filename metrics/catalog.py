"""The name, unit and meaning of every metric. The terminal, the database and the docs draw on this."""

from dataclasses import dataclass, replace

# Raise this with any change that moves a measured value, so that stored results can be told apart.
# tests/metrics/test_version.py notices such a change.
METRICS_VERSION = 3

# Metric name to value. None means that it could not be measured.
Values = dict[str, float | None]


@dataclass(frozen=True)
class Metric:
    name: str
    label: str  # short enough to head a column
    unit: str
    meaning: str
    decimals: int
    either_sign_is_a_fault: bool = False
    graded: bool = True  # False where the limits were not made for this formula


METRICS = {
    metric.name: metric
    for metric in (
        Metric(
            "near_parallax",
            "near",
            "% of width",
            "Parallax of the nearest content (2nd percentile by area). Negative is in front of the screen.",
            2,
        ),
        Metric(
            "far_parallax",
            "far",
            "% of width",
            "Parallax of the farthest content (98th percentile by area). In VR180, 0 is infinity.",
            2,
        ),
        Metric(
            "negative_parallax",
            "in front",
            "% of width",
            "How far the nearest content lies in front of the screen.",
            2,
        ),
        Metric(
            "positive_parallax",
            "behind",
            "% of width",
            "How far the farthest content lies behind the screen; in VR180, beyond infinity.",
            2,
        ),
        Metric("depth_budget", "budget", "% of width", "Far parallax minus near parallax.", 2),
        Metric(
            "vertical_shift",
            "vertical",
            "per mille of width",
            "Vertical offset between the views. Positive: the right view's content sits lower.",
            2,
            either_sign_is_a_fault=True,
        ),
        Metric(
            "rotation",
            "rotation",
            "degrees",
            "Rotation between the views. Positive: the right view is turned clockwise.",
            2,
            either_sign_is_a_fault=True,
        ),
        Metric(
            "scale",
            "scale",
            "%",
            "Difference in size between the views. Positive: the right view is larger.",
            2,
            either_sign_is_a_fault=True,
        ),
        Metric(
            "color_mismatch",
            "colour",
            "8-bit levels",
            "Mean colour difference between matched points, summed over R, G and B.",
            1,
        ),
        Metric(
            "sharpness_mismatch",
            "sharpness",
            "per mille of width",
            "Mean Gaussian blur (sigma) that would make the sharper view match the other.",
            2,
        ),
        Metric("channel_mismatch", "swapped", "0 to 1", "Probability that the views are swapped.", 2),
        Metric(
            "temporal_shift",
            "lag",
            "frames",
            "How far the views are out of sync. Positive: the right view lags.",
            2,
            either_sign_is_a_fault=True,
        ),
        Metric(
            "color_mse",
            "MSE",
            "squared levels",
            "Mean square colour error without the worst 5 % of pixels; only under the published method.",
            1,
        ),
    )
}


def metrics_of(method: str) -> dict[str, Metric]:
    """The metrics that a method measures, in the units that they have under it."""
    if method != "published":
        return {name: metric for name, metric in METRICS.items() if name != "color_mse"}
    return METRICS | {
        "color_mismatch": replace(METRICS["color_mismatch"], graded=False),
        "sharpness_mismatch": replace(METRICS["sharpness_mismatch"], unit="penalty", graded=False),
    }
