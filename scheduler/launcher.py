"""The whole pipeline on one machine: the scheduler in this process, and a Celery worker beside it."""

import hashlib
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO

import psutil
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from stereoqc.cores import default_slots, usable_cores
from stereoqc.db import leases, queue
from stereoqc.db.embedded.daemon import last_line, trim_log, try_lock
from stereoqc.db.embedded.servers import uninterrupted
from stereoqc.db.status import read_status
from stereoqc.errors import ServiceError
from stereoqc.files import require_room
from stereoqc.notes import Note
from stereoqc.options import Method
from stereoqc.scheduler.dispatcher import TICK_SECONDS, Dispatcher
from stereoqc.settings import Settings
from stereoqc.worker.downloads import sweep
from stereoqc.worker.servers import Services
from stereoqc.worker.tasks import missing_runtime
from stereoqc.worker.watchdog import DEAF_SECONDS

log = logging.getLogger(__name__)

Observer = Callable[[Connection], None]

STOP_SECONDS = 3
EARLY_SECONDS = 20
EARLY_EXITS = 3


class LocalWorker:
    """The Celery worker that `run` starts and looks after."""

    def __init__(self, settings: Settings, name: str, slots: int, ahead: bool, run_lock: IO[str]) -> None:
        self.name = name
        self.log = settings.home / "worker.log"
        self._settings, self._run_lock = settings, run_lock
        self._arguments = [str(slots), name, *["--ahead"] * ahead]
        self._early_exits = 0
        trim_log(self.log)
        self._start()

    def restart_if_dead(self) -> bool:
        status = self._process.poll()
        if status is None:
            return False
        self.stop()
        gave_up = status > 0 and time.monotonic() - self._started_at < EARLY_SECONDS
        self._early_exits = self._early_exits + 1 if gave_up else 0
        if self._early_exits >= EARLY_EXITS:
            require_room(self._settings.home)  # its log would be cut short
            raise ServiceError(f"The worker does not start: {last_line(self.log)} (see {self.log})")
        self._start()
        return True

    def kill_if_deaf(self, ignores_work: bool) -> None:
        """A frozen worker, or one that lost its broker for good, holds no lease that could run out."""
        now = time.monotonic()
        if not ignores_work:
            self._heard_at = now
        elif now - self._heard_at > max(DEAF_SECONDS, self._settings.lease_seconds):
            self._process.kill()

    def has_slot(self, pid: int) -> bool:
        """Whether `pid` is a living process of this worker."""
        try:
            return (
                os.getpgid(pid) == self._process.pid and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
            )
        except (OSError, psutil.Error):
            return False

    def kill_slot(self, pid: int) -> None:
        """Celery puts a new process in its place."""
        if self.has_slot(pid):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def stop(self) -> None:
        if self._lifeline.closed:
            return
        self._lifeline.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(STOP_SECONDS)
        with suppress(ProcessLookupError, PermissionError):  # macOS gives the second for a group of zombies
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def _start(self) -> None:
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                # -P: a folder named `stereoqc` where the user stands is not ours.
                [sys.executable, "-P", "-m", "stereoqc.worker.process", *self._arguments],
                env={**os.environ, "STEREOQC_HOME": str(self._settings.home)},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[self._run_lock.fileno()],  # if we are killed, the next run waits for it to leave
                start_new_session=True,
            )
        assert self._process.stdin
        self._lifeline = self._process.stdin
        self._started_at = self._heard_at = time.monotonic()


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
                status, ahead = read_status(connection), queue.has_remote(connection)
            most = default_slots(usable_cores())
            # Until the listings are read, there is no telling how many videos will come.
            slots = slots or (most if status.listings["pending"] else max(1, min(most, status.remaining)))
            worker = LocalWorker(settings, name, slots, ahead, run_lock)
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
    no_runtime = missing_runtime()
    while True:
        with dispatcher.surviving_outages():
            dispatcher.check()  # first, as it may know why the worker has left
            if worker.restart_if_dead():
                log.warning("The worker died, and was started again (see %s).", worker.log)
            _check_on(services, worker, no_runtime)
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


def _check_on(services: Services, worker: LocalWorker, no_runtime: Note | None) -> None:
    """We can see that our own processes are dead, and need not wait for their leases to run out."""
    with services.engine.begin() as connection:
        if no_runtime and queue.has_videos_for(connection, Method.NEURAL):
            raise ServiceError(no_runtime.text)  # our worker would hand them back for ever
        held = queue.leases_of(connection, worker.name)
        worker.kill_if_deaf(ignores_work=not held and queue.has_queued(connection))
        for lease in held:
            if not worker.has_slot(lease.pid):
                log.warning("%s: the process that worked on it died.", leases.label(connection, lease))
                leases.after_death(connection, lease, services.settings.retry_policy, Note("slot_died"))


def _take_back(services: Services, worker: str) -> None:
    with services.engine.begin() as connection:
        for lease in queue.leases_of(connection, worker):
            leases.hand_back(connection, lease)
