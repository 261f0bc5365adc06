"""File locks. The kernel frees them when their holder dies, so they are never stale."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def locked(path: Path) -> Iterator[IO[str]]:
    """Wait for the lock and hold it."""
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield file


def try_lock(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_held(file: IO[str]) -> bool:
    """Whether another holds a lock on the file. A lock that we hold through `file` is given up."""
    free = try_lock(file)
    fcntl.flock(file, fcntl.LOCK_UN)
    return not free


@contextmanager
def holding(file: IO[str]) -> Iterator[None]:
    """Wait for the lock and hold it, on a file that stays open."""
    fcntl.flock(file, fcntl.LOCK_EX)
    try:
        yield
    finally:
        fcntl.flock(file, fcntl.LOCK_UN)
