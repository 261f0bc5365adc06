"""The whole pipeline on one machine: the scheduler in this process, and a Celery worker beside it."""

import hashlib
import logging
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from stereoqc.cores import default_slots, usable_cores
from stereoqc.db import leases, queue
from stereoqc.db.embedded.locks import try_lock
from stereoqc.db.embedded.servers import uninterrupted
from stereoqc.db.status import read_status
from stereoqc.errors import ServiceError
from stereoqc.scheduler.dispatcher import TICK_SECONDS, Dispatcher
from stereoqc.scheduler.local_worker import LocalWorker
from stereoqc.worker.downloads import sweep
from stereoqc.worker.servers import Services

log = logging.getLogger(__name__)

Observer = Callable[[Connection], None]


def work_off(services: Services, slots: int | None, observe: Observer) -> None:
    """Measure until no work is left. `observe` is called several times a second."""
    settings = services.settings
    # The same for every run on this corpus and machine, so that one can take over from another.
    identity = hashlib.sha256(repr((settings.home, settings.database_url)).encode()).hexdigest()[:12]
    try:
        settings.home.mkdir(parents=True, exist_ok=True)
        run_lock = (settings.home / f"run-{identity}.lock").open("a")
    except OSError as error:
        raise ServiceError(f"Cannot write to {settings.home}: {error.strerror}. Set STEREOQC_HOME.") from None
    with run_lock:
        dispatcher = Dispatcher(services)
        if _wait_for_turn(services, dispatcher, run_lock, observe):
            name = f"run-{identity}@{socket.gethostname()}"
            _take_back(services, name)
            with services.engine.connect() as connection:
                status = read_status(connection)
            most = default_slots(usable_cores())
            # Until the listings are read, there is no telling how many videos will come.
            slots = slots or (most if status.listings["pending"] else max(1, min(most, status.remaining)))
            worker = LocalWorker(settings, name, slots, run_lock)
            try:
                _supervise(services, dispatcher, worker, observe)
            finally:
                with uninterrupted(), suppress(DBAPIError):
                    worker.stop()
                    _take_back(services, name)
        with suppress(DBAPIError):
            sweep(services.engine, settings.home)


def _wait_for_turn(services: Services, dispatcher: Dispatcher, run_lock: IO[str], observe: Observer) -> bool:
    """Only one run at a time has workers, or they would fight for the cores. False: no work is left."""
    announced = False
    while True:
        with dispatcher.surviving_outages():
            dispatcher.check()
            if not _has_work(services, observe):
                return False
            dispatcher.announce_pause()
            if try_lock(run_lock):
                return True
        if not announced:
            log.info("Another run is at work on this corpus. Following it, and taking over if it stops.")
            announced = True
        time.sleep(TICK_SECONDS)


def _supervise(services: Services, dispatcher: Dispatcher, worker: LocalWorker, observe: Observer) -> None:
    while True:
        if news := worker.news_of_compiling():
            log.info(news)
        with dispatcher.surviving_outages():
            dispatcher.check()  # first, as it may know why the worker has left
            if worker.restart_if_dead():
                log.warning("The worker died, and was started again (see %s).", worker.log)
            _check_on(services, worker)
            for lease in dispatcher.reap():
                if lease.worker == worker.name:
                    worker.kill_slot(lease.pid)  # it is frozen, and would block its slot for good
            dispatcher.look_for_missing_files()
            dispatcher.dispatch()
            dispatcher.announce_pause()
            if not _has_work(services, observe):
                return
        time.sleep(TICK_SECONDS)


def _has_work(services: Services, observe: Observer) -> bool:
    with services.engine.begin() as connection:
        has_work = queue.has_work(connection)
    with services.engine.connect() as connection:
        observe(connection)
    return has_work


def _check_on(services: Services, worker: LocalWorker) -> None:
    """We can see that our own processes are dead, and need not wait for their leases to run out."""
    with services.engine.begin() as connection:
        held = queue.leases_of(connection, worker.name)
        worker.kill_if_deaf(ignores_work=not held and queue.has_queued(connection))
        for lease in held:
            if not worker.has_slot(lease.pid):
                log.warning("%s: the process that worked on it died.", leases.label(connection, lease))
                cause = "the process that worked on it died, perhaps for lack of memory"
                leases.retry_or_fail(connection, lease, services.settings.retry_policy, cause)


def _take_back(services: Services, worker: str) -> None:
    with services.engine.begin() as connection:
        for lease in queue.leases_of(connection, worker):
            leases.hand_back(connection, lease)
