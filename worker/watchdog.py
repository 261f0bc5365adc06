"""What `run` does for its worker, for one that stands alone: end a frozen slot, and leave when deaf."""

import logging
import os
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NoReturn

import psutil
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from stereoqc.db import queue, status

log = logging.getLogger(__name__)

DEAF_SECONDS = 60  # well above the time that a worker takes to start


@dataclass(frozen=True)
class Watch:
    worker: str
    lease_seconds: float
    overdue: dict[int, float] = field(default_factory=dict)  # slots that stopped renewing, and since when

    @property
    def patience(self) -> float:
        return max(DEAF_SECONDS, self.lease_seconds)


def keep_watch(engine: Engine, worker: str, lease_seconds: float) -> NoReturn:
    watch, heard_at = Watch(worker, lease_seconds), time.monotonic()
    while True:
        time.sleep(min(5, lease_seconds / 8))
        try:
            with engine.begin() as connection:
                kill_frozen_slots(connection, watch, time.monotonic())
                is_deaf = _ignores_work(connection, watch)
        except DBAPIError:  # everybody is silent while the database is away
            watch.overdue.clear()
            is_deaf = False
        if not is_deaf:
            heard_at = time.monotonic()
        elif time.monotonic() - heard_at > watch.patience:
            log.error("Worker %s has left work waiting for %g s. Start it again.", worker, watch.patience)
            for slot in _slots():
                with suppress(psutil.Error):
                    slot.kill()
            os._exit(1)


def kill_frozen_slots(connection: Connection, watch: Watch, now: float) -> None:
    """Celery puts a new process in the place of each."""
    for pid in status.slots_running_out(connection, watch.worker, watch.lease_seconds / 2):
        watch.overdue.setdefault(pid, now)
    for pid, since in list(watch.overdue.items()):
        silent = status.seconds_silent(connection, [pid])
        if silent is not None and silent < now - since:
            del watch.overdue[pid]
        elif now - since > watch.patience:
            del watch.overdue[pid]
            for slot in (slot for slot in _slots() if slot.pid == pid):
                log.error("Process %d is frozen, and is replaced.", pid)
                with suppress(psutil.Error):
                    slot.kill()


def _ignores_work(connection: Connection, watch: Watch) -> bool:
    if queue.leases_of(connection, watch.worker) or not queue.has_queued(connection):
        return False
    silent = status.seconds_silent(connection, [slot.pid for slot in _slots()])
    return silent is None or silent > watch.patience / 2  # short jobs may fall between two looks


def _slots() -> list[psutil.Process]:
    """Our children, without the embedded servers, which have process groups of their own."""
    slots = []
    for child in psutil.Process().children():
        with suppress(OSError):
            if os.getpgid(child.pid) == os.getpgrp():
                slots.append(child)
    return slots
