"""Netflix's VMAF with its default model, through FFmpeg's libvmaf filter."""

import csv
import gc
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from stereoqc.metrics.views import Size

MIN_SIDE = 64  # px: libvmaf reads outside pictures that are too small for its four scales


def why_no_vmaf(size: Size) -> str | None:
    if "libvmaf" not in av.filter.filters_available:
        return "VMAF was left out: this PyAV has no libvmaf filter. Its wheel from PyPI has one."
    if min(size) < MIN_SIDE:
        return f"VMAF was left out: it needs views of {MIN_SIDE} pixels a side."
    return None


class Vmaf:
    """Takes one view's frames in order. If `sampled`, they come in threes, and the middle one is scored."""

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
