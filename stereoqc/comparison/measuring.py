"""Scoring pairs of frames on a few threads while the next ones are decoded."""

from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from stereoqc.comparison.luma import Coding
from stereoqc.comparison.pairing import Moment, Pair
from stereoqc.comparison.scoring import Scorer, Scores
from stereoqc.comparison.sides import Side
from stereoqc.comparison.vmaf import Vmaf
from stereoqc.metrics.reference.catalog import Quality
from stereoqc.metrics.reference.psnr import MAX_PSNR, joint_psnr

# Frames of more pixels than this in all, counting one view of each, are not at work at once.
QUEUE_PIXELS = 24 * 10**6


@dataclass
class Totals:
    """Sums over the frames. The keys are a metric and an eye; a metric of the pair counts as eye 0."""

    frames: int = 0
    sums: dict[tuple[Quality, int], float] = field(default_factory=dict)
    identical: dict[int, int] = field(default_factory=dict)  # frames whose PSNR is at its cap, by eye

    def add(self, views: Sequence[Scores]) -> None:
        self.frames += 1
        for eye, scores in enumerate(views):
            self.identical[eye] = self.identical.get(eye, 0) + (scores[Quality.PSNR] == MAX_PSNR)
            for quality, value in scores.items():
                self.sums[quality, eye] = self.sums.get((quality, eye), 0) + value

    def mean(self, quality: Quality, eye: int) -> float:
        return self.sums[quality, eye] / self.frames


def measure(
    moments: Iterable[Moment],
    sides: tuple[Side, Side],
    coding: Coding,
    scorer: Scorer,
    qualities: Sequence[Quality],
    sampled: bool,
    threads: int,
) -> Totals:
    """`sampled` says that the moments are not every frame in order."""

    def views_of(pair: Pair) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each eye, the reference and the distorted view."""
        return list(zip(sides[0].views(pair[0], coding), sides[1].views(pair[1], coding), strict=True))

    def score(views: list[tuple[np.ndarray, np.ndarray]]) -> list[Scores]:
        cv2.setNumThreads(1)
        scores = [scorer.of_view(*view, eye) for eye, view in enumerate(views)]
        scores[0][Quality.JOINT_PSNR] = joint_psnr([view[Quality.PSNR] for view in scores])
        if Quality.CYCLOPEAN in qualities:
            scores[0][Quality.CYCLOPEAN] = scorer.cyclopean(*zip(*views, strict=True))
        return scores

    def collect(leaving: int) -> None:
        while len(pending) > leaving:
            scored, fed = pending.popleft()
            totals.add(scored.result())
            for future in fed:
                future.result()

    sizes = sides[0].view_sizes(sides[0].first)
    room = min(threads + 1, max(QUEUE_PIXELS // (sizes[0][0] * sizes[0][1]), 1))
    totals = Totals()
    pending: deque[tuple[Future[list[Scores]], list[Future[None]]]] = deque()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="compare")
    lanes = [ThreadPoolExecutor(1, thread_name_prefix="vmaf") for _ in sizes]  # each keeps its frames' order
    with TemporaryDirectory(prefix="stereoqc-") as folder:
        vmafs = [
            Vmaf(size, coding.bits, Path(folder, f"{eye}.csv"), sampled, min(threads // 4, room))
            for eye, size in enumerate(sizes if Quality.VMAF in qualities else ())
        ]
        try:
            for moment in moments:
                run = [views := views_of(moment.pair)]
                if sampled and vmafs:
                    run = [views_of(moment.before), views, views_of(moment.after)]
                fed = [lanes[eye].submit(it.add, [each[eye] for each in run]) for eye, it in enumerate(vmafs)]
                pending.append((pool.submit(score, views), fed))
                collect(leaving=room)
            collect(leaving=0)
        finally:
            # An abort does not wait: on a first run, a thread may be in the compiler for a long time.
            for executor in (pool, *lanes):
                executor.shutdown(wait=not pending, cancel_futures=True)
        for eye, vmaf in enumerate(vmafs):
            totals.sums[Quality.VMAF, eye] = vmaf.finish() * totals.frames
    return totals
