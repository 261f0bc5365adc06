"""The `health` command, which Compose runs inside the scheduler's and the workers' containers."""

import socket
from enum import StrEnum
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli.terminal import fail

if TYPE_CHECKING:
    from sqlalchemy import Connection


class Part(StrEnum):
    SCHEDULER = "scheduler"
    WORKER = "worker"


def health(part: Annotated[Part, typer.Argument(help="The part to check.")]) -> None:
    """Exit with 0 if this machine's scheduler or worker reaches both servers and is doing its job."""
    from stereoqc.cli.session import reading_corpus

    with reading_corpus(with_broker=True) as services, services.engine.connect() as connection:
        pids = _running(part)
        if not pids:
            fail(f"No `stereoqc {part}` is running on this machine.")
        patience = services.settings.lease_seconds
        if part is Part.SCHEDULER:
            print(_scheduler_state(connection, pids, patience))
        else:
            print(_worker_state(connection, patience))


def _running(part: Part) -> list[int]:
    import psutil

    return [
        process.pid
        for process in psutil.process_iter(["cmdline", "status"])
        if process.info["status"] != psutil.STATUS_STOPPED and _starts(process.info["cmdline"] or [], part)
    ]


def _starts(command: list[str], part: Part) -> bool:
    return any(program.endswith("stereoqc") and verb == part for program, verb in pairwise(command))


def _scheduler_state(connection: "Connection", pids: list[int], patience: float) -> str:
    from stereoqc.db.health import seconds_silent

    silent = seconds_silent(connection, pids)
    if silent is None:
        fail("The scheduler is not connected to the database.")
    if silent > patience:
        fail(f"The scheduler has not looked at the queue for {silent:.0f} s.")
    return "The scheduler is watching the queue."


def _worker_state(connection: "Connection", patience: float) -> str:
    from stereoqc.db.health import jobs_left_waiting, leases_held_on

    if held := leases_held_on(connection, socket.gethostname()):
        return f"The worker is busy; jobs in hand: {held}."
    if jobs_left_waiting(connection, patience):
        fail(f"The worker has no job, though work has been waiting for over {patience:g} s.")
    return "The worker is idle, and no work is being left waiting."
