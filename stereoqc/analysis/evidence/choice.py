"""Which frames to show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median

from stereoqc.metrics.catalog import metrics_of
from stereoqc.metrics.conflicts.pooling import SAME_TITLE
from stereoqc.metrics.regions import DEPTH_CONFLICT, Box, Region, area, overlap
from stereoqc.result import Result, Sample, Shot

SWAP = "channel_mismatch"
CHANNEL_FAULTS = (SWAP, DEPTH_CONFLICT)
# Further shots with these are shown only up to this many frames in all, as all share one budget.
ENOUGH_FRAMES = 3


@dataclass(frozen=True)
class Choice:
    shot: Shot
    sample: Sample
    reasons: tuple[str, ...]
    conflicts: tuple[Region, ...]  # those of the shot that the sample shows


def choose_frames(result: Result, seen: Mapping[int, Sequence[Box]]) -> list[Choice]:
    """One frame of the worst shot for each fault, the gravest first; without any, one of a typical shot.

    `seen` has the boxes of the depth conflicts found in each measured frame, by its number.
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
    return [_choose_frame(shots[start], names, seen) for start, names in reasons.items()]


def _choose_frame(shot: Shot, reasons: list[str], seen: Mapping[int, Sequence[Box]]) -> Choice:
    """Of the frames that show the most of the shot's conflicts, the bad ones before all."""
    shown = {sample.frame: _conflicts_shown(shot, seen.get(sample.frame, ())) for sample in shot.samples}
    counts = {frame: (sum(it.grade == "bad" for it in some), len(some)) for frame, some in shown.items()}
    most = max(counts.values())
    showing = replace(shot, samples=tuple(it for it in shot.samples if counts[it.frame] == most))
    sample = _representative(showing, [name for name in reasons if name != DEPTH_CONFLICT])
    return Choice(shot, sample, tuple(reasons), shown[sample.frame])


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
