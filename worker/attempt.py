"""One try at a job: what every kind of job needs to measure and to commit."""

import logging
import os
import socket
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import Connection, Engine, Row
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from stereoqc.db import leases, schema
from stereoqc.db.connection import Lock, explain, first_line, is_away, is_disk_full, take_lock
from stereoqc.db.results import options_from_json, store_result
from stereoqc.files import is_full
from stereoqc.result import Reason, Result, Status
from stereoqc.settings import Settings
from stereoqc.worker.heartbeat import Heartbeat, LeaseLostError
from stereoqc.youtube.secrets import redact

log = logging.getLogger(__name__)
log.setLevel(logging.INFO)  # Celery itself is kept to warnings

T = TypeVar("T")


@dataclass(frozen=True)
class Attempt:
    engine: Engine
    settings: Settings
    lease: leases.Lease
    subject: Row[Any]  # the video or the listing
    label: str
    heartbeat: Heartbeat
    threads: int

    def say(self, news: str) -> None:
        log.info("%s: %s", self.label, redact(news, self.settings))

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
                trouble = f"The result cannot be stored yet: {explain(error, self.engine)}."
                if trouble != last_trouble:
                    log.warning("%s: %s", self.label, trouble)
                last_trouble = trouble
                if is_away(error) or is_disk_full(error):
                    self.heartbeat.on_wait()
                if is_disk_full(error):  # so small a change often still fits
                    with suppress(DBAPIError), self.engine.begin() as connection:
                        leases.note_wait_for_disk(connection, self.lease, trouble)
                time.sleep(min(1, self.settings.lease_seconds / 4))

    def store(self, result: Result, stream: str | None = None) -> None:
        self.commit(lambda connection: store_result(connection, self.lease, result, stream))
        self.say(f"{result.status}: {result.message}" if result.message else result.status)

    def wait_for_room(self, error: OSError) -> None:
        """For a full disk of this machine's, which is not the video's fault."""
        place = error.filename or _full_folders(self.settings.home)
        cause = f"The disk that holds {place} on {socket.gethostname()} is full. Make room."
        self.commit(
            lambda connection: leases.defer(connection, self.lease, self.settings.retry_policy, cause)
        )
        self.say(cause)

    def crashed(self, error: Exception) -> None:
        """For a fault of ours, which another attempt would only repeat."""
        log.error("%s: %s", self.label, redact("".join(traceback.format_exception(error)), self.settings))
        if isinstance(error, DBAPIError):
            message = f"The database refused the result: {first_line(error)}."
        else:
            message = redact(f"The job crashed with {type(error).__name__}: {error}", self.settings)
        self.store(Result(self.subject.source, Status.FAILED, Reason.CRASHED, message))


def _full_folders(home: Path) -> str:
    """An error in writing names no file, so we look at the places that a job writes to."""
    kernels = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent
    folders = map(Path, (home, kernels, os.environ.get("TMPDIR") or "/tmp"))
    return " and ".join(map(str, filter(is_full, folders))) or "STEREOQC_HOME or NUMBA_CACHE_DIR"
