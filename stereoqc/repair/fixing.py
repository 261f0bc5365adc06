"""Measure a file, plan its repairs, and write the corrected copy."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from pathlib import Path

import numpy as np

from stereoqc.analysis.steps import OnProgress, OnStage, analyze_file
from stereoqc.cores import usable_cores
from stereoqc.errors import FixError
from stereoqc.labels import aspect_of, coverage
from stereoqc.metrics.grades import DEFAULT_LIMITS, Tolerances
from stereoqc.metrics.temporal_shift import MISLEADING_LAG
from stereoqc.metrics.views import size_of
from stereoqc.notes import Note
from stereoqc.options import Method, Options, Projection, Sampling
from stereoqc.repair.color_map import Recolor
from stereoqc.repair.plan import Correction, Plan, ShotPlan
from stereoqc.repair.planning import plan_shot
from stereoqc.repair.repairs import ALL_REPAIRS, Repair
from stereoqc.repair.rules import Rules, withheld_on
from stereoqc.repair.survey import surveys
from stereoqc.repair.warping import Move, Warp, movable_lens
from stereoqc.result import Finding, Result, Status
from stereoqc.video.container import UnreadableError
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.format import StereoFormat
from stereoqc.video.planes import Planes
from stereoqc.video.source import as_found, frames_including, open_source, opener
from stereoqc.video.writing.copies import write_copy
from stereoqc.video.writing.target import check_target
from stereoqc.video.writing.unpacking import Eyes


def fix_file(
    source: Path,
    target: Path | None,
    options: Options,
    *,
    right: Path | None = None,
    tolerances: Tolerances = DEFAULT_LIMITS,
    only: frozenset[Repair] = ALL_REPAIRS,
    force: bool = False,
    crf: float | None = None,
    on_progress: OnStage = lambda *_: None,
) -> Plan:
    """Without a `target`, only plans. The copy is written even if nothing needs repair. Raises FixError."""
    options, notes = _fit_for_repair(options)
    try:
        if target:
            check_target(source, target, force, right, crf)
        measuring = partial(on_progress, "Measuring")
        result = analyze_file(source, options, right=right, on_progress=measuring, tolerances=tolerances)
        if result.status != Status.DONE:
            raise FixError(f"{source}: {result.message}")
        shots = _plan_shots(source, right, options, result, only, partial(on_progress, "Planning"))
        notes += _still_true(result.notes, shots)
        if result.unchecked:
            notes.append(coverage(result))
        if target:
            edit, writing = partial(corrected, shots), partial(on_progress, "Writing")
            notes += write_copy(
                source, target, options, edit, right=right, force=force, crf=crf, on_progress=writing
            )
    except (UnreadableError, NotStereoError) as error:
        raise FixError(f"{source}: {error}") from error
    return Plan(result, shots, str(target) if target else None, tuple(dict.fromkeys(notes)))


def _fit_for_repair(options: Options) -> tuple[Options, list[str]]:
    notes = []
    if options.sample == Sampling.KEYFRAMES:
        options = replace(options, sample=Sampling.SHOTS)
        notes.append("Repairs need cuts that are exact to the frame, so --sample shots was used.")
    if options.method == Method.PUBLISHED:
        options = replace(options, method=Method.STANDARD)
        notes.append("The published method has no limits for colour and blur, so --method standard was used.")
    return options, notes


def _still_true(notes: Sequence[Note], shots: Sequence[ShotPlan]) -> list[str]:
    """A shot whose lag is removed was measured again in step, so the warning about a lag is not for it."""
    lags_left = ((plan.shot.metrics["temporal_shift"] or 0) - plan.correction.lag for plan in shots)
    in_step = all(abs(lag) <= MISLEADING_LAG for lag in lags_left)
    return [it.text for it in notes if not (in_step and it.code in ("out_of_sync", "out_of_sync_in_shots"))]


def _plan_shots(
    source: Path,
    right: Path | None,
    options: Options,
    result: Result,
    only: frozenset[Repair],
    on_progress: OnProgress,
) -> tuple[ShotPlan, ...]:
    # Whether each eye has its own lens is known only once the file is open, which most plans never need.
    own_lenses = result.projection in (Projection.FISHEYE, Projection.MESH)
    withheld = withheld_on({note.code for note in result.notes})
    spherical, aspect = result.projection != Projection.FLAT, aspect_of(result) or 1
    common = Rules(result.limits, only - withheld, spherical, own_lenses, aspect, withheld=withheld)
    findings: list[list[Finding]] = [[] for _ in result.shots]
    for finding in result.findings:
        findings[result.shot_number(finding) - 1].append(finding)
    rules = list(map(common.for_shot, result.shots, findings))

    def surveyed() -> Iterator[tuple[int, ShotPlan]]:
        with open_source(source, options, right) as (stereo_format, _):
            differ = has_own_lenses(stereo_format)
        exact = [replace(it, own_lenses=differ) for it in rules]
        lags = {
            index: exact[index].whole_lag(shot.metrics)
            for index, shot in enumerate(result.shots)
            if exact[index].needs_survey(shot.metrics)
        }
        end_s = result.shots[max(lags, default=0)].end_s
        reopen = opener(source, as_found(options, stereo_format), right, usable_cores() + 1)
        frames = partial(frames_including, reopen, result.shots[-1].end_frame)
        for index, survey in surveys(
            stereo_format, frames, result.shots, lags, lambda frame: on_progress(frame.time_s, end_s)
        ):
            yield index, plan_shot(result.shots[index], exact[index], survey)

    needed = any(own.needs_survey(shot.metrics) for own, shot in zip(rules, result.shots, strict=True))
    plans = dict(surveyed()) if needed else {}
    return tuple(plans.get(index) or plan_shot(shot, rules[index]) for index, shot in enumerate(result.shots))


def corrected(
    plans: Sequence[ShotPlan], stereo_format: StereoFormat, frames: Iterator[Eyes]
) -> Iterator[Eyes]:
    """Carries out the plans on the frames as they stream by. Only one shot's maps are held at a time."""
    starts = [plan.shot.start_frame for plan in plans]
    for index, shot in groupby(frames, lambda eyes: bisect_right(starts, eyes.number) - 1):
        correction = plans[index].correction
        in_step = _without_lag(shot, correction.lag)
        first = next(in_step)
        yield from map(_corrector(correction, stereo_format, first.left), chain([first], in_step))


def has_own_lenses(stereo_format: StereoFormat) -> bool:
    if stereo_format.meshes:
        left, right = stereo_format.meshes
        return not (np.array_equal(left.points, right.points) and np.array_equal(left.places, right.places))
    return bool(stereo_format.circles and stereo_format.circles[0] != stereo_format.circles[1])


def _without_lag(shot: Iterator[Eyes], lag: int) -> Iterator[Eyes]:
    """Where the second view would come from beyond a cut, its nearest frame is held."""
    held: deque[Eyes] = deque()
    for eyes in shot:
        held.append(eyes)
        if lag < 0:
            yield replace(eyes, right=(held.popleft() if len(held) > -lag else held[0]).right)
        elif len(held) > lag:
            yield replace(held.popleft(), right=eyes.right)
    if lag > 0:
        yield from (replace(eyes, right=held[-1].right) for eyes in held)


def _corrector(correction: Correction, stereo_format: StereoFormat, like: Planes) -> Callable[[Eyes], Eyes]:
    color = correction.color
    recolor = color and Recolor(color, like)
    warps = [move and Warp(move, like) for move in _moves(correction, stereo_format, like)]

    def correct(eyes: Eyes) -> Eyes:
        views = [eyes.left, eyes.right]
        if color and recolor:
            views[color.eye] = recolor(views[color.eye], eyes.left)
        views = [warp(views[eye], views[1 - eye]) if warp else views[eye] for eye, warp in enumerate(warps)]
        return replace(eyes, left=views[correction.swap], right=views[not correction.swap])

    return correct


def _moves(correction: Correction, stereo_format: StereoFormat, like: Planes) -> list[Move | None]:
    lenses = [movable_lens(stereo_format, eye, size_of(like.y)) for eye in (0, 1)]
    sources = lenses[::-1] if correction.lenses_swapped else lenses
    targets = lenses[::-1] if correction.swap else lenses
    moves: list[Move | None] = [None, None]
    if correction.lenses_swapped != correction.swap and has_own_lenses(stereo_format):
        moves = [Move(sources[eye], targets[eye], sources[1 - eye], np.eye(3)) for eye in (0, 1)]
    if correction.found and correction.kept:
        matrix = correction.found.matrix() @ np.linalg.inv(correction.kept.matrix())
        moves[1] = Move(sources[1], targets[1], sources[0], matrix, correction.parallax, correction.keystone)
    return moves
