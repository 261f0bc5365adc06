"""The job of measuring a local file, which may be out of this worker's sight, or still be written."""

import errno
import hashlib
import os
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from stereoqc.db import leases
from stereoqc.notes import Note
from stereoqc.result import Reason, Result, Status
from stereoqc.worker.attempt import Attempt


@dataclass(frozen=True)
class Fingerprint:
    """What is compared to tell that a file has changed."""

    size: int
    modified_ns: int

    @classmethod
    def of(cls, facts: os.stat_result) -> Self:
        return cls(facts.st_size, facts.st_mtime_ns)

    @classmethod
    def parse(cls, stored: str) -> Self:
        return cls(*map(int, stored.split(":")))

    def __str__(self) -> str:
        return f"{self.size}:{self.modified_ns}"


def look_at(path: Path) -> Fingerprint:
    """Raises OSError if this process cannot read the file."""
    facts = path.stat()
    if not os.access(path, os.R_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return Fingerprint.of(facts)


PIECES, PIECE_BYTES = 16, 2**14


def content_of(path: Path) -> str:
    """A digest of a file's size and of pieces from its start to its end: 256 KiB are read at most."""
    with path.open("rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        digest = hashlib.sha256(f"{size}:".encode())
        for piece in range(PIECES):
            file.seek(max(size - PIECE_BYTES, 0) * piece // (PIECES - 1))
            digest.update(file.read(PIECE_BYTES))
    return digest.hexdigest()


FRESH_SECONDS = 5  # no result is stored until its file has been left alone for this long
REST_SECONDS = 10  # likewise for a file that was seen to change, as a download can stall
RECENT_SECONDS = 60
MISS_SECONDS = 1


def measure_file(attempt: Attempt) -> None:
    if attempt.subject.path is None:
        failure = Note("imported_without_file")
        attempt.store(Result(attempt.subject.source, Status.FAILED, Reason.UNREADABLE, failure=failure))
        return
    path = Path(os.fsdecode(bytes(attempt.subject.path)))
    try:
        before = look_at(path)
        content = content_of(path) if path.is_file() else None  # opening a pipe would hang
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
        attempt.store(result, content=content)
    else:
        _wait_for_rest(attempt, after)


def _has_changed(known: Fingerprint, now: Fingerprint) -> bool:
    """An old time that differs is no change: each machine may have its own copy, or round the time."""
    return now.size != known.size or (now != known and _age(now) < RECENT_SECONDS)


def _age(file: Fingerprint) -> float:
    return time.time() - file.modified_ns / 1e9


def _wait_for_rest(attempt: Attempt, file: Fingerprint) -> None:
    why = Note("queued_file_changing", seconds=REST_SECONDS)
    attempt.commit_job(leases.wait_for_rest, str(file), REST_SECONDS, why)
    attempt.say(why)


def _leave_to_others(attempt: Attempt, error: OSError) -> None:
    """Only the scheduler can tell that a file is gone, as it knows of the other workers."""
    why = Note("queued_file_unseen", host=socket.gethostname(), said=error.strerror)
    if attempt.commit_job(leases.leave_to_others, MISS_SECONDS, why):
        time.sleep(MISS_SECONDS)  # or this slot would take every message before a busier worker can
    else:
        attempt.say(why)
