"""How much softer one view is than the other."""

from typing import TYPE_CHECKING

from stereoqc.metrics.record import (
    PER_MILLE_OF_WIDTH,
    Advice,
    Limit,
    Metric,
)

if TYPE_CHECKING:
    from stereoqc.metrics.views import Floats


def sharpness_mismatch(blur: "Floats", width: int) -> float:
    """The mean sigma of a blur map, in per mille of the view's width."""
    return float((abs(blur) ** 0.5).mean() * 1000 / width)


SHARPNESS_MISMATCH = Metric(
    "sharpness_mismatch",
    "Sharpness mismatch",
    "sharpness",
    PER_MILLE_OF_WIDTH,
    "Mean Gaussian blur (sigma) that would make the sharper view match the other.",
    measure=lambda matched: sharpness_mismatch(matched.blur, matched.pair.left.luma.shape[1]),
    headset=Limit(0.8, 1.6),
    screen=Limit(0.8, 1.6),
    advice=Advice(
        "Sharpness mismatch",
        effect="One view is softer than the other, in whole or in part. Fine depth is lost, and it feels "
        "like a smudge on one lens of a pair of glasses.",
        remedy="Clean both lenses and match their focus and aperture before shooting. Sharpen, denoise and "
        "compress both views alike.",
        brief="Clean and focus both lenses, and shoot again: blur cannot be undone.",
        rank=11,
    ),
)
