"""Pictures of the worst shots, made while the video is still there: choose frames, fetch them, draw."""

import logging
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from statistics import median
from typing import NamedTuple

import cv2
import numpy as np

from stereoqc.analysis import drawing
from stereoqc.analysis.drawing import Drawn, encode_within_budget, match_maps
from stereoqc.analysis.faults import GEOMETRY, SWAP
from stereoqc.analysis.measuring import MeasuredFrame
from stereoqc.analysis.signs import NO_STAMP
from stereoqc.analysis.watching import Watched
from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.conflicts.pooling import SAME_TITLE
from stereoqc.metrics.regions import DEPTH_CONFLICT, Box, Region, area, overlap
from stereoqc.metrics.views import PUBLISHED, Size, size_of
from stereoqc.notes import Note
from stereoqc.options import Options, Sampling
from stereoqc.result import Evidence, Finding, PictureKind, Result, Sample, Shot
from stereoqc.video.decoding import Decoder, Frame
from stereoqc.video.format import WHOLE, StereoFormat
from stereoqc.video.source import opener
from stereoqc.video.views import extract_views

log = logging.getLogger(__name__)

CLOSE_UP = replace(PUBLISHED, luma=1024**2, color=1024**2)  # the views from which crops are cut

FINDING_PICTURES = 6  # each costs a seek, and some 40 kB


class Wanted(NamedTuple):
    number: int
    time_s: float
    stamp: int | None  # in the file


Fetch = Callable[[Sequence[Wanted], Callable[[], None]], Iterator[Frame]]


@dataclass(frozen=True)
class TallFrames:
    """In a survey, the moments of which the tall rendition has a better picture."""

    stereo_format: StereoFormat
    size: Size  # of its frames, in which all boxes are given
    wanted: dict[int, Wanted]  # by the number of the small rendition's frame
    fetch: Fetch


CHANNEL_FAULTS = (SWAP, DEPTH_CONFLICT)
STEADY_KINDS = (SWAP, *GEOMETRY, "color_mismatch", "sharpness_mismatch")
# Further shots with these are shown only up to this many frames in all, as all share one budget.
ENOUGH_FRAMES = 3


@dataclass(frozen=True)
class ShownFrame:
    shot: Shot
    sample: Sample
    reasons: tuple[str, ...]
    conflicts: tuple[Region, ...]  # those of the shot that the sample shows


def with_evidence(
    result: Result,
    watched: Watched,
    stereo_format: StereoFormat,
    fetch: Fetch,
    on_frame: Callable[[], None],
    tall: TallFrames | None = None,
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
        return _make(result, watched, stereo_format, fetch, tick, tall)
    except Exception as error:
        if aborts:
            raise
        log.warning("No pictures could be made for the report: %r", error)
        return result.with_note(Note("pictures_missing"))


def _make(
    result: Result,
    watched: Watched,
    stereo_format: StereoFormat,
    fetch: Fetch,
    tick: Callable[[], None],
    tall: TallFrames | None,
) -> Result:
    measured, signs = {frame.number: frame for frame in watched.measured}, watched.signs
    seen = {
        number: [it.box for it in frame.measurement.conflicts or ()] for number, frame in measured.items()
    }
    better = tall.wanted if tall else {}
    choices = {choice.sample.frame: choice for choice in choose_frames(_steady_faults(result), seen, better)}
    shown = {
        it: int(signs.numbers[np.abs(signs.times_s - it.peak_s).argmin()]) for it in _gravest(result.findings)
    }
    shown |= {
        it: number
        for it in shown
        if (number := _stand_in(it, result, [*choices, *better], better)) is not None
    }
    numbers = sorted({*choices, *shown.values()})
    rows = [signs.row_of(number) for number in numbers if number not in better]
    wanted = [
        Wanted(
            int(signs.numbers[row]),
            float(signs.times_s[row]),
            None if signs.stamps[row] == NO_STAMP else int(signs.stamps[row]),
        )
        for row in rows
    ]
    made, pictures = {}, {}
    frames = chain(
        ((frame, stereo_format) for frame in fetch(wanted, tick)), _tall_frames(tall, numbers, tick)
    )
    for frame, its_format in frames:
        if choice := choices.get(frame.number):
            made[frame.number] = _draw(frame, measured[frame.number], choice, its_format, result.method)
        for finding in (it for it, number in shown.items() if number == frame.number):
            pictures[finding] = drawing.finding_picture(
                finding, frame, its_format, tall.size if tall else None
            )
    in_order = [made[number] for number in choices if number in made]
    encoded = encode_within_budget([drawn for _, drawn in in_order])
    result = replace(
        result,
        evidence=tuple(
            replace(item, pictures=own) for (item, _), own in zip(in_order, encoded, strict=False)
        ),
        findings=tuple(replace(it, picture=pictures.get(it)) for it in result.findings),
    )
    complete = (len(made), len(pictures)) == (len(choices), len(shown))
    return result if complete else result.with_note(Note("pictures_missing"))


def _tall_frames(
    tall: TallFrames | None, numbers: Sequence[int], tick: Callable[[], None]
) -> Iterator[tuple[Frame, StereoFormat]]:
    if tall:
        twins = {tall.wanted[number].number: number for number in numbers if number in tall.wanted}
        for frame in tall.fetch([tall.wanted[number] for number in twins.values()], tick):
            yield replace(frame, number=twins[frame.number]), tall.stereo_format


def _stand_in(finding: Finding, result: Result, numbers: Sequence[int], better: Container[int]) -> int | None:
    """The first better frame that shows the fault as its peak does, as it lasts for the whole shot."""
    shot = result.shots[result.shot_number(finding) - 1]
    frames = range(finding.start_frame, finding.end_frame)
    if finding.kind not in STEADY_KINDS or frames != range(shot.start_frame, shot.end_frame):
        return None
    return next((number for number in numbers if number in frames and number in better), None)


def _gravest(findings: Sequence[Finding]) -> list[Finding]:
    """The worst of each kind, and more of the worst up to a number."""
    ranked = sorted(findings, key=lambda it: (it.grade != "bad", it.start_s - it.end_s))
    firsts = list({it.kind: it for it in reversed(ranked)}.values())
    return firsts + [it for it in ranked if it not in firsts][: max(FINDING_PICTURES - len(firsts), 0)]


def _steady_faults(result: Result) -> Result:
    """With only the grades of what a typical frame of a shot shows. A brief fault has its own picture."""
    shots = []
    for shot in result.shots:
        steady = {name for name, limits in result.limits.items() if abs(shot.metrics[name] or 0) > limits[0]}
        steady |= {DEPTH_CONFLICT} if shot.conflicts else set()
        shots.append(replace(shot, grades={name: it for name, it in shot.grades.items() if name in steady}))
    return replace(result, shots=tuple(shots))


def _draw(
    frame: Frame, measured: MeasuredFrame, choice: ShownFrame, stereo_format: StereoFormat, method: str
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


def choose_frames(
    result: Result, seen: Mapping[int, Sequence[Box]], better: Container[int] = ()
) -> list[ShownFrame]:
    """One frame of the worst shot for each fault, the gravest first; without any, one of a typical shot.

    `seen` has the boxes of the depth conflicts found in each measured frame, by its number.
    A `better` frame is taken before others.
    """
    shots = {shot.start_frame: shot for shot in result.shots if shot.samples}
    reasons: dict[int, list[str]] = {}
    for name, shot in _worst_shots(result):
        reasons.setdefault(shot.start_frame, []).append(name)
    for name in CHANNEL_FAULTS:
        faulty = [shot for shot in shots.values() if shot.is_faulty(name)]
        for shot in sorted(faulty, key=lambda shot: _gravity(shot, name, result), reverse=True):
            room = shot.start_frame in reasons or len(reasons) < ENOUGH_FRAMES
            if room and name not in reasons.get(shot.start_frame, ()):
                reasons.setdefault(shot.start_frame, []).append(name)
    if shots and not reasons:
        reasons[max(shots.values(), key=_typicality).start_frame] = []
    return [_choose_frame(shots[start], names, seen, better) for start, names in reasons.items()]


def _choose_frame(
    shot: Shot, reasons: list[str], seen: Mapping[int, Sequence[Box]], better: Container[int]
) -> ShownFrame:
    """Of the frames that show the most of the shot's conflicts, the bad ones before all."""
    shown = {sample.frame: _conflicts_shown(shot, seen.get(sample.frame, ())) for sample in shot.samples}
    counts = {
        frame: (sum(it.grade == "bad" for it in some), len(some), frame in better)
        for frame, some in shown.items()
    }
    most = max(counts.values())
    showing = replace(shot, samples=tuple(it for it in shot.samples if counts[it.frame] == most))
    sample = _representative(showing, [name for name in reasons if name != DEPTH_CONFLICT])
    return ShownFrame(shot, sample, tuple(reasons), shown[sample.frame])


def _conflicts_shown(shot: Shot, seen: Sequence[Box]) -> tuple[Region, ...]:
    """A title may be there for only a part of its shot."""
    return tuple(it for it in shot.conflicts if any(overlap(it.box, box) > SAME_TITLE for box in seen))


def _worst_shots(result: Result) -> list[tuple[str, Shot]]:
    """A metric that the method does not grade has no faults, so its highest shot is shown."""
    worst = []
    is_graded = {name: metric.graded for name, metric in metrics_of(result.method).items()}
    for name, graded in (is_graded | {DEPTH_CONFLICT: True}).items():
        faulty = [s for s in result.shots if (s.is_faulty(name) if graded else s.metrics.get(name))]
        if faulty:
            worst.append((name, max(faulty, key=lambda shot: _gravity(shot, name, result))))
    # Swapped views come first, since they spoil the parallax too. Then conflicts, which no number describes.
    return sorted(
        worst,
        key=lambda w: (w[0] == SWAP, w[0] == DEPTH_CONFLICT, _gravity(w[1], w[0], result)[:2]),
        reverse=True,
    )


def _gravity(shot: Shot, name: str, result: Result) -> tuple[bool, float, float]:
    seconds = shot.end_s - shot.start_s
    if name == DEPTH_CONFLICT:
        return shot.grades[name] == "bad", sum(area(region.box) for region in shot.conflicts), seconds
    size = abs(shot.metrics[name] or 0)
    if name == SWAP:  # among shots that are as good as certain, the longest is the worst
        size = round(size, 2)
    graded = name in result.limits
    return graded, size / result.limits[name][1] if graded else size, seconds


def _typicality(shot: Shot) -> tuple[bool, bool, float]:
    """The longest shot that was measured and has depth, unlike a title."""
    budget = shot.metrics.get("depth_budget")
    return budget is not None, (budget or 0) > 0.1, shot.end_s - shot.start_s


def _representative(shot: Shot, reasons: list[str]) -> Sample:
    """The sample nearest to the shot's own values; among equals, the one nearest to its middle."""
    names = reasons or [name for name, value in shot.metrics.items() if value is not None]
    misses = {name: [_miss(sample, shot, name) for sample in shot.samples] for name in names}
    usual = {name: median([m for m in misses[name] if m != float("inf")] or [0]) + 1e-6 for name in names}
    middle = (shot.start_s + shot.end_s) / 2

    def distance(index: int) -> tuple[float, float]:
        total = sum(misses[name][index] / usual[name] for name in names)
        return round(total, 3), abs(shot.samples[index].time_s - middle)

    return shot.samples[min(range(len(shot.samples)), key=distance)]


def _miss(sample: Sample, shot: Shot, name: str) -> float:
    value = sample.metrics.get(name)
    return float("inf") if value is None else abs(value - (shot.metrics[name] or 0))


def fetch_frames(
    path: Path,
    right: Path | None,
    options: Options,
    threads: int,
    wanted: Sequence[Wanted],
    on_frame: Callable[[], None],
) -> Iterator[Frame]:
    """By seeking where that is exact. The rest come from one more pass, which ends at the last of them."""
    reopen = opener(path, options, right, threads)
    missing = set()
    for measured in wanted:
        with reopen() as (_, reader):
            pictures = None
            if isinstance(reader, Decoder) and measured.stamp is not None:
                pictures = reader.pictures_at(measured.stamp, on_frame)
        del reader, _  # their decoder holds frames
        if pictures:
            yield Frame(measured.number, measured.time_s, *pictures)
        else:
            missing.add(measured.number)
    if not missing:
        return
    with reopen() as (_, reader):
        for frame in reader.keyframes() if options.sample == Sampling.KEYFRAMES else reader.frames():
            on_frame()
            if frame.number in missing:
                yield frame
            if frame.number >= max(missing):
                return
