"""Measuring frames on a few threads while the next ones are decoded."""

from collections import deque
from collections.abc import Container, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import cv2

from stereoqc.analysis.sampling import ROUNDING_S
from stereoqc.metrics.grades import DEFAULT_LIMITS, Tolerances
from stereoqc.metrics.temporal.burst import Burst
from stereoqc.metrics.views import FULL, PUBLISHED, QUICK
from stereoqc.options import Method
from stereoqc.video.decoding import Frame
from stereoqc.video.format import StereoFormat
from stereoqc.video.shots.timeline import Cue

if TYPE_CHECKING:
    from stereoqc.metrics.measure import Measurement
    from stereoqc.metrics.temporal.tracks import Tracks

# The frames that wait or are being measured take no more than this, however many threads there are.
QUEUE_BYTES = 300 * 2**20
# Where every frame is measured, depth conflicts are looked for this often, in views of this detail.
SEARCH_INTERVAL_S = 1.0
SEARCH_DETAIL = replace(QUICK, luma=FULL.luma)


@dataclass(frozen=True)
class MeasuredFrame:
    number: int
    time_s: float
    measurement: "Measurement"
    spherical: bool
    aspect: float
    stamp: int | None = None  # its timestamp in the file, by which it can be found again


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


def noting_searches(frames: Iterable[tuple[Frame, Cue]], searched: set[int]) -> Iterator[tuple[Frame, Cue]]:
    """Pass the frames on, and add to `searched` the number of each shot's first and then of one a second."""
    due_s = 0.0
    for frame, cue in frames:
        if cue is Cue.NOT_MEASURABLE:
            due_s = 0.0
        elif cue is Cue.MAY_START_SHOT or frame.time_s >= due_s - ROUNDING_S:
            searched.add(frame.number)
            due_s = frame.time_s + SEARCH_INTERVAL_S
        yield frame, cue


def measure_frames(
    frames: Iterable[Frame],
    stereo_format: StereoFormat,
    method: Method,
    quick: bool,
    threads: int,
    searched: Container[int] = (),
    tolerances: Tolerances = DEFAULT_LIMITS,
    tracker: BurstTracker | None = None,
) -> list[MeasuredFrame]:
    """The measurements, sorted by frame number. If `quick`, only `searched` frames can show conflicts."""
    measured, tracker = [], tracker or BurstTracker()
    pending: deque[Future[MeasuredFrame]] = deque()
    pool = ThreadPoolExecutor(threads, thread_name_prefix="measure")
    try:
        for frame in frames:
            tracker.submit(pool)
            pending.append(
                pool.submit(
                    _measure, frame, stereo_format, method, quick, frame.number in searched, tolerances
                )
            )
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


def _measure(
    frame: Frame,
    stereo_format: StereoFormat,
    method: Method,
    quick: bool,
    search: bool,
    tolerances: Tolerances,
) -> MeasuredFrame:
    # Imported here so that numba loads while the first frames are decoded.
    from stereoqc.metrics.measure import measure_pair
    from stereoqc.metrics.published.formulas import measure_as_published
    from stereoqc.video.views import extract_views

    cv2.setNumThreads(1)
    detail = {Method.PUBLISHED: PUBLISHED, Method.NEURAL: FULL}.get(method, QUICK if quick else FULL)
    pair = extract_views(frame.picture, stereo_format, detail, frame.second)
    if method == Method.PUBLISHED:
        measurement = measure_as_published(pair)
    elif method == Method.NEURAL:
        from stereoqc.metrics.neural.measure import NEURAL  # no other method waits for onnxruntime to load

        measurement = measure_pair(pair, estimators=NEURAL, tolerances=tolerances)
    elif search and detail == QUICK:
        larger = extract_views(frame.picture, stereo_format, SEARCH_DETAIL, frame.second)
        measurement = measure_pair(pair, larger, tolerances=tolerances)
    else:
        measurement = measure_pair(pair, tolerances=tolerances)
    return MeasuredFrame(
        frame.number, frame.time_s, measurement, pair.spherical, pair.aspect, frame.picture.pts
    )
