"""What a pass over the frames has gathered becomes a result: shots, their values, and their findings."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stereoqc.analysis.episodes import ShotSamples
from stereoqc.analysis.faults import WELL_MATCHED, ShotSearch, broken_eyes, depth_jumps
from stereoqc.analysis.findings import Grader
from stereoqc.analysis.lags import time_shots
from stereoqc.analysis.measuring import MeasuredFrame
from stereoqc.analysis.sampling import INTERVAL_S
from stereoqc.analysis.signs import runs_of
from stereoqc.analysis.watching import Watched
from stereoqc.metrics.catalog import ADVICE, CATALOG, metrics_of
from stereoqc.metrics.channel_mismatch import SWAPPED
from stereoqc.metrics.conflicts.pooling import pool_conflicts
from stereoqc.metrics.grades import Limits, Tolerances, limits_for, worst_grades
from stereoqc.metrics.pooling import pool_regions, pool_shot, pool_video
from stereoqc.metrics.regions import DEPTH_CONFLICT
from stereoqc.metrics.temporal_shift import MISLEADING_LAG
from stereoqc.notes import Note
from stereoqc.options import Layout, Options, Projection, Sampling
from stereoqc.result import Finding, Result, Sample, Shot, Status
from stereoqc.video.format import RIGHT_FIRST, SIDE_BY_SIDE, StereoFormat

# Titles are often flat in a stereo film, so it takes nearly all of it to call the views identical.
IDENTICAL_SHARE = 0.9
STRAY_SHARE = 0.9
HARMLESS_FADE_S = 1.0  # a shorter blank, fade or dissolve is not held against a video as unchecked


def summarize(
    source: str, stereo_format: StereoFormat, options: Options, watched: Watched, tolerances: Tolerances
) -> Result:
    spherical, metrics = stereo_format.projection != Projection.FLAT, metrics_of(options.method)
    aspect = watched.measured[0].aspect if watched.measured else 1.0
    limits = {
        name: pair
        for name, pair in limits_for(spherical, aspect, tolerances).items()
        if metrics.get(name, CATALOG[name]).graded
    }

    strays = _strays(watched)
    searches = list(_search_shots(watched, strays, options, spherical, limits))
    for search, jump in depth_jumps(searches, watched.division.unmeasurable):
        search.episodes.append(jump)
    grader = Grader(watched.signs, spherical, aspect, tolerances)
    findings = [
        sorted((grader.finding(it, search.series.frames) for it in search.episodes), key=_order)
        for search in searches
    ]
    shots = [_shot(search, own) for search, own in zip(searches, findings, strict=True)]
    groups = [search.series.samples for search in searches]
    identical = _identical([frame for group in groups for frame in group])
    checked_s, unchecked = _coverage(searches, watched, strays)
    pooled = pool_video([shot.metrics for shot in shots], [shot.end_s - shot.start_s for shot in shots])
    order_notes = _belied_order(stereo_format.layout, options, pooled["channel_mismatch"])
    return Result(
        source,
        Status.DONE,
        layout=stereo_format.layout,
        projection=stereo_format.projection,
        detected_by=stereo_format.detected_by,
        identical_views=identical,
        method=options.method,
        duration_s=shots[-1].end_s,
        metrics=pooled,
        grades=worst_grades(shot.grades for shot in shots),
        shots=tuple(shots),
        limits={name: pair for name, pair in limits.items() if name in metrics},
        notes=(*watched.notes, *order_notes, *_notes(shots, groups, identical)),
        squeeze=stereo_format.squeeze,
        sample=options.sample if watched.fps else Sampling.SHOTS,
        fps=watched.fps,
        findings=tuple(finding for own in findings for finding in own),
        checked_s=checked_s,
        unchecked=unchecked,
        signature=watched.signature,
    )


def _search_shots(
    watched: Watched, strays: set[int], options: Options, spherical: bool, limits: Limits
) -> Iterator[ShotSearch]:
    broken, division = broken_eyes(watched.signs, limits), watched.division
    spoilt = {number for episode in broken for number in episode.frames}
    untimed = replace(division, unmeasurable=division.unmeasurable | spoilt)
    left_out = division.unmeasurable | strays
    kept = [frame for frame in watched.measured if frame.number not in left_out]
    numbers = [frame.number for frame in kept]
    for shot in time_shots(untimed, watched.timeline, watched.bursts, spherical):
        frames = range(shot.span.start_frame, shot.span.end_frame)
        samples = shot.in_step(kept[bisect_left(numbers, frames.start) : bisect_left(numbers, frames.stop)])
        sound = [sample for sample in samples if sample.number not in spoilt]
        # Samples out of turn crowd where something happens, and would outvote the rest of the shot.
        even = [sample for sample in sound if sample.number not in watched.out_of_turn] or sound
        values = pool_shot([sample.measurement for sample in even], metrics_of(options.method))
        motion = watched.motion.of_shot(frames.start, frames.stop) if watched.motion else None
        search = ShotSearch(ShotSamples(frames, samples, watched.signs), values, shot, motion, limits)
        search.run(broken)
        yield search


def _strays(watched: Watched) -> set[int]:
    """Single frames that are matched worse than those around them, as when an encoder runs out of bits."""
    measured, cuts = watched.measured, {shot.start_frame for shot in watched.division.shots}
    return {
        frame.number
        for before, frame, after in zip(measured, measured[1:], measured[2:], strict=False)
        if 0
        < frame.observation.matched_share
        < STRAY_SHARE * min(it.observation.matched_share for it in (before, after))
        and cuts.isdisjoint((frame.number, frame.number + 1))
        and watched.signs.jolt_within(frame.number, frame.number + 1)
    }


def _order(finding: Finding) -> tuple[int, int]:
    return finding.start_frame, ADVICE[finding.kind].rank


def _shot(search: ShotSearch, findings: Sequence[Finding]) -> Shot:
    frames, samples, values = search.series.frames, search.series.samples, search.values
    clean = {name: "ok" for name in CATALOG if name in search.searched}
    grades = worst_grades([clean, *({finding.kind: finding.grade} for finding in findings)])
    regions = pool_regions([sample.measurement for sample in samples], grades)
    if grades.get(DEPTH_CONFLICT, "ok") != "ok" and (values["channel_mismatch"] or 0) <= SWAPPED:
        looks = [
            (it.time_s, it.measurement.conflicts) for it in samples if it.measurement.conflicts is not None
        ]
        regions += pool_conflicts(looks, search.limits[DEPTH_CONFLICT])
    lag = {"temporal_shift": values["temporal_shift"]}  # a single frame has none, and takes its shot's
    start_s, end_s = search.series.signs.time_of(np.array([frames.start, frames.stop])).round(6).tolist()
    return Shot(
        frames.start,
        frames.stop,
        start_s,
        end_s,
        samples=tuple(Sample(it.number, round(it.time_s, 6), it.measurement.values | lag) for it in samples),
        metrics=values,
        grades=grades,
        regions=regions,
        turn_rate=search.motion.turn_rate if search.motion else None,
        travel=search.motion.travel if search.motion else None,
    )


def _coverage(
    searches: Sequence[ShotSearch], watched: Watched, strays: set[int]
) -> tuple[float, tuple[tuple[float, float], ...]]:
    """The seconds that were checked, and the stretches that were not. A frame goes by the nearest sample."""
    times = watched.signs.time_of(np.arange(watched.signs.frame_count + 1))
    checked, blended = np.zeros((2, len(times) - 1), bool)
    blended[list(watched.division.unmeasurable)] = True
    for series in (search.series for search in searches if search.series.samples):
        frames = slice(series.frames.start, series.frames.stop)
        at = np.array([sample.time_s for sample in series.samples])
        shares = np.array([sample.observation.matched_share for sample in series.samples])
        # A sample that is matched far worse than its shot was not allowed to speak against it.
        matched = shares > min(WELL_MATCHED, np.median(shares) / 2)
        matched &= [sample.observation.attended is not None for sample in series.samples]
        nearest = np.searchsorted((at[1:] + at[:-1]) / 2, times[frames])
        # Between frames that were decoded, the signs would have shown any sudden change.
        checked[frames] = matched[nearest] & (
            watched.signs.is_dense | (np.abs(times[frames] - at[nearest]) <= INTERVAL_S / 2)
        )
    sampled = [frame.number for frame in watched.measured]
    for start, stop in pairwise(watched.signs.sudden):  # they may come faster than samples are allowed
        if bisect_left(sampled, start) == bisect_left(sampled, stop) and stop - start > 1:
            checked[start:stop] = False
    checked[list(strays)] = False
    checked &= ~blended
    stretches = [
        (round(float(times[run.start]), 6), round(float(times[run.stop]), 6), blended[run].all())
        for run in runs_of(~checked)
    ]
    unchecked = tuple(
        (start, end)
        for start, end, fades in stretches
        if not (fades and end - start < HARMLESS_FADE_S and checked.any())
    )
    return round(float(np.diff(times) @ checked), 6), unchecked


def _notes(
    shots: Sequence[Shot], groups: Sequence[Sequence[MeasuredFrame]], identical: bool
) -> Iterator[Note]:
    if all(value is None for shot in shots for value in shot.metrics.values()):
        yield Note("nothing_measured")
    if identical:
        yield Note("identical_views")
    elif flat := sum(map(_identical, groups)):
        yield Note("identical_views_in_shots", count=flat, shots=len(shots))
    if late := sum(abs(shot.metrics["temporal_shift"] or 0) > MISLEADING_LAG for shot in shots):
        yield Note("out_of_sync_in_shots", count=late, shots=len(shots)) if shots[1:] else Note("out_of_sync")


def _belied_order(layout: Layout, options: Options, swapped_share: float | None) -> Iterator[Note]:
    """The label that put the right eye first may be at fault, and not the picture."""
    if options.layout == Layout.AUTO and layout in RIGHT_FIRST and (swapped_share or 0) > SWAPPED:
        yield Note("order_label_wrong", other=Layout.SBS if layout in SIDE_BY_SIDE else Layout.TB)


def _identical(frames: Sequence[MeasuredFrame]) -> bool:
    matched = [f.measurement for f in frames if f.measurement.values["rotation"] is not None]
    return bool(matched) and sum(sample.identical for sample in matched) >= IDENTICAL_SHARE * len(matched)
