"""Scoring pairs of frames on a few threads while the next ones are decoded."""

import csv
import gc
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import av
import cv2
import numpy as np

from stereoqc.comparison.pairing import Moment, Pair
from stereoqc.comparison.scoring import Scorer, Scores
from stereoqc.comparison.sides import Coding, Side
from stereoqc.metrics.reference.catalog import Quality
from stereoqc.metrics.reference.psnr import MAX_PSNR, joint_psnr
from stereoqc.metrics.views import Size
from stereoqc.notes import Note

MIN_SIDE = 64  # px: libvmaf reads outside pictures that are too small for its four scales

# Frames of more pixels than this in all, counting one view of each, are not at work at once.
QUEUE_PIXELS = 24 * 10**6


def why_no_vmaf(size: Size) -> Note | None:
    if "libvmaf" not in av.filter.filters_available:
        return Note("vmaf_missing")
    if min(size) < MIN_SIDE:
        return Note("too_small_for_vmaf", least=MIN_SIDE)
    return None


class Vmaf:
    """Netflix's VMAF with its default model, through FFmpeg's libvmaf filter.

    Takes one view's frames in order. If `sampled`, they come in threes, and the middle one is scored.
    """

    def __init__(self, size: Size, bits: int, log: Path, sampled: bool, threads: int) -> None:
        self._size, self._log, self._sampled, self._count = size, log, sampled, 0
        self._format = "yuv420p" if bits == 8 else f"yuv420p{bits}le"
        graph = av.filter.Graph()
        graph.threads = 1
        # Options go in as a dictionary, so no character of the path means anything to FFmpeg.
        scorer = graph.add(
            "libvmaf",
            log_path=str(log),
            log_fmt="csv",
            n_subsample="3" if sampled else "1",
            n_threads=str(threads if threads > 1 else 0),
        )
        self._filters = []  # the sources of the distorted view and of the reference, then the sink
        for pad in range(2):
            source = graph.add_buffer(
                width=size[0], height=size[1], format=av.VideoFormat(self._format), time_base=Fraction(1)
            )
            source.link_to(scorer, 0, pad)
            self._filters.append(source)
        self._filters.append(graph.add("buffersink"))
        scorer.link_to(self._filters[-1])
        graph.configure()

    def add(self, frames: Sequence[tuple[np.ndarray, np.ndarray]]) -> None:
        """Each is the reference's luma and the distorted one."""
        # libvmaf scores frames 0, 3, 6..., so two more at the start bring the middle ones there.
        padding = [frames[0]] * 2 if self._sampled and not self._count else []
        for reference, distorted in (*padding, *frames):
            self._filters[0].push(self._frame(distorted))
            self._filters[1].push(self._frame(reference))
            self._count += 1
            self._drain()

    def finish(self) -> float:
        """The mean over the frames. Call it when no other thread is at work."""
        for pad in range(2):
            self._filters[pad].push(None)
        self._drain()
        # The log is written when the graph is freed, and PyAV's graph is a cycle of references.
        self._filters.clear()
        gc.collect()
        with self._log.open(encoding="utf-8", newline="") as file:
            scores = [float(row["vmaf"]) for row in csv.DictReader(file)]
        return float(np.mean(scores[self._sampled :]))

    def _frame(self, luma: np.ndarray) -> av.VideoFrame:
        frame = av.VideoFrame(*self._size, self._format)  # the model reads no chroma
        samples = np.frombuffer(memoryview(frame.planes[0]), luma.dtype).reshape(self._size[1], -1)
        samples[:, : self._size[0]] = luma
        frame.pts = self._count
        return frame

    def _drain(self) -> None:
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                self._filters[-1].pull()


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
