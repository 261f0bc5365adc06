"""The three networks in the place of the standard method's estimators."""

from dataclasses import replace

from stereoqc.metrics.matching.alignment import align, match_finely
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.measure import Estimators
from stereoqc.metrics.neural.geometry import estimate_geometry
from stereoqc.metrics.neural.photometry import photometry_maps
from stereoqc.metrics.neural.swaps import joined_swap_probability
from stereoqc.metrics.views import StereoPair


def _align(pair: StereoPair) -> Disparity | None:
    """The standard fit only guides the matching. The network starts again from no misalignment."""
    if (disparity := align(pair)) is None:
        return None
    geometry = estimate_geometry(match_finely(pair, disparity), pair.spherical)
    return None if geometry is None else replace(disparity, geometry=geometry)


NEURAL = Estimators(_align, photometry_maps, joined_swap_probability)
