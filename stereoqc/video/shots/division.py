"""Dividing a finished timeline into shots, and telling which frames belong to transitions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from stereoqc.video.shots.timeline import LONGEST_FLASH_S, NEIGHBOURS, FrameStep, Timeline, stands_out

SHORTEST_BLANK_SHOT_S = 0.2
FAINT_CONTRAST = 4.0
FADE_LOOKAHEAD = 3  # frames; single steps of a slow fade drown in rounding
SLOWEST_FADE = 0.2  # relative growth of contrast in a second
FADE_DEPTH = 0.4  # a fade reaches below this share of the full contrast


@dataclass(frozen=True)
class Span:
    start_frame: int
    end_frame: int  # exclusive
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Division:
    shots: list[Span]  # they tile the video
    unmeasurable: set[int]  # numbers of the frames that are blank, fading, blended or burnt out


def divide(timeline: Timeline, frame_count: int, end_s: float) -> Division:
    steps = timeline.steps
    times = [step.time_s for step in steps] + [end_s]
    blanks = list(_blank_runs(steps))
    cuts = set(_cuts(steps))
    for flash in timeline.flashes:
        cuts -= {*flash, flash.stop}

    edges = {0, len(steps), *cuts, *(edge for run in blanks for edge in (run.start, run.stop))}
    hidden = {position for run in (*blanks, *timeline.flashes) for position in run}
    for start, stop in pairwise(sorted(edges)):
        hidden.update(range(start, start + _fade_length(steps[start:stop])))
        hidden.update(range(stop - _fade_length(steps[start:stop][::-1]), stop))

    flash_ends = {position for flash in timeline.flashes for position in (*flash, flash.stop)}
    for run in blanks:
        if run.start not in flash_ends:
            cuts.update(_boundaries_at_blank(run, steps, times, hidden))
    for dissolve in timeline.dissolves:
        hidden.update(dissolve)
        if cuts.isdisjoint(range(dissolve.start, dissolve.stop + 1)):
            cuts.add((dissolve.start + dissolve.stop) // 2)

    inner = [(steps[cut].number, times[cut]) for cut in sorted(cuts - {0, len(steps)})]
    bounds = pairwise([(0, 0.0), *inner, (frame_count, end_s)])
    shots = [Span(start, end, start_s, stop_s) for (start, start_s), (end, stop_s) in bounds]
    return Division(shots, {steps[position].number for position in hidden})


def _blank_runs(steps: Sequence[FrameStep]) -> Iterator[range]:
    for blank, group in groupby(range(len(steps)), lambda position: steps[position].blank):
        if blank:
            positions = list(group)
            yield range(positions[0], positions[-1] + 1)


def _cuts(steps: Sequence[FrameStep]) -> Iterator[int]:
    for position, step in enumerate(steps):
        before = steps[max(position - NEIGHBOURS, 1) : position]
        after = steps[position + 1 : position + 1 + NEIGHBOURS]
        if not (stands_out(step, before) and stands_out(step, after)) or steps[position - 1].blank:
            continue
        # The last traces of a fade are mostly coding noise, which is new in every frame.
        faint = min(step.contrast, steps[position - 1].contrast) < FAINT_CONTRAST
        if not (faint and any(other.blank for other in (*before, *after))):
            yield position


def _fade_length(steps: Sequence[FrameStep]) -> int:
    """How many frames at the start of `steps` are a fade from blank. Reverse them for a fade to blank."""
    length = 0
    while length + 1 < len(steps) and not steps[length].sparse and not steps[length + 1].sparse:
        here, ahead = steps[length], steps[min(length + FADE_LOOKAHEAD, len(steps) - 1)]
        if ahead.contrast <= here.contrast * (1 + SLOWEST_FADE * abs(ahead.time_s - here.time_s)):
            break
        length += 1
    return length if steps[0].contrast < FADE_DEPTH * steps[length].contrast else 0


def _boundaries_at_blank(
    run: range, steps: Sequence[FrameStep], times: list[float], hidden: set[int]
) -> list[int]:
    """None for a dropout, one for a dip between two shots, two where the blank is a shot of its own."""
    start, stop = run.start, run.stop
    while start - 1 in hidden:
        start -= 1
    while stop in hidden:
        stop += 1
    between_pictures = run.start > 0 and run.stop < len(steps)
    resumes = between_pictures and not steps[run.stop].new_picture
    if resumes and times[stop] - times[start] < LONGEST_FLASH_S:
        return []
    if times[run.stop] - times[run.start] >= SHORTEST_BLANK_SHOT_S:
        return [run.start, run.stop]
    return [(run.start + run.stop) // 2] if between_pictures else []
