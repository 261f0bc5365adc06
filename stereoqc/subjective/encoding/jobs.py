"""Making several clips at once, each on one core."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from dataclasses import dataclass

import psutil

from stereoqc.cores import usable_cores
from stereoqc.subjective.encoding.clips import Form, Shown, write_clip
from stereoqc.subjective.encoding.folder import SetFolder
from stereoqc.video.writing.encoders import Encoder

_BYTES_A_PIXEL = 400  # twice what x264 takes with its look-ahead
_REFRESH_S = 0.25


@dataclass(frozen=True, eq=False)
class Job:
    file: str
    recipe: str
    form: Form
    encoder: Encoder
    frames: Callable[[], Iterator[Shown]]
    duration_s: float | None


def run_jobs(folder: SetFolder, jobs: Sequence[Job], on_progress: Callable[[float], None]) -> None:
    """`on_progress` gets how many are done. After an error or a signal, only finished clips remain."""
    if not jobs:
        return
    stop = threading.Event()
    done = dict.fromkeys(jobs, 0.0)

    def followed(job: Job) -> Iterator[Shown]:
        for frame in job.frames():
            if stop.is_set():
                raise CancelledError
            done[job] = min(frame.time_s / job.duration_s, 1) if job.duration_s else 0
            yield frame

    def run(job: Job) -> None:
        with folder.making(job.file, job.recipe) as part:
            write_clip(part, job.form, job.encoder, followed(job))
        done[job] = 1

    pool = ThreadPoolExecutor(_affordable_threads(jobs))
    try:
        waiting = {pool.submit(run, job) for job in jobs}
        while waiting:
            ended, waiting = wait(waiting, _REFRESH_S, FIRST_EXCEPTION)
            for future in ended:
                future.result()
            on_progress(sum(done.values()))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _affordable_threads(jobs: Sequence[Job]) -> int:
    pixels = max(job.form.picture.size[0] * job.form.picture.size[1] for job in jobs)
    return max(min(usable_cores(), psutil.virtual_memory().available // (_BYTES_A_PIXEL * pixels)), 1)
