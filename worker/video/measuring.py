"""Measuring frames on a few threads while the next ones are decoded."""

from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import cv2

from metrics.views import FULL, PUBLISHED, QUICK
from worker.options import Method
from worker.video.decoding import Frame
from worker.video.format import StereoFormat

if TYPE_CHECKING:
    from metrics.measure import Measurement

# The frames that wait or are being measured take no more than this, however many threads there are.
QUEUE_BYTES = 300 * 2**20


@dataclass(frozen=True)
class MeasuredFrame:
    number: int
    time_s: float
    measurement: "Measurement"
    spherical: bool
    aspect: float
    stamp: int | None = None  # its timestamp in the file, by which it can be found again


def measure_frames(
    frames: Iterable[Frame], stereo_format: StereoFormat, method: Method, quick: bool, threads: int
) -> list[MeasuredFrame]:
    """The measurements, sorted by frame number."""
    measured = []
    pending: deque[Future[MeasuredFrame]] = deque()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="measure")
    try:
        for frame in frames:
            pending.append(pool.submit(_measure, frame, stereo_format, method, quick))
            frame_bytes = sum(plane.buffer_size for plane in frame.picture.planes) * (
                2 if frame.second else 1
            )
            while len(pending) > max(min(threads + 2, QUEUE_BYTES // frame_bytes), 1):
                measured.append(pending.popleft().result())
        measured.extend(future.result() for future in pending)
    finally:
        # An abort does not wait: on a first run, a thread may be in the compiler for a long time.
        pool.shutdown(wait=False, cancel_futures=True)
    return sorted(measured, key=lambda frame: frame.number)


def _measure(frame: Frame, stereo_format: StereoFormat, method: Method, quick: bool) -> MeasuredFrame:
    # Imported here so that numba loads while the first frames are decoded.
    from metrics.measure import measure_pair
    from metrics.published.measure import measure_as_published
    from worker.video.views import extract_views

    cv2.setNumThreads(1)
    published = method == Method.PUBLISHED
    detail = PUBLISHED if published else QUICK if quick else FULL
    pair = extract_views(frame.picture, stereo_format, detail, frame.second)
    measurement = measure_as_published(pair) if published else measure_pair(pair)
    return MeasuredFrame(
        frame.number, frame.time_s, measurement, pair.spherical, pair.aspect, frame.picture.pts
    )
