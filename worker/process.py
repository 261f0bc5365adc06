"""A Celery worker. `stereoqc worker` calls `serve`; `stereoqc run` starts this module as its child."""

import logging
import os
import signal
import socket
import sys
import threading
import time
import warnings
from concurrent.futures import Future
from contextlib import suppress

from celery import signals
from celery.exceptions import SecurityWarning
from sqlalchemy.exc import DBAPIError

from stereoqc.cores import threads_per_slot, usable_cores
from stereoqc.db import leases, schema
from stereoqc.db.connection import corpus_identity
from stereoqc.errors import CorpusBehindError, ServiceError
from stereoqc.settings import Settings, load_settings
from stereoqc.worker.app import create_app
from stereoqc.worker.downloads import keep_sweeping
from stereoqc.worker.servers import Services, open_services, require_corpus
from stereoqc.worker.turns import lock_files
from stereoqc.worker.watchdog import keep_watch

log = logging.getLogger("stereoqc.worker.process")
log.setLevel(logging.INFO)

ORPHAN_SECONDS = 30
CHECK_IN_SECONDS = 2


def serve(settings: Settings, slots: int, name: str | None = None, *, ahead: bool) -> int:
    """Measure `slots` videos at a time until stopped, and give the exit status.

    With `ahead`, one more process fetches a video meanwhile.
    """
    threads = threads_per_slot(usable_cores(), slots)
    # The slots inherit this. BLAS would start a thread for every core in each of them.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    # Celery's worry about root concerns pickle, and our messages are JSON.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    with open_services(settings, with_broker=True) as services, lock_files(slots if ahead else 0) as turns:
        corpus = _wait_for_corpus(services)
        app = create_app(services.broker_url(), corpus)
        app.conf.update(
            stereoqc_database_url=services.database_url(), stereoqc_threads=threads, stereoqc_turns=turns
        )
        threading.Thread(target=keep_sweeping, args=(services.engine, settings), daemon=True).start()
        signals.worker_ready.connect(_stop_without_waiting)
        worker = app.Worker(
            hostname=name or f"{os.getpid()}@{socket.gethostname()}",
            concurrency=slots + ahead,
            loglevel=logging.WARNING,
            quiet=True,
            without_mingle=True,
            without_gossip=True,
            without_heartbeat=True,
        )
        log.info("Worker %s starts: %d slots of %d threads.", worker.hostname, slots, threads)
        if name is None:  # `run` names its worker, and watches it from outside
            watched = (services.engine, worker.hostname, settings.lease_seconds)
            threading.Thread(target=keep_watch, args=watched, daemon=True).start()
        misfit: Future[None] = Future()
        checking_in = (services, corpus, worker.hostname, misfit)
        threading.Thread(target=_keep_checking_in, args=checking_in, daemon=True).start()
        try:
            worker.start()
        finally:
            if misfit.done():
                misfit.result()
        return worker.exitcode or 0


def _wait_for_corpus(services: Services) -> str:
    """Its identity, once it fits. A worker may well be started before the scheduler that upgrades it."""
    said = None
    while True:
        try:
            with services.engine.begin() as connection:
                schema.require_fit(connection)
                return corpus_identity(connection)
        except CorpusBehindError as error:
            if str(error) != said:
                said = str(error)
                print(f"This worker takes no work yet. {said}", file=sys.stderr)  # Celery sets up the log
        time.sleep(CHECK_IN_SECONDS / 4)


def _keep_checking_in(services: Services, corpus: str, name: str, misfit: Future[None]) -> None:
    """Show that this worker is alive, and stop it once the corpus has moved on without it."""
    while True:
        try:
            with suppress(DBAPIError), services.engine.begin() as connection:
                require_corpus(connection, corpus)
                leases.note_worker(connection, name)
        except ServiceError as error:
            misfit.set_exception(error)
            os.kill(os.getpid(), signal.SIGTERM)
            return
        time.sleep(min(CHECK_IN_SECONDS, services.settings.lease_seconds / 4))


def _stop_without_waiting(**_: object) -> None:
    """Celery would wait for running videos, perhaps an hour. Its cold shutdown makes them hand back."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.getsignal(signal.SIGQUIT))


def _leave_with_launcher() -> None:
    """The launcher holds the other end of standard input, which closes however it dies."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(ORPHAN_SECONDS)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    threading.Thread(target=_leave_with_launcher, daemon=True).start()
    try:
        sys.exit(serve(load_settings(), int(sys.argv[1]), sys.argv[2], ahead="--ahead" in sys.argv))
    except ServiceError as error:
        sys.exit(str(error))
