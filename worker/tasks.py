"""The Celery task: claim a job, and do it under a heartbeat."""

import logging
import os
from contextlib import closing, suppress
from functools import cache
from importlib import import_module

from celery import Task, shared_task
from sqlalchemy import Engine, event
from sqlalchemy.exc import DBAPIError

from stereoqc.db import leases, schema
from stereoqc.db.connection import connect, explain
from stereoqc.errors import MisfitError, ServiceError
from stereoqc.files import is_out_of_room
from stereoqc.metrics.neural.runtime import check_runtime
from stereoqc.notes import Note
from stereoqc.options import Method
from stereoqc.settings import Settings, load_settings
from stereoqc.worker.app import TASK
from stereoqc.worker.attempt import Attempt, Heartbeat, LeaseLostError
from stereoqc.worker.crawl import download_and_measure, read_listing, refresh_video
from stereoqc.worker.local_files import measure_file
from stereoqc.worker.turns import MeasuringTurn

log = logging.getLogger(__name__)

SHORTEST_IDLE_SECONDS = 5  # a busy machine can take this long between two statements
DECLINED_SECONDS = 1
NO_RUNTIME_SECONDS = 60


@shared_task(name=TASK, bind=True)
def do_job(task: Task, job_id: int) -> None:
    with closing(MeasuringTurn(task.app.conf.stereoqc_turns)) as turn:
        _claim_and_do(task, job_id, turn)


def _claim_and_do(task: Task, job_id: int, turn: MeasuringTurn) -> None:
    settings = load_settings()
    try:
        engine = _engine(task.app.conf.stereoqc_database_url, settings.lease_seconds)
        if (lease := _claim(engine, job_id, task.request.hostname, settings, turn)) is None:
            return
        with engine.connect() as connection:
            subject, label = leases.subject(connection, lease), leases.label(connection, lease)
    except MisfitError as error:  # the worker's main process is about to notice it too, and to stop
        log.warning("Job %d is left to another worker. %s", job_id, error)
        with suppress(DBAPIError), engine.begin() as connection:
            leases.decline(connection, job_id, DECLINED_SECONDS)
        return
    except (ServiceError, DBAPIError) as error:  # the scheduler sends the job again
        log.warning(
            "Job %d must wait: %s", job_id, explain(error, engine) if isinstance(error, DBAPIError) else error
        )
        return
    try:
        with Heartbeat(engine, lease, settings, label) as heartbeat:
            threads = task.app.conf.stereoqc_threads
            _do(Attempt(engine, settings, lease, subject, label, heartbeat, threads, turn))
    except LeaseLostError:
        log.warning("%s: the lease is lost, so this attempt is dropped", label)
    except MisfitError as error:
        log.warning("%s: it is left to another worker. %s", label, error)
        _hand_back(engine, lease)
    except (SystemExit, KeyboardInterrupt):  # the worker is being stopped
        _hand_back(engine, lease)
        raise


def missing_runtime() -> Note | None:
    """Why this machine cannot run the neural method."""
    try:
        check_runtime()
    except ValueError as error:
        return Note("no_runtime", text=str(error))
    return None


def _hand_back(engine: Engine, lease: leases.Lease) -> None:
    with suppress(DBAPIError), engine.begin() as connection:
        leases.hand_back(connection, lease)


@cache
def _engine(url: str, lease_seconds: float) -> Engine:
    """A worker that freezes inside a transaction must lose its locks as it does its lease."""
    engine = connect(url)
    milliseconds = round(1000 * max(lease_seconds, SHORTEST_IDLE_SECONDS))
    timeout = f"SET LOCAL idle_in_transaction_session_timeout = {milliseconds}"
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(timeout))
    return engine


def _claim(
    engine: Engine, job_id: int, worker: str, settings: Settings, turn: MeasuringTurn
) -> leases.Lease | None:
    terms = (job_id, worker, os.getpid(), settings.lease_seconds)
    with engine.begin() as connection:
        schema.require_fit(connection)
        is_remote = leases.is_remote(connection, job_id)
    if is_remote:
        # Loading yt-dlp after the claim would push this request up against the next worker's.
        import_module("stereoqc.youtube.session")
    else:
        turn.take()  # a file has nothing to fetch, and until it is claimed an idle worker can have it
    with engine.begin() as connection:
        schema.require_fit(connection)
        if is_remote:
            return leases.claim_remote(connection, *terms, settings.request_interval)
        return leases.claim(connection, *terms)


def _do(attempt: Attempt) -> None:
    attempt.say(f"attempt {attempt.lease.attempt}")
    try:
        if attempt.lease.listing_id:
            read_listing(attempt)
        elif attempt.lease.refreshed_id:
            refresh_video(attempt)
        elif attempt.subject.options.get("method") == Method.NEURAL and (why := missing_runtime()):
            attempt.commit_job(leases.hand_back, NO_RUNTIME_SECONDS, why)  # another worker may have it
            attempt.say(why)
        elif attempt.subject.youtube_id:
            download_and_measure(attempt)
        else:
            measure_file(attempt)
    except (LeaseLostError, MisfitError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and is_out_of_room(error):
            attempt.wait_for_room(error)
        else:
            attempt.crashed(error)
