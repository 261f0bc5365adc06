"""All the published metrics of one pair of views."""

from dataclasses import replace

from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.measure import Measurement, measure_pair
from stereoqc.metrics.published.color import trimmed_mse, weighted_difference
from stereoqc.metrics.published.field import match_fields
from stereoqc.metrics.published.geometry import affine_geometry, weighted_parallax
from stereoqc.metrics.published.sharpness import worst_region
from stereoqc.metrics.record import Values
from stereoqc.metrics.regions import Region
from stereoqc.metrics.views import FULL, StereoPair, shrunk

MIN_CONFIDENCE = 0.01  # on average over the view


def standard_pair(pair: StereoPair) -> StereoPair:
    """A pair of PUBLISHED detail, as the standard method takes it."""
    left, right = (replace(view, rgb=shrunk(view.rgb, FULL.color)) for view in (pair.left, pair.right))
    return StereoPair(left, right, pair.spherical)


def measure_as_published(pair: StereoPair) -> Measurement:
    """Measure a pair of PUBLISHED detail. Swaps, conflicts and identical views are the standard method's."""
    standard = measure_pair(standard_pair(pair))
    unmeasured = Measurement(dict.fromkeys(metrics_of("published")))
    if standard.values["channel_mismatch"] is None:
        return unmeasured
    pair = painted_over(pair)
    of_left, of_right = match_fields(pair)
    if of_left.confidence.mean() < MIN_CONFIDENCE:
        return unmeasured
    sharpness, box = worst_region(pair.left.luma, pair.right.luma, of_left)
    values: Values = {
        **standard.values,
        **weighted_parallax(of_left),
        **affine_geometry(of_left),
        "color_mismatch": weighted_difference(pair.left.rgb, pair.right.rgb, of_left),
        "sharpness_mismatch": sharpness,
        "color_mse": trimmed_mse(pair.left.rgb, pair.right.rgb, of_right),
    }
    return replace(standard, values=values, regions=(Region("sharpness", box),) if box else ())
