"""The Celery task: claim a job, measure its video, commit."""

import logging
import os
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from celery import Task, shared_task
from sqlalchemy import Engine, Row, select
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from db import leases
from db.connection import connect, first_line
from db.corpus import forget_fingerprint
from db.models import videos
from worker.celery_app import TASK
from worker.heartbeat import Heartbeat, LeaseLostError
from worker.result import Reason, Result, Status
from worker.settings import Settings, load_settings
from worker.storage import options_from_json, store_result

log = logging.getLogger(__name__)
log.setLevel(logging.INFO)  # Celery itself is kept to warnings


@shared_task(name=TASK, bind=True)
def do_job(task: Task, job_id: int) -> None:
    settings = load_settings()
    engine = _engine(task.app.conf.stereoqc_database_url)
    with engine.begin() as connection:
        lease = leases.claim(connection, job_id, task.request.hostname, os.getpid(), settings.lease_seconds)
        if lease is None:
            return
        video = connection.execute(select(videos).where(videos.c.id == lease.video_id)).one()
    log.info("Video %d, %r: attempt %d", video.id, video.source, lease.attempt)
    try:
        with Heartbeat(engine, lease, settings) as heartbeat:
            result = _measure(video, task.app.conf.stereoqc_threads, heartbeat)
            if result.status == Status.FAILED and not os.access(bytes(video.path), os.R_OK):
                with suppress(DBAPIError), engine.begin() as connection:
                    forget_fingerprint(connection, video.id)
            _commit(engine, lease, result, settings)
    except LeaseLostError:
        log.warning("Video %d, %r: the lease is lost, so this attempt is dropped", video.id, video.source)
    except (SystemExit, KeyboardInterrupt):  # the worker is being stopped
        with suppress(DBAPIError), engine.begin() as connection:
            leases.hand_back(connection, lease)
        raise
    else:
        log.info("Video %d, %r: %s", video.id, video.source, result.status)


@cache
def _engine(url: str) -> Engine:
    return connect(url)


def _measure(video: Row[Any], threads: int, heartbeat: Heartbeat) -> Result:
    try:
        from worker.analysis import analyze_file  # heavy, and of no use to Celery's main process

        return analyze_file(
            Path(os.fsdecode(video.path)),
            options_from_json(video.options),
            source=video.source,
            threads=threads,
            on_progress=heartbeat.on_progress,
        )
    except LeaseLostError:
        raise
    except Exception as error:  # a fault of ours, which another attempt would only repeat
        log.exception("Video %d, %r: measuring crashed", video.id, video.source)
        return _crashed(video.source, f"Measuring crashed with {type(error).__name__}: {error}")


def _commit(engine: Engine, lease: leases.Lease, result: Result, settings: Settings) -> None:
    """Wait out a restart of the database rather than lose the work. The heartbeat ends too long a wait."""
    while True:
        try:
            with engine.begin() as connection:
                if not store_result(connection, lease, result):
                    raise LeaseLostError
            return
        except (OperationalError, InterfaceError) as error:
            log.warning("Video %d: cannot store the result yet: %s", lease.video_id, first_line(error))
            time.sleep(min(1, settings.lease_seconds / 4))
        except DBAPIError as error:
            if result.status != Status.DONE:
                raise
            result = _crashed(result.source, f"The database refused the result: {first_line(error)}.")


def _crashed(source: str, message: str) -> Result:
    return Result(source, Status.FAILED, Reason.CRASHED, message)
