"""Correcting the samples of a small rendition by keyframes of the tall one.

The small rendition is also measured at each keyframe's moment. What the two differ by there is what the
small one loses, and is added to all samples of that shot. So the samples keep their course in time, and
a keyframe that falls on a brief fault does not speak for its whole shot.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from stereoqc.analysis.faults import SWAP
from stereoqc.analysis.measuring import MeasuredFrame
from stereoqc.analysis.surroundings import Sighting
from stereoqc.analysis.watching import Watched
from stereoqc.metrics.catalog import with_derived
from stereoqc.metrics.views import Size
from stereoqc.video.wide import PixelBox

BLUR, COLOR = "sharpness_mismatch", "color_mismatch"
# By this much a small picture's value scatters from frame to frame while nothing changes.
SCATTER = {
    "vertical_shift": 0.3,
    "rotation": 0.05,
    "scale": 0.1,
    "near_parallax": 0.3,
    "far_parallax": 0.3,
    COLOR: 1.5,
    BLUR: 0.4,
}
SAME_ODDS = 2.5  # likewise for the log odds of a swap
SAME_PICTURE = 0.8  # correlation of two glances


def is_twin(small: MeasuredFrame, tall: MeasuredFrame) -> bool:
    """Whether both show the same. Where frame rates differ, the nearest frame may lie across a cut."""
    first, second = (np.frombuffer(it.glance, np.uint8).astype(float) for it in (small, tall))
    first, second = first - first.mean(), second - second.mean()
    return bool(first @ second > SAME_PICTURE * np.sqrt((first @ first) * (second @ second)))


def refined(watched: Watched, keyframes: Mapping[int, MeasuredFrame], small: Size, tall: Size) -> Watched:
    """`keyframes` go by the numbers of their twins. Boxes come out in pixels of the tall rendition."""
    numbers, measured = [frame.number for frame in watched.measured], []
    for shot in watched.division.shots:
        own = watched.measured[bisect_left(numbers, shot.start_frame) : bisect_left(numbers, shot.end_frame)]
        samples = [_enlarged(sample, small, tall) for sample in own]
        twins = [(it, keyframes[it.number]) for it in samples if it.number in keyframes]
        measured += _corrected(samples, twins) if twins else samples
    return replace(watched, measured=measured)


Twins = Sequence[tuple[MeasuredFrame, MeasuredFrame]]  # a small frame, and the tall keyframe of its moment


def _corrected(samples: Sequence[MeasuredFrame], twins: Twins) -> list[MeasuredFrame]:
    losses = {name: _loss(name, samples, twins) for name in SCATTER}
    corrected = []
    for sample in samples:
        values = dict(sample.measurement.values)
        for name, loss in losses.items():
            if (value := values[name]) is not None:
                values[name] = max(value + loss, 0.0) if name in (BLUR, COLOR) else value + loss
        # The cues of a swap need detail, so the keyframes decide for all samples with their order of eyes.
        if swaps := [tall.measurement.values[SWAP] or 0 for twin, tall in twins if _same_order(twin, sample)]:
            values[SWAP] = median(swaps)
        far = sample.observation.surely_far + losses["far_parallax"]
        better = replace(
            sample,
            measurement=replace(sample.measurement, values=with_derived(values)),
            observation=replace(sample.observation, surely_far=far),
        )
        _, nearest = min(twins, key=lambda it: abs(it[0].time_s - sample.time_s))
        if 2 * (nearest.measurement.values[BLUR] or 0) > (values[BLUR] or math.inf):
            better = _with_blur_of(nearest, better)
        corrected.append(better)
    return corrected


def _loss(name: str, samples: Sequence[MeasuredFrame], twins: Twins) -> float:
    known = [value for sample in samples if (value := sample.measurement.values[name]) is not None]
    losses = []
    for twin, keyframe in twins:
        small, tall = twin.measurement.values[name], keyframe.measurement.values[name]
        if small is None or tall is None:
            continue
        usual = median(known)
        if abs(small - usual) < SCATTER[name]:
            losses.append(tall - usual)  # the shot's value is the twin's, with less noise
        elif name not in (BLUR, COLOR) or small < 2 * usual:  # what a brief fault loses, the rest does not
            # The twin shows a brief change, or is a stray. The keyframe sides with it or with the rest.
            losses.append(min(tall - small, tall - usual, key=abs))
    return median(losses) if losses else 0.0


def _same_order(twin: MeasuredFrame, sample: MeasuredFrame) -> bool:
    """A swap within the shot mirrors the parallax, and turns the odds of a swap round."""
    (odds, depth), (other_odds, other_depth) = _order(twin), _order(sample)
    return abs(odds - other_odds) < SAME_ODDS and abs(depth - other_depth) <= abs(depth + other_depth)


def _order(frame: MeasuredFrame) -> tuple[float, float]:
    """The log odds of a swap, and the middle of the parallax. NaN if the views were not matched."""
    swap, near, far = (frame.measurement.values[name] for name in (SWAP, "near_parallax", "far_parallax"))
    if swap is None or near is None or far is None:
        return math.nan, math.nan
    return math.log((swap + 1e-3) / (1 - swap + 1e-3)), (near + far) / 2


def _with_blur_of(keyframe: MeasuredFrame, sample: MeasuredFrame) -> MeasuredFrame:
    """For blur that the keyframe shows too. It knows the eye and the place better."""
    seen, own = keyframe.observation, sample.observation
    boxes = own.boxes | {kind: box for kind, box in seen.boxes.items() if kind == BLUR}
    regions = (
        *(region for region in sample.measurement.regions if region.kind != "sharpness"),
        *(region for region in keyframe.measurement.regions if region.kind == "sharpness"),
    )
    return replace(
        sample,
        measurement=replace(sample.measurement, regions=regions),
        observation=replace(own, softer_eye=seen.softer_eye, width=seen.width, boxes=boxes),
    )


def _enlarged(sample: MeasuredFrame, small: Size, tall: Size) -> MeasuredFrame:
    def box(pixels: PixelBox) -> PixelBox:
        left, top, right, bottom = (round(it * tall[i % 2] / small[i % 2]) for i, it in enumerate(pixels))
        return left, top, right, bottom

    def things(seen: tuple[Sighting, ...] | None) -> tuple[Sighting, ...] | None:
        return seen and tuple(replace(it, box=box(it.box)) for it in seen)

    own = sample.observation
    boxes = {kind: (box(left), box(right)) for kind, (left, right) in own.boxes.items()}
    return replace(
        sample, observation=replace(own, boxes=boxes, titles=things(own.titles), around=things(own.around))
    )
