"""Turns at measuring. A worker has one process more than turns, and that one fetches the next video."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from stereoqc.files import locked

POLL_SECONDS = 0.05


@contextmanager
def lock_files(count: int) -> Iterator[list[str]]:
    """One for each turn. The system frees the lock of a process that dies."""
    with ExitStack() as stack:
        folder = count and stack.enter_context(TemporaryDirectory(prefix="stereoqc-turns-"))
        yield [f"{folder}/{number}.lock" for number in range(count)]


class MeasuringTurn:
    """One job's. Without `locks` it is always free."""

    def __init__(self, locks: Sequence[str]) -> None:
        self._locks = locks
        self._held = ExitStack()

    def take(self, on_wait: Callable[[], None] = lambda: None) -> bool:
        """Whether it had to wait for another video."""
        self.close()
        waited = False
        while self._locks and not any(map(self._try, self._locks)):
            waited = True
            on_wait()
            time.sleep(POLL_SECONDS)
        return waited

    def close(self) -> None:
        self._held.close()

    def _try(self, lock: str) -> bool:
        try:
            self._held.enter_context(locked(Path(lock)))
        except TimeoutError:
            return False
        return True
