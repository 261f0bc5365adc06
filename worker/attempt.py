"""One try at a job: the heartbeat that keeps its lease, and what every kind of job needs to commit."""

import logging
import os
import socket
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from sqlalchemy import Connection, Engine, Row
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from stereoqc.analysis.signature import outline_of
from stereoqc.db import leases, schema
from stereoqc.db.connection import Lock, explain, first_line, is_away, is_disk_full, take_lock
from stereoqc.db.duplicates import store_signature
from stereoqc.db.results import options_from_json, store_result
from stereoqc.errors import StereoqcError
from stereoqc.files import is_full
from stereoqc.notes import Note
from stereoqc.result import Reason, Result, Status
from stereoqc.settings import Settings
from stereoqc.worker.duplicates import mark_duplicates
from stereoqc.worker.turns import MeasuringTurn
from stereoqc.youtube.secrets import redact

log = logging.getLogger(__name__)
log.setLevel(logging.INFO)  # Celery itself is kept to warnings
metrics_log = logging.getLogger("stereoqc.metrics")

P = ParamSpec("P")
T = TypeVar("T")

BEAT_SECONDS = 1.0  # often, as a beat also carries the progress that `run` and `status` show


class LeaseLostError(StereoqcError):
    """The job is another worker's now, or no longer wanted."""


class Heartbeat:
    """Keeps a lease alive while its job makes progress. It also passes on what the metrics log."""

    def __init__(self, engine: Engine, lease: leases.Lease, settings: Settings, label: str) -> None:
        self._engine, self._lease, self._settings, self._label = engine, lease, settings, label
        self._progress = leases.Progress()
        self._progressed_at = self._waited_at = time.monotonic()
        self._lost = False
        self._notices = BufferingHandler(capacity=100)
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> Self:
        metrics_log.addHandler(self._notices)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        metrics_log.removeHandler(self._notices)
        self._finished.set()
        self._thread.join()

    def on_transfer(self, done_bytes: int, total_bytes: int | None) -> None:
        self._note(leases.Progress(done_bytes=done_bytes, total_bytes=total_bytes))

    def on_progress(self, done_s: float | None, total_s: float | None) -> None:
        self._note(leases.Progress(done_s, total_s))

    def on_wait_for_turn(self) -> None:
        if self._lost or not self._progress.waits_for_turn:
            self._note(leases.Progress(waits_for_turn=True))
        self.on_wait()

    def on_wait(self) -> None:
        """A wait that is not the video's fault is no stall, though it is no progress either."""
        self._waited_at = time.monotonic()

    def _note(self, progress: leases.Progress) -> None:
        if self._lost:
            raise LeaseLostError
        self._progress, self._progressed_at = progress, time.monotonic()

    def _beat(self) -> None:
        seconds = self._settings.lease_seconds
        sent_at = self._progressed_at
        while not self._finished.wait(min(BEAT_SECONDS, seconds / 4)):
            if time.monotonic() - max(self._progressed_at, self._waited_at) > self._settings.stall_seconds:
                self._abandon()
            progressed_at = self._progressed_at
            progress = None if progressed_at == sent_at else self._progress
            notice = next((record.getMessage() for record in self._notices.buffer), None)
            # While the database is away the work goes on; the token decides later whether it counts.
            with suppress(DBAPIError), self._engine.begin() as connection:
                self._lost = not leases.renew(connection, self._lease, seconds, progress, notice)
                sent_at = progressed_at

    def _abandon(self) -> None:
        """Native code that hangs cannot be interrupted, so the process ends, and Celery starts another."""
        cause = Note("job_stalled", seconds=self._settings.stall_seconds)
        log.error("%s: %s", self._label, cause)
        with suppress(DBAPIError), self._engine.begin() as connection:
            leases.retry_or_fail(connection, self._lease, self._settings.retry_policy, cause)
        os._exit(1)


@dataclass(frozen=True)
class Attempt:
    engine: Engine
    settings: Settings
    lease: leases.Lease
    subject: Row[Any]  # the video or the listing
    label: str
    heartbeat: Heartbeat
    threads: int
    turn: MeasuringTurn  # a local file's job has it from the start

    def say(self, news: str | Note) -> None:
        log.info("%s: %s", self.label, redact(str(news), self.settings))

    @contextmanager
    def measuring(self) -> Iterator[None]:
        self.turn.take(self.heartbeat.on_wait_for_turn)
        try:
            self.heartbeat.on_progress(None, None)
            yield
        finally:
            self.turn.close()

    def measure(self, path: Path) -> Result:
        from stereoqc.analysis.steps import analyze_file  # heavy, and of no use to Celery's main process

        return analyze_file(
            path,
            options_from_json(self.subject.options),
            source=self.subject.source,
            threads=self.threads,
            on_progress=self.heartbeat.on_progress,
            evidence=True,
        )

    def commit(self, write: Callable[[Connection], T]) -> T:
        """Write if the lease still holds and the corpus still fits. A database that is away or full is
        waited for; any other passing trouble only until the job stalls."""
        last_trouble = None
        while True:
            try:
                with self.engine.begin() as connection:
                    schema.require_fit(connection)
                    take_lock(connection, Lock.QUEUE)  # always before a job's row, or two could deadlock
                    if not leases.holds(connection, self.lease):
                        raise LeaseLostError
                    return write(connection)
            except DBAPIError as error:
                if not (error.connection_invalidated or isinstance(error, OperationalError | InterfaceError)):
                    raise
                trouble = Note("result_waits", said=explain(error, self.engine))
                if trouble != last_trouble:
                    log.warning("%s: %s", self.label, trouble)
                last_trouble = trouble
                if is_away(error) or is_disk_full(error):
                    self.heartbeat.on_wait()
                if is_disk_full(error):  # so small a change often still fits
                    with suppress(DBAPIError), self.engine.begin() as connection:
                        leases.note_wait_for_disk(connection, self.lease, trouble)
                time.sleep(min(1, self.settings.lease_seconds / 4))

    def commit_job(
        self, write: Callable[Concatenate[Connection, leases.Lease, P], T], *args: P.args, **named: P.kwargs
    ) -> T:
        return self.commit(lambda connection: write(connection, self.lease, *args, **named))

    def store(self, result: Result, stream: str | None = None, content: str | None = None) -> None:
        def write(connection: Connection) -> None:
            store_result(connection, self.lease, result, stream, content)
            if result.signature:
                store_signature(connection, self.subject.id, outline_of(result.signature), result.signature)
            if result.status == Status.DONE:
                mark_duplicates(connection, [self.subject.id])

        self.commit(write)
        self.say(f"{result.status}: {result.message}" if result.message else result.status)

    def wait_for_room(self, error: OSError) -> None:
        """For a full disk of this machine's, which is not the video's fault."""
        place = error.filename or _full_folders(self.settings.home)
        cause = Note("worker_disk_full", place=place, host=socket.gethostname())
        self.commit_job(leases.defer, self.settings.retry_policy, cause)
        self.say(cause)

    def crashed(self, error: Exception) -> None:
        """For a fault of ours, which another attempt would only repeat."""
        log.error("%s: %s", self.label, redact("".join(traceback.format_exception(error)), self.settings))
        if isinstance(error, DBAPIError):
            failure = Note("result_refused", said=first_line(error))
        else:
            failure = Note("job_crashed", kind=type(error).__name__, said=redact(str(error), self.settings))
        self.store(Result(self.subject.source, Status.FAILED, Reason.CRASHED, failure=failure))


def _full_folders(home: Path) -> str:
    """An error in writing names no file, so we look at the places that a job writes to."""
    kernels = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent
    folders = map(Path, (home, kernels, os.environ.get("TMPDIR") or "/tmp"))
    return " and ".join(map(str, filter(is_full, folders))) or "STEREOQC_HOME or NUMBA_CACHE_DIR"
