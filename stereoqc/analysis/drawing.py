"""The pictures of the evidence: drawn as 8-bit RGB, then encoded as well as a video's budget allows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from stereoqc.metrics.estimators.parallax import parallax_map
from stereoqc.metrics.matching.alignment import align
from stereoqc.metrics.matching.blocks import BLOCK
from stereoqc.metrics.matching.confidence import block_variance, match_confidence
from stereoqc.metrics.matching.disparity import Disparity
from stereoqc.metrics.matching.surround import painted_over
from stereoqc.metrics.published.field import match_fields
from stereoqc.metrics.published.formulas import standard_pair
from stereoqc.metrics.regions import Box
from stereoqc.metrics.views import (
    PUBLISHED,
    Floats,
    Size,
    StereoPair,
    blurred,
    resized,
    size_of,
    size_within,
    weighted_blur,
)
from stereoqc.options import Method
from stereoqc.result import Finding, Picture, PictureKind
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.views import extract_views


@dataclass(frozen=True)
class Maps:
    parallax: Floats  # % of width; NaN where unmatched
    confidence: Floats  # 0 to 1
    landing: tuple[Floats, Floats]  # x and y in the right view of every pixel of the left one


def match_maps(pair: StereoPair, method: str) -> Maps | None:
    """For a pair of PUBLISHED detail. None if its views cannot be matched."""
    disparity = align(painted_over(standard_pair(pair)))
    if disparity is None:
        return None
    landing = _landing_everywhere(disparity, pair)
    if method != Method.PUBLISHED:
        return Maps(parallax_map(disparity), _confidence(disparity, pair), landing)
    field, _ = match_fields(painted_over(pair))
    parallax = np.where(field.confidence > 0, field.dx * 100 / field.dx.shape[1], np.nan)
    return Maps(parallax.astype(np.float32), field.confidence, landing)


def _landing_everywhere(disparity: Disparity, pair: StereoPair) -> tuple[Floats, Floats]:
    known = np.isfinite(disparity.filled)
    around = weighted_blur(np.nan_to_num(disparity.filled), known.astype(np.float32), 3.0)
    whole = replace(disparity, of_left=np.where(known, disparity.filled, around).astype(np.float32))
    x, y = whole.landing(size_of(pair.left.rgb))
    return x.astype(np.float32), y.astype(np.float32)


def _confidence(disparity: Disparity, pair: StereoPair) -> Floats:
    size = size_of(disparity.left)
    rows, columns = np.indices(size[::-1], np.float32)
    back = cv2.remap(disparity.of_right, columns + np.nan_to_num(disparity.of_left), rows, cv2.INTER_NEAREST)
    # What is matched has survived the round trip, even where rounding lands it beside a gap.
    miss = disparity.of_left - np.where(np.isnan(back), disparity.of_left, back)
    variance = block_variance(resized(pair.left.rgb, size), BLOCK)
    return match_confidence(miss, np.zeros_like(miss), variance, size)


UNMATCHED = 128  # a grey, which the colour scale does not hold
MIN_SPAN = 0.5  # % of width: a narrower colour scale would show noise as depth
SQUARES = 10  # of the checkerboard, along the mean side
CROP_SHARE = 0.25  # of the mean side
CROP_SIDE = 360  # px
BOX_COLOUR = (255, 221, 0)
ANAGLYPH_KINDS = (
    "channel_mismatch",
    "temporal_shift",
    "vertical_shift",
    "rotation",
    "scale",
    "unsteady_alignment",
    "no_depth",
    "depth_jump",
)


def levels(picture: np.ndarray) -> np.ndarray:
    return picture.clip(0, 255).round().astype(np.uint8)


def anaglyph(pair: StereoPair) -> np.ndarray:
    """For red and cyan glasses. Red carries the left view's luma, so red things stay visible to both eyes."""
    return levels(np.dstack([pair.left.luma, pair.right.rgb[..., 1:]]))


def disparity_picture(parallax: Floats, near: float, far: float) -> tuple[np.ndarray, tuple[float, float]]:
    """In viridis, from yellow at the near end to violet at the far one; and those two ends."""
    margin = max(MIN_SPAN - (far - near), 0) / 2
    near, far = near - margin, far + margin
    nearness = levels(255 * np.nan_to_num((far - parallax) / (far - near)))
    picture = cv2.cvtColor(cv2.applyColorMap(nearness, cv2.COLORMAP_VIRIDIS), cv2.COLOR_BGR2RGB)
    picture[np.isnan(parallax)] = UNMATCHED
    return picture, (near, far)


def confidence_picture(confidence: Floats) -> np.ndarray:
    """White is trusted, black is not."""
    return cv2.cvtColor(levels(255 * confidence), cv2.COLOR_GRAY2RGB)


def checkerboard(pair: StereoPair, maps: Maps) -> np.ndarray:
    """Squares from each view in turn, the right one moved onto the left. Equal colours show no squares."""
    width, height = size_of(pair.left.rgb)
    x, y = maps.landing
    rows, columns = np.indices((height, width)) // round((width * height) ** 0.5 / SQUARES)
    from_right = ((rows + columns) % 2 == 1) & (x >= 0) & (x <= width - 1) & (y >= 0) & (y <= height - 1)
    right = cv2.remap(pair.right.rgb, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    return levels(np.where(from_right[..., None], right, pair.left.rgb))


def crop_boxes(pair: StereoPair, maps: Maps, region: Box) -> tuple[Box, Box]:
    """The square in the region where the views differ most in fine detail, and its match on the right."""
    width, height = size_of(pair.left.luma)
    side = min(round(CROP_SHARE * (width * height) ** 0.5), width, height)
    x, y = maps.landing
    left, right = (blurred(np.abs(v.luma - blurred(v.luma, 1.5)), 2.0) for v in (pair.left, pair.right))
    difference = np.where((x >= 0) & (x <= width - 1), left - cv2.remap(right, x, y, cv2.INTER_LINEAR), 0)
    loss = np.abs(cv2.blur(difference, (side, side), anchor=(0, 0)))
    across, down = _starts(region[0], region[2], width, side), _starts(region[1], region[3], height, side)
    row, column = np.unravel_index(loss[down, across].argmax(), loss[down, across].shape)
    x0, y0 = across.start + int(column), down.start + int(row)
    window = np.s_[y0 : y0 + side, x0 : x0 + side]
    rows, columns = np.mgrid[window]
    x1 = float(np.clip(x0 + np.median(x[window] - columns), 0, width - side))
    y1 = float(np.clip(y0 + np.median(y[window] - rows), 0, height - side))
    return (
        (x0 / width, y0 / height, (x0 + side) / width, (y0 + side) / height),
        (x1 / width, y1 / height, (x1 + side) / width, (y1 + side) / height),
    )


def boxed(rgb: np.ndarray, box: Box) -> np.ndarray:
    picture = levels(rgb)
    left, top, right, bottom = _in_pixels(box, picture)
    line = max(round(picture.shape[1] / 200), 1)
    for colour, thickness in (((0, 0, 0), line + 2), (BOX_COLOUR, line)):
        cv2.rectangle(picture, (left, top), (right - 1, bottom - 1), colour, thickness)
    return picture


def finding_picture(
    finding: Finding, frame: Frame, stereo_format: StereoFormat, size: Size | None = None
) -> bytes:
    """A JPEG: an anaglyph if the fault lies between the views, else both as stored, with the box.

    `size` is that of the frame in whose pixels the box is given, if that is another one.
    """
    if finding.kind in ANAGLYPH_KINDS:
        picture = anaglyph(extract_views(frame.picture, stereo_format, PUBLISHED, frame.second))
        return _encode(PictureKind.ANAGLYPH, picture, FINDING_LEVEL).jpeg
    stored, parts = [frame.picture, frame.second] if frame.second else [frame.picture], []
    for eye, source in enumerate(stored):
        width, height = size_within(source.width, source.height, FINDING_LEVEL.view_side**2 // len(stored))
        part = source.to_ndarray(width=width, height=height, format="rgb24", interpolation="AREA")
        if finding.box_px and eye == (len(stored) > 1 and finding.eye == "right"):
            left, top, right, bottom = np.divide(finding.box_px, (size or (source.width, source.height)) * 2)
            part = boxed(part, (left, top, right, bottom))
        parts.append(np.ascontiguousarray(stereo_format.turns[eye](part)))
    picture = np.hstack([cv2.resize(part, size_of(parts[0])) for part in parts])
    return _encode(PictureKind.LEFT, picture, FINDING_LEVEL).jpeg


def cropped(rgb: Floats, box: Box) -> np.ndarray:
    """Cut at whole pixels, since interpolating between them would blur one view more than the other."""
    left, top, right, bottom = _in_pixels(box, rgb)
    crop = rgb[top:bottom, left:right]
    return levels(cv2.resize(crop, (CROP_SIDE, CROP_SIDE), interpolation=cv2.INTER_CUBIC))


def _starts(low: float, high: float, length: int, side: int) -> slice:
    """Where a window may start to lie inside a span, or around a shorter one."""
    first, last = round(low * length), round(high * length) - side
    if last < first:
        first = last = (first + last) // 2
    first, last = (min(max(start, 0), length - side) for start in (first, last))
    return slice(first, last + 1)


def _in_pixels(box: Box, picture: np.ndarray) -> tuple[int, int, int, int]:
    width, height = size_of(picture)
    left, top = round(box[0] * width), round(box[1] * height)
    return left, top, left + round((box[2] - box[0]) * width), top + round((box[3] - box[1]) * height)


MAX_BYTES = 300_000  # of all the pictures of one video

Drawn = dict[PictureKind, np.ndarray]  # one frame's pictures, in 8-bit RGB


class _Level(NamedTuple):
    view_side: int  # px, were the picture square
    map_side: int
    quality: int


# Maps give way first: they are matched at 320 px, and are larger only to keep their edges crisp.
_LEVELS = (
    _Level(640, 480, 85),
    _Level(640, 480, 72),
    _Level(560, 480, 65),
    _Level(512, 320, 62),
    _Level(480, 320, 50),
    _Level(480, 240, 38),
    _Level(400, 200, 38),
    _Level(320, 160, 38),
)
FINDING_LEVEL = _Level(600, 600, 65)
FULL_CHROMA_QUALITY = 80  # from here on, colour keeps every pixel
_MAPS = (PictureKind.DISPARITY, PictureKind.CONFIDENCE)
_CROPS = (PictureKind.LEFT_CROP, PictureKind.RIGHT_CROP)


def encode_within_budget(frames: Sequence[Drawn]) -> list[tuple[Picture, ...]]:
    """All frames at the best step that fits. If none does, as many of the first frames as fit at the last."""
    fitting: list[tuple[Picture, ...]] = []
    for step in _LEVELS:
        fitting, spent = [], 0
        for drawn in frames:
            pictures = tuple(_encode(kind, rgb, step) for kind, rgb in drawn.items())
            spent += sum(len(picture.jpeg) for picture in pictures)
            if spent > MAX_BYTES:
                break
            fitting.append(pictures)
        else:
            break
    return fitting


def _encode(kind: PictureKind, rgb: np.ndarray, step: _Level) -> Picture:
    size = size_within(*size_of(rgb), (step.map_side if kind in _MAPS else step.view_side) ** 2)
    bgr = cv2.cvtColor(cv2.resize(rgb, size, interpolation=cv2.INTER_AREA), cv2.COLOR_RGB2BGR)
    # Coarse coding would take from the sharper crop the very detail that it is there to show.
    quality = max(step.quality, 75) if kind in _CROPS else step.quality
    settings = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
    if quality >= FULL_CHROMA_QUALITY:
        settings += [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    return Picture(kind, cv2.imencode(".jpg", bgr, settings)[1].tobytes())
