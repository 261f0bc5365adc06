"""How much the views differ in colour and brightness."""

import math
from typing import TYPE_CHECKING

from stereoqc.metrics.record import (
    Advice,
    Limit,
    Metric,
)

if TYPE_CHECKING:
    from stereoqc.metrics.views import Floats


def color_mismatch(difference: "Floats") -> float | None:
    """The mean size of a colour difference, summed over R, G and B."""
    known = difference[abs(difference) < math.inf]
    return 3 * float(abs(known).mean()) if known.size else None


COLOR_MISMATCH = Metric(
    "color_mismatch",
    "Colour mismatch",
    "colour",
    "8-bit levels",
    "Mean colour difference between matched points, summed over R, G and B.",
    decimals=1,
    measure=lambda matched: color_mismatch(matched.color_difference),
    headset=Limit(15.0, 30.0),
    screen=Limit(15.0, 30.0),
    advice=Advice(
        "Colour mismatch",
        effect="The eyes see different colour or brightness. Surfaces seem to shimmer, and viewers tire "
        "sooner.",
        remedy="Lock exposure and white balance to the same values for both views, and shade both lenses "
        "from flare. In the editor, match one view's colour to the other before grading.",
        brief="Match one view's colour to the other, or let `stereoqc fix` do it.",
        rank=10,
    ),
)
COLOR_MSE = Metric(
    "color_mse",
    "Colour MSE",
    "MSE",
    "squared levels",
    "Mean square colour error without the worst 5 % of pixels; only under the published method.",
    decimals=1,
)
