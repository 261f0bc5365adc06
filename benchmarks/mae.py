"""The plainest measure of colour or sharpness mismatch: python -m benchmarks.mae [--interpolate] PHOTO...

It prints the mean absolute difference of the views in the JSON of `analyze`, whose flags it accepts, so
that whatever scores `analyze` can score it.
"""

import argparse
import json
from pathlib import Path

import cv2
import numpy as np

from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.published.formulas import standard_pair
from stereoqc.metrics.views import PUBLISHED, size_of
from stereoqc.options import Layout, Options, Projection, Squeeze
from stereoqc.video.source import open_source
from stereoqc.video.views import extract_views


def mean_difference(photo: Path, options: Options, interpolate: bool) -> dict[str, float | None]:
    """With `interpolate`, between matched points; otherwise between the pixels at the same place."""
    with open_source(photo, options) as (stereo_format, reader):
        frame = next(reader.frames())
        pair = extract_views(frame.picture, stereo_format, PUBLISHED, frame.second)
    error = None
    if not interpolate:
        error = float(np.abs(pair.right.rgb - pair.left.rgb).mean())
    elif disparity := align(standard_pair(pair)):
        x, y = disparity.landing(size_of(pair.left.rgb))
        right = cv2.remap(pair.right.rgb, np.nan_to_num(x), np.nan_to_num(y), cv2.INTER_LINEAR)
        error = float(np.abs(right - pair.left.rgb)[np.isfinite(x)].mean())
    return {"color_mismatch": error, "sharpness_mismatch": error}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", nargs="+")
    parser.add_argument("--interpolate", action="store_true")
    parser.add_argument("--layout", type=Layout, default=Layout.AUTO)
    parser.add_argument("--projection", type=Projection, default=Projection.AUTO)
    parser.add_argument("--squeeze", type=Squeeze, default=Squeeze.AUTO)
    parser.add_argument("--json", action="store_true", help="always on")
    arguments = parser.parse_args()
    options = Options(arguments.layout, arguments.projection, arguments.squeeze)
    for photo in arguments.photos:
        metrics = mean_difference(Path(photo), options, arguments.interpolate)
        print(json.dumps({"source": photo, "shots": [{"metrics": metrics}]}))


if __name__ == "__main__":
    main()
