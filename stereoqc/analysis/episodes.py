"""A series of samples becomes episodes: the stretches of frames in which a value is beyond its limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stereoqc.analysis.measuring import MeasuredFrame
from stereoqc.analysis.signs import Signs, runs_of
from stereoqc.metrics.catalog import METRICS
from stereoqc.video.wide import PixelBox

STAYS_BEYOND = 0.8  # of the limit: a value that hovers about it makes one episode, not many
CLEARLY_BEYOND = 1.15  # times the limit, for the lesser part of a shot: single samples scatter by that much
FAR_BEYOND = 1.5  # times the limit
OTHER_SIZE = 2.0  # a jolt that makes a fault so many times larger or smaller begins another
LEAST_S = 0.2  # between samples that bear each other out


@dataclass(frozen=True)
class Episode:
    """A finding before it is graded and worded. Its value is in its record's own unit."""

    kind: str
    frames: range
    peak: int  # a frame's number
    value: float
    eye: int | None = None
    box: PixelBox | None = None
    sample: MeasuredFrame | None = None  # at its peak


@dataclass(frozen=True)
class ShotSamples:
    """Samples of one shot."""

    frames: range  # of the shot
    samples: Sequence[MeasuredFrame]
    signs: Signs

    def episodes(self, kind: str, values: Sequence[float | None], limit: float) -> Iterator[Episode]:
        """One stray sample is noise, unless it is far beyond the limit and something happened there."""
        known = ShotSamples(
            self.frames,
            [it for it, value in zip(self.samples, values, strict=True) if value is not None],
            self.signs,
        )
        signed = np.array([value for value in values if value is not None])
        sizes = np.abs(signed)
        mostly = np.count_nonzero(sizes > limit) > len(sizes) / 2
        for near in runs_of(sizes > STAYS_BEYOND * limit):
            beyond = near.start + np.flatnonzero(sizes[near] > limit)
            if not beyond.size:
                continue
            # Where a shot is beyond the limit on the whole, a dip to just below it is no end.
            run = near if mostly else range(beyond[0], beyond[-1] + 1)
            abrupt = known.stretch(run, sizes, limit)[1]
            lasts = known.samples[beyond[-1]].time_s - known.samples[beyond[0]].time_s >= LEAST_S
            peak = beyond[_peak(sizes[beyond])]
            sudden = abrupt and (len(beyond) > 1 or sizes[peak] > FAR_BEYOND * limit)
            if mostly or ((lasts or sudden) and sizes[peak] > CLEARLY_BEYOND * limit):
                for part in known._parts(kind, run, signed) if kind in METRICS else [run]:
                    if (own := beyond[(beyond >= part.start) & (beyond < part.stop)]).size:
                        peak = own[_peak(sizes[own])]
                        frames, sample = known.stretch(part, sizes, limit)[0], known.samples[peak]
                        yield Episode(kind, frames, sample.number, float(signed[peak]), sample=sample)

    def _parts(self, kind: str, run: range, signed: np.ndarray) -> list[range]:
        """A run is several faults if a jolt turns it round, or changes its size by much."""
        sides = np.array([_side(kind, self.samples[index], signed[index]) for index in run])
        groups = replace(self, samples=self.samples[run.start : run.stop]).between_jolts()
        starts = [run.start]
        for before, after in pairwise(group for group in groups if len(group) > 1):
            small, large = sorted(np.median(np.abs(signed[run][group])) for group in (before, after))
            if large > OTHER_SIZE * small or sides[before].sum(axis=0) @ sides[after].sum(axis=0) < 0:
                starts.append(run[after.start])
        return list(map(range, starts, [*starts[1:], run.stop]))

    def stretch(self, run: range, sizes: np.ndarray | None = None, limit: float = 0) -> tuple[range, bool]:
        """The frames that a run of samples stands for, and whether a jolt marks its start or its end."""
        edges, abrupt = [], False
        for later, shot_edge in ((run.start, self.frames.start), (run.stop, self.frames.stop)):
            if later in (0, len(self.samples)):
                edges.append(shot_edge)
                continue
            after, until = self.samples[later - 1].number, self.samples[later].number
            share = 0.5
            if sizes is not None and limit and (rise := sizes[later] - sizes[later - 1]):
                share = (limit - sizes[later - 1]) / rise
            jolt = self.signs.jolt_within(after, until)
            edges.append(jolt or min(max(round(after + share * (until - after)), after + 1), until))
            abrupt |= jolt is not None
        return range(*edges), abrupt

    def between_jolts(self) -> list[range]:
        """The samples, in groups within which nothing happened suddenly."""
        numbers = [sample.number for sample in self.samples]
        starts = [i for i in range(1, len(numbers)) if self.signs.jolt_within(numbers[i - 1], numbers[i])]
        return list(map(range, [0, *starts], [*starts, len(numbers)])) if numbers else []


def _side(kind: str, sample: MeasuredFrame, value: float) -> tuple[float, ...]:
    """Which way a fault goes. A tint and a blur have no sign of their own."""
    if kind == "color_mismatch":
        return sample.observation.tint
    return (sample.observation.softer_eye - 0.5 if kind == "sharpness_mismatch" else value,)


def _peak(sizes: np.ndarray) -> int:
    """The largest but one of up to four, and of more the largest that its neighbours bear out."""
    if len(sizes) <= 4:
        return int(np.argsort(sizes)[max(len(sizes) - 2, 0)])
    windows = np.lib.stride_tricks.sliding_window_view(sizes, 3)
    first = int(np.median(windows, axis=1).argmax())
    return first + int(np.argsort(windows[first])[1])
