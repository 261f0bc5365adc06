"""A result gets its evidence."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import cv2

from stereoqc.analysis.evidence import drawing
from stereoqc.analysis.evidence.budget import Drawn, encode_within_budget
from stereoqc.analysis.evidence.choice import CHANNEL_FAULTS, Choice, choose_frames
from stereoqc.analysis.evidence.matches import match_maps
from stereoqc.analysis.measuring import MeasuredFrame
from stereoqc.metrics.views import PUBLISHED, size_of
from stereoqc.result import Evidence, PictureKind, Result
from stereoqc.video.decoding import Frame
from stereoqc.video.format import WHOLE, StereoFormat
from stereoqc.video.views import extract_views

log = logging.getLogger(__name__)

CLOSE_UP = replace(PUBLISHED, luma=1024**2, color=1024**2)  # the views from which crops are cut
INCOMPLETE = "Some pictures for the report could not be made. The measured values are not affected."

Fetch = Callable[[Sequence[MeasuredFrame], Callable[[], None]], Iterator[Frame]]


def with_evidence(
    result: Result,
    measured: Sequence[MeasuredFrame],
    stereo_format: StereoFormat,
    fetch: Fetch,
    on_frame: Callable[[], None],
) -> Result:
    """Raises only what `on_frame` raises. Any other failure costs pictures, and leaves a warning."""
    aborts: list[Exception] = []

    def tick() -> None:
        try:
            on_frame()
        except Exception as error:
            aborts.append(error)
            raise

    try:
        evidence, complete = _make(result, measured, stereo_format, fetch, tick)
    except Exception as error:
        if aborts:
            raise
        log.warning("No pictures could be made for the report: %r", error)
        evidence, complete = (), False
    return replace(result, evidence=evidence, warnings=result.warnings + (() if complete else (INCOMPLETE,)))


def _make(
    result: Result,
    measured: Sequence[MeasuredFrame],
    stereo_format: StereoFormat,
    fetch: Fetch,
    tick: Callable[[], None],
) -> tuple[tuple[Evidence, ...], bool]:
    seen = {frame.number: [it.box for it in frame.measurement.conflicts or ()] for frame in measured}
    choices = {choice.sample.frame: choice for choice in choose_frames(result, seen)}
    wanted = {frame.number: frame for frame in measured if frame.number in choices}
    made = {}
    for frame in fetch(list(wanted.values()), tick):
        choice = choices[frame.number]
        made[frame.number] = _draw(frame, wanted[frame.number], choice, stereo_format, result.method)
    in_order = [made[number] for number in choices if number in made]
    encoded = encode_within_budget([drawn for _, drawn in in_order])
    evidence = tuple(
        replace(item, pictures=pictures) for (item, _), pictures in zip(in_order, encoded, strict=False)
    )
    return evidence, len(made) == len(choices)


def _draw(
    frame: Frame, measured: MeasuredFrame, choice: Choice, stereo_format: StereoFormat, method: str
) -> tuple[Evidence, Drawn]:
    """The evidence, still without pictures, and those."""
    shot, sample, reasons = choice.shot, choice.sample, choice.reasons
    evidence = Evidence(shot.start_frame, sample.frame, sample.time_s, reasons, (), regions=choice.conflicts)
    pair = extract_views(frame.picture, stereo_format, PUBLISHED, frame.second)
    drawn: Drawn = {}
    if not reasons or any(name in reasons for name in CHANNEL_FAULTS):
        drawn[PictureKind.LEFT] = drawing.levels(pair.left.rgb)
    drawn[PictureKind.ANAGLYPH] = drawing.anaglyph(pair)
    near, far = sample.metrics["near_parallax"], sample.metrics["far_parallax"]
    if near is None or far is None or (maps := match_maps(pair, method)) is None:
        return evidence, drawn

    disparity, ends = drawing.disparity_picture(maps.parallax, near, far)
    for kind, picture in (
        (PictureKind.DISPARITY, disparity),
        (PictureKind.CONFIDENCE, drawing.confidence_picture(maps.confidence)),
    ):
        drawn[kind] = cv2.resize(picture, size_of(pair.left.rgb), interpolation=cv2.INTER_NEAREST_EXACT)
    if "color_mismatch" in reasons:
        drawn[PictureKind.CHECKERBOARD] = drawing.checkerboard(pair, maps)
    if "sharpness_mismatch" in reasons:
        regions = (*measured.measurement.regions, *shot.regions)
        region = next((region.box for region in regions if region.kind == "sharpness"), WHOLE)
        left, right = drawing.crop_boxes(pair, maps, region)
        close = extract_views(frame.picture, stereo_format, CLOSE_UP, frame.second)
        drawn[PictureKind.SHARPNESS] = drawing.boxed(pair.left.rgb, left)
        drawn[PictureKind.LEFT_CROP] = drawing.cropped(close.left.rgb, left)
        drawn[PictureKind.RIGHT_CROP] = drawing.cropped(close.right.rgb, right)
    return replace(evidence, disparity_range=ends), drawn
