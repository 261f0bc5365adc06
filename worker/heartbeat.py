"""Keeping a lease alive while its job makes progress."""

import logging
import os
import threading
import time
from contextlib import suppress
from typing import Self

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from stereoqc.db import leases
from stereoqc.settings import Settings

log = logging.getLogger(__name__)

BEAT_SECONDS = 1.0  # often, as a beat also carries the progress that `run` and `status` show


class LeaseLostError(Exception):
    """The job is another worker's now, or no longer wanted."""


class Heartbeat:
    def __init__(self, engine: Engine, lease: leases.Lease, settings: Settings, label: str) -> None:
        self._engine, self._lease, self._settings, self._label = engine, lease, settings, label
        self._progress: leases.Progress = (None, None)
        self._progressed_at = self._waited_at = time.monotonic()
        self._lost = False
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self._thread.join()

    def on_transfer(self, _done_bytes: int, _total_bytes: int | None) -> None:
        self.on_progress(None, None)

    def on_progress(self, done_s: float | None, total_s: float | None) -> None:
        if self._lost:
            raise LeaseLostError
        self._progress, self._progressed_at = (done_s, total_s), time.monotonic()

    def on_wait(self) -> None:
        """A wait that is not the video's fault is no stall, though it is no progress either."""
        self._waited_at = time.monotonic()

    def _beat(self) -> None:
        seconds = self._settings.lease_seconds
        sent_at = self._progressed_at
        while not self._finished.wait(min(BEAT_SECONDS, seconds / 4)):
            if time.monotonic() - max(self._progressed_at, self._waited_at) > self._settings.stall_seconds:
                self._abandon()
            progressed_at = self._progressed_at
            progress = None if progressed_at == sent_at else self._progress
            # While the database is away the work goes on; the token decides later whether it counts.
            with suppress(DBAPIError), self._engine.begin() as connection:
                self._lost = not leases.renew(connection, self._lease, seconds, progress)
                sent_at = progressed_at

    def _abandon(self) -> None:
        """Native code that hangs cannot be interrupted, so the process ends, and Celery starts another."""
        cause = f"it made no progress for {self._settings.stall_seconds:g} s"
        log.error("%s: %s", self._label, cause)
        with suppress(DBAPIError), self._engine.begin() as connection:
            leases.retry_or_fail(connection, self._lease, self._settings.retry_policy, cause)
        os._exit(1)
