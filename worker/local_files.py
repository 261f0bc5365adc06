"""The job of measuring a local file, which may be out of this worker's sight, or still be written."""

import os
import socket
import time
from pathlib import Path

from stereoqc.db import files
from stereoqc.result import Status
from stereoqc.worker.attempt import Attempt
from stereoqc.worker.fingerprint import Fingerprint, look_at

FRESH_SECONDS = 5  # no result is stored until its file has been left alone for this long
REST_SECONDS = 10  # likewise for a file that was seen to change, as a download can stall
RECENT_SECONDS = 60
MISS_SECONDS = 1


def measure_file(attempt: Attempt) -> None:
    path = Path(os.fsdecode(bytes(attempt.subject.path)))
    try:
        before = look_at(path)
    except OSError as error:
        _leave_to_others(attempt, error)
        return
    if attempt.subject.fingerprint and _has_changed(Fingerprint.parse(attempt.subject.fingerprint), before):
        _wait_for_rest(attempt, before)
        return
    result = attempt.measure(path)
    # Starting and measuring count as rest, so this seldom waits. A time in the future says nothing.
    while -FRESH_SECONDS < _age(before) < FRESH_SECONDS:
        attempt.heartbeat.on_wait()
        time.sleep(0.1)
    try:
        after = look_at(path)
    except OSError as error:
        if result.status != Status.DONE:
            _leave_to_others(attempt, error)
            return
        after = before  # it was moved, having been read to its end
    if after == before:
        attempt.store(result)
    else:
        _wait_for_rest(attempt, after)


def _has_changed(known: Fingerprint, now: Fingerprint) -> bool:
    """An old time that differs is no change: each machine may have its own copy, or round the time."""
    return now.size != known.size or (now != known and _age(now) < RECENT_SECONDS)


def _age(file: Fingerprint) -> float:
    return time.time() - file.modified_ns / 1e9


def _wait_for_rest(attempt: Attempt, file: Fingerprint) -> None:
    why = f"The file has been changing, and is measured once it has rested for {REST_SECONDS} s."
    attempt.commit(
        lambda connection: files.wait_for_rest(connection, attempt.lease, str(file), REST_SECONDS, why)
    )
    attempt.say(why)


def _leave_to_others(attempt: Attempt, error: OSError) -> None:
    """Only the scheduler can tell that a file is gone, as it knows of the other workers."""
    why = f"A worker on {socket.gethostname()} cannot read it ({error.strerror}). It waits for one that can."
    if attempt.commit(lambda connection: files.leave_to_others(connection, attempt.lease, MISS_SECONDS, why)):
        time.sleep(MISS_SECONDS)  # or this slot would take every message before a busier worker can
    else:
        attempt.say(why)
