"""One try at a job: what every kind of job needs to measure and to commit."""

import logging
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, Row
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from db import leases
from db.connection import Lock, first_line, take_lock
from worker.heartbeat import Heartbeat, LeaseLostError
from worker.result import Reason, Result, Status
from worker.settings import Settings
from worker.storage import options_from_json, store_result
from worker.youtube.secrets import redact

log = logging.getLogger(__name__)
log.setLevel(logging.INFO)  # Celery itself is kept to warnings

Write = Callable[[Connection], object]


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
        from worker.analysis import analyze_file  # heavy, and of no use to Celery's main process

        return analyze_file(
            path,
            options_from_json(self.subject.options),
            source=self.subject.source,
            threads=self.threads,
            on_progress=self.heartbeat.on_progress,
            evidence=True,
        )

    def commit(self, write: Write) -> None:
        """Write if the lease still holds. A restart of the database is waited out, until the job stalls."""
        while True:
            try:
                with self.engine.begin() as connection:
                    take_lock(connection, Lock.QUEUE)  # always before a job's row, or two could deadlock
                    if not leases.holds(connection, self.lease):
                        raise LeaseLostError
                    write(connection)
                return
            except DBAPIError as error:
                if not (error.connection_invalidated or isinstance(error, OperationalError | InterfaceError)):
                    raise
                log.warning("%s: cannot store the result yet: %s", self.label, first_line(error))
                time.sleep(min(1, self.settings.lease_seconds / 4))

    def store(self, result: Result, stream: str | None = None) -> None:
        self.commit(lambda connection: store_result(connection, self.lease, result, stream))
        self.say(f"{result.status}: {result.message}" if result.message else result.status)

    def crashed(self, error: Exception) -> None:
        """For a fault of ours, which another attempt would only repeat."""
        log.error("%s: %s", self.label, redact("".join(traceback.format_exception(error)), self.settings))
        if isinstance(error, DBAPIError):
            message = f"The database refused the result: {first_line(error)}."
        else:
            message = redact(f"The job crashed with {type(error).__name__}: {error}", self.settings)
        self.store(Result(self.subject.source, Status.FAILED, Reason.CRASHED, message))
