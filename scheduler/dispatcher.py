"""The scheduler: ends silent leases, and keeps the broker supplied with due jobs."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import NoReturn

from sqlalchemy.exc import InterfaceError, OperationalError

from db import leases, queue
from db.connection import first_line
from db.leases import Lease
from db.pauses import Pause, read_pause
from worker.celery_app import BROKER_ERRORS, QUEUE, TASK, create_app
from worker.services import Services

log = logging.getLogger(__name__)

TICK_SECONDS = 0.2
WINDOW = 64  # messages waiting at once: enough between two ticks, and few enough to change course
IN_TRANSIT = timedelta(seconds=2)  # from a job being marked to its message arriving


class Dispatcher:
    """Holds no state that matters, so any number may run, and any may be killed."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._app = create_app(services.broker_url())
        self._trouble: str | None = None
        self._pause: Pause | None = None

    def reap(self) -> list[Lease]:
        with self._services.engine.begin() as connection:
            expired = queue.reap_expired(connection, self._services.settings.retry_policy)
            for lease in expired:
                log.warning("%s: worker %s stopped answering.", leases.label(connection, lease), lease.worker)
        return expired

    def dispatch(self) -> None:
        with self._app.pool.acquire(block=True) as broker:
            try:
                broker.ensure_connection(max_retries=0)
                waiting = broker.default_channel.client.llen(QUEUE)
                with self._services.engine.begin() as connection:
                    # A job that is still queued though the broker is empty has lost its message.
                    if not waiting:
                        queue.recall_queued(connection, IN_TRANSIT)
                    paced = self._services.settings.request_interval > 0
                    job_ids = queue.dispatch(connection, WINDOW, paced=paced)
                for job_id in job_ids:
                    self._app.send_task(TASK, args=[job_id], connection=broker)
            except BROKER_ERRORS:
                broker.collect()
                raise

    def announce_pause(self) -> None:
        """Say when a pause begins, and when it ends."""
        with self._services.engine.connect() as connection:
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
            self._note("database", first_line(error))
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
            dispatcher.reap()
            dispatcher.dispatch()
            dispatcher.announce_pause()
        time.sleep(TICK_SECONDS)
