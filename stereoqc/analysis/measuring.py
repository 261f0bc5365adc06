"""Measuring frames on a few threads while the next ones are decoded."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import cv2

from stereoqc.metrics.grades import Tolerances, limits_for
from stereoqc.metrics.temporal.burst import Burst
from stereoqc.metrics.views import FULL, PUBLISHED, QUICK, Detail, resized
from stereoqc.options import Method
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat

if TYPE_CHECKING:
    from stereoqc.analysis.observation import Observation
    from stereoqc.metrics.measure import Measurement
    from stereoqc.metrics.temporal.tracks import Tracks

# The frames that wait or are being measured take no more than this, however many threads there are.
QUEUE_BYTES = 300 * 2**20
# Where every frame is measured, depth conflicts are looked for in views of this detail.
SEARCH_DETAIL = replace(QUICK, luma=FULL.luma)
POSSIBLE_SWAP = 0.05  # QUICK views show too few outlines to settle a swap that is likelier than this
GLANCE = (12, 12)


@dataclass(frozen=True)
class MeasuredFrame:
    number: int
    time_s: float
    measurement: "Measurement"
    observation: "Observation"
    aspect: float  # of the measured view
    glance: bytes = b""  # the left view's luma at the size GLANCE, by which to know the picture again


@dataclass(frozen=True)
class TrackedBurst:
    numbers: range  # of its frames
    tracks: "Tracks | None"


class BurstTracker:
    """Bursts wait here for `measure_frames`, which has them tracked on its threads."""

    def __init__(self) -> None:
        self._waiting: list[tuple[range, Burst]] = []
        self._futures: list[Future[TrackedBurst]] = []

    def add(self, numbers: range, burst: Burst) -> None:
        self._waiting.append((numbers, burst))

    def submit(self, pool: ThreadPoolExecutor) -> None:
        self._futures += [pool.submit(_track, *waiting) for waiting in self._waiting]
        self._waiting.clear()

    def results(self) -> list[TrackedBurst]:
        return [future.result() for future in self._futures]


def measure_frames(
    frames: Iterable[tuple[Frame, bool]],
    measure: Callable[[Frame, bool], MeasuredFrame],
    threads: int,
    tracker: BurstTracker,
) -> list[MeasuredFrame]:
    """The measurements, sorted by frame number. Each frame comes with whether to look all around in it."""
    measured = []
    pending: deque[Future[MeasuredFrame]] = deque()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="measure")
    try:
        for frame, look in frames:
            tracker.submit(pool)
            pending.append(pool.submit(measure, frame, look))
            frame_bytes = sum(plane.buffer_size for plane in frame.picture.planes) * (
                2 if frame.second else 1
            )
            while len(pending) > max(min(threads + 2, QUEUE_BYTES // frame_bytes), 1):
                measured.append(pending.popleft().result())
        tracker.submit(pool)
        measured.extend(future.result() for future in pending)
        tracker.results()  # before the pool cancels what is left
    finally:
        # An abort does not wait: on a first run, a thread may be in the compiler for a long time.
        pool.shutdown(wait=False, cancel_futures=True)
    return sorted(measured, key=lambda frame: frame.number)


def _track(numbers: range, burst: Burst) -> TrackedBurst:
    from stereoqc.metrics.temporal.tracks import follow_blocks  # loads numba

    return TrackedBurst(numbers, follow_blocks(burst))


def measure_frame(
    stereo_format: StereoFormat,
    method: Method,
    detail: Detail,
    tolerances: Tolerances,
    frame: Frame,
    look: bool,
) -> MeasuredFrame:
    """`detail` is for the standard method. At QUICK, only a frame with `look` can show depth conflicts."""
    # Imported here so that numba loads while the first frames are decoded.
    from stereoqc.analysis.observation import observe
    from stereoqc.metrics.measure import measure_pair
    from stereoqc.metrics.published.formulas import measure_as_published
    from stereoqc.video.views import extract_views

    cv2.setNumThreads(1)
    detail = {Method.PUBLISHED: PUBLISHED, Method.NEURAL: FULL}.get(method, detail)
    pair = extract_views(frame.picture, stereo_format, detail, frame.second)
    if method == Method.PUBLISHED:
        measurement = measure_as_published(pair)
    elif method == Method.NEURAL:
        from stereoqc.metrics.neural.measure import NEURAL  # no other method waits for onnxruntime to load

        measurement = measure_pair(pair, estimators=NEURAL, tolerances=tolerances)
    elif look and detail == QUICK:
        larger = extract_views(frame.picture, stereo_format, SEARCH_DETAIL, frame.second)
        measurement = measure_pair(pair, larger, tolerances=tolerances)
        if (measurement.values["channel_mismatch"] or 0) > POSSIBLE_SWAP:
            full = measure_pair(extract_views(frame.picture, stereo_format, FULL, frame.second)).values
            if (swapped := full["channel_mismatch"]) is not None:
                measurement = replace(measurement, values=measurement.values | {"channel_mismatch": swapped})
    else:
        measurement = measure_pair(pair, tolerances=tolerances)
    limits = limits_for(pair.spherical, pair.aspect, tolerances)
    observation = observe(frame, stereo_format, pair, measurement, limits, look)
    glance = cv2.convertScaleAbs(resized(pair.left.luma, GLANCE)).tobytes()
    return MeasuredFrame(
        frame.number, frame.time_s, replace(measurement, matched=None), observation, pair.aspect, glance
    )
