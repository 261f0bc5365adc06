"""Carrying out the plans on the frames as they stream by. Only one shot's maps are held at a time."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from stereoqc.metrics.views import size_of
from stereoqc.repair.color_map import Recolor
from stereoqc.repair.plan import Correction, ShotPlan
from stereoqc.repair.warping import Move, Warp, movable_lens
from stereoqc.video.format import StereoFormat
from stereoqc.video.planes import Planes
from stereoqc.video.writing.eyes import Eyes


def corrected(
    plans: Sequence[ShotPlan], stereo_format: StereoFormat, frames: Iterator[Eyes]
) -> Iterator[Eyes]:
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
