"""The scheduler: ends silent leases, and keeps the broker supplied with due jobs."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import NoReturn

from sqlalchemy.exc import InterfaceError, OperationalError

from stereoqc.db import leases, queue
from stereoqc.db.connection import Lock, corpus_identity, explain, take_lock
from stereoqc.db.leases import Lease
from stereoqc.db.pauses import Pause, read_pause
from stereoqc.files import require_room
from stereoqc.notes import Note
from stereoqc.worker.app import BROKER_ERRORS, TASK, create_app
from stereoqc.worker.local_files import look_at
from stereoqc.worker.servers import Services, require_corpus

log = logging.getLogger(__name__)

TICK_SECONDS = 0.2
WINDOW = 64  # messages waiting at once: enough between two ticks, and few enough to change course
IN_TRANSIT = timedelta(seconds=2)  # from a job being marked to its message arriving


class Dispatcher:
    """Holds no state that matters, so any number may run, and any may be killed."""

    def __init__(self, services: Services) -> None:
        self._services, self._engine, self._settings = services, services.engine, services.settings
        with services.engine.connect() as connection:
            self._corpus = corpus_identity(connection)
        self._app = create_app(services.broker_url(), self._corpus)
        self._trouble: str | None = None
        self._may_have_been_away = True  # the database, which we know nothing of before our start
        self._pause: Pause | None = None

    def check(self) -> None:
        """The start of every round: mend what can be mended, and raise a ServiceError for the rest."""
        self._services.keep_database()
        self._services.keep_broker()
        if not self._settings.database_url:
            require_room(self._settings.home)  # while the database can still be stopped and read
        with self._engine.begin() as connection:
            require_corpus(connection, self._corpus)
            if self._may_have_been_away:
                queue.extend_leases(connection, self._settings.lease_seconds)
        self._may_have_been_away = False

    def look_for_missing_files(self) -> None:
        """A file that no worker can see is gone, unless we can: then a worker lacks a mount or a right."""
        with self._engine.begin() as connection:
            take_lock(connection, Lock.QUEUE)
            for job in leases.missed_by_all(connection, self._settings.lease_seconds):
                try:
                    look_at(Path(os.fsdecode(bytes(job.path))))
                except OSError as error:
                    leases.fail_as_gone(connection, job.id, Note("queued_file_gone", said=error.strerror))
                else:
                    leases.note_found(connection, job.id)

    def reap(self) -> list[Lease]:
        with self._engine.begin() as connection:
            expired = queue.reap_expired(connection, self._settings.retry_policy)
            for lease in expired:
                log.warning("%s: worker %s stopped answering.", leases.label(connection, lease), lease.worker)
        return expired

    def dispatch(self) -> None:
        with self._app.pool.acquire(block=True) as broker:
            try:
                broker.ensure_connection(max_retries=0)
                waiting = broker.default_channel.client.llen(self._app.conf.task_default_queue)
                with self._engine.begin() as connection:
                    # A job that is still queued though the broker is empty has lost its message.
                    if not waiting:
                        queue.recall_queued(connection, IN_TRANSIT)
                    paced = self._settings.request_interval > 0
                    job_ids = queue.dispatch(connection, WINDOW, paced=paced)
                for job_id in job_ids:
                    self._app.send_task(TASK, args=[job_id], connection=broker)
            except BROKER_ERRORS:
                broker.collect()
                raise

    def announce_pause(self) -> None:
        """Say when a pause begins, and when it ends."""
        with self._engine.connect() as connection:
            pause = read_pause(connection)
        if pause and (not self._pause or pause.cause != self._pause.cause):
            log.warning("%s", pause.message)
        elif self._pause and not pause:
            log.info("The pause is over.")
        self._pause = pause

    @contextmanager
    def surviving_outages(self) -> Iterator[None]:
        """Report a lost server once and carry on; an embedded one is started again."""
        try:
            yield
        except (OperationalError, InterfaceError) as error:
            self._may_have_been_away = True
            self._note("database", explain(error, self._engine))
            self._services.database_url()
        except BROKER_ERRORS as error:
            self._note("broker", str(error))
            self._services.broker_url()
        else:
            if self._trouble:
                log.warning("The %s is back.", self._trouble)
            self._trouble = None

    def _note(self, server: str, cause: str) -> None:
        if self._trouble != server:
            log.warning("Waiting for the %s: %s", server, cause)
        self._trouble = server


def schedule_forever(services: Services) -> NoReturn:
    dispatcher = Dispatcher(services)
    log.info("Handing out work. Stop with Ctrl-C.")
    while True:
        with dispatcher.surviving_outages():
            dispatcher.check()
            dispatcher.reap()
            dispatcher.look_for_missing_files()
            dispatcher.dispatch()
            dispatcher.announce_pause()
        time.sleep(TICK_SECONDS)
