"""Which frames to show."""

from dataclasses import dataclass
from statistics import median

from metrics.catalog import metrics_of
from worker.result import Result, Sample, Shot

SWAP = "channel_mismatch"
# Further swapped shots are shown only up to this many frames in all, as all share one budget.
ENOUGH_FRAMES = 3


@dataclass(frozen=True)
class Choice:
    shot: Shot
    sample: Sample
    reasons: tuple[str, ...]


def choose_frames(result: Result) -> list[Choice]:
    """One frame of the worst shot for each fault, the gravest first; without any, one of a typical shot."""
    shots = {shot.start_frame: shot for shot in result.shots if shot.samples}
    reasons: dict[int, list[str]] = {}
    for name, shot in _worst_shots(result):
        reasons.setdefault(shot.start_frame, []).append(name)
    swapped = [shot for shot in shots.values() if _is_fault(shot, SWAP)]
    for shot in sorted(swapped, key=lambda shot: _gravity(shot, SWAP, result), reverse=True):
        room = shot.start_frame in reasons or len(reasons) < ENOUGH_FRAMES
        if room and SWAP not in reasons.get(shot.start_frame, ()):
            reasons.setdefault(shot.start_frame, []).append(SWAP)
    if shots and not reasons:
        reasons[max(shots.values(), key=_typicality).start_frame] = []
    return [
        Choice(shots[start], _representative(shots[start], names), tuple(names))
        for start, names in reasons.items()
    ]


def _worst_shots(result: Result) -> list[tuple[str, Shot]]:
    """A metric that the method does not grade has no faults, so its highest shot is shown."""
    worst = []
    for name, metric in metrics_of(result.method).items():
        faulty = [s for s in result.shots if (_is_fault(s, name) if metric.graded else s.metrics.get(name))]
        if faulty:
            worst.append((name, max(faulty, key=lambda shot: _gravity(shot, name, result))))
    # Swapped views come first, since they spoil the parallax too.
    return sorted(worst, key=lambda w: (w[0] == SWAP, _gravity(w[1], w[0], result)[:2]), reverse=True)


def _is_fault(shot: Shot, name: str) -> bool:
    return shot.grades.get(name, "ok") != "ok"


def _gravity(shot: Shot, name: str, result: Result) -> tuple[bool, float, float]:
    size = abs(shot.metrics[name] or 0)
    if name == SWAP:  # among shots that are as good as certain, the longest is the worst
        size = round(size, 2)
    graded = name in result.limits
    return graded, size / result.limits[name][1] if graded else size, shot.end_s - shot.start_s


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
