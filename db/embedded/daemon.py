"""A server process that any command may find, use and stop, whichever one started it."""

import fcntl
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from stereoqc.errors import ServiceError
from stereoqc.files import is_full

START_SECONDS = 120  # recovery after a power cut can be slow
FULL_DISK_SECONDS = 5  # there, a server may run without ever accepting anyone
STOP_SECONDS = 20
LOG_BYTES = 1_000_000

_children: dict[int, subprocess.Popen[bytes]] = {}


@dataclass(frozen=True)
class Daemon:
    """The server inherits a lock on its pid file, so the pid is trusted only while the server lives."""

    home: Path
    name: str
    pid_file: IO[str]  # kept open, so that the server can be stopped after its home was moved or deleted

    @property
    def log(self) -> Path:
        return self.home / f"{self.name}.log"

    @property
    def _needs(self) -> Path:
        return self.home / f"{self.name}.needs"

    def is_running(self) -> bool:
        return is_held(self.pid_file)

    def start(self, command: Sequence[str | Path], needs: Sequence[Path] = (), **popen: Any) -> None:
        """`needs` are the paths that the server must be started again without."""
        trim_log(self.log)
        self._needs.write_bytes(b"\0".join(map(bytes, needs)))
        with (self.home / f"{self.name}.pid").open("a") as pid_file, self.log.open("ab") as log:
            fcntl.flock(pid_file, fcntl.LOCK_EX)
            pid_file.truncate(0)
            process = subprocess.Popen(
                # It notes its own pid, which we might be killed too early to do.
                ["/bin/sh", "-c", 'echo $$ >&0 && exec "$@"', "sh", *command],
                stdin=pid_file,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the command; others may still need the server
                **popen,
            )
        _children[process.pid] = process

    def ensure(self, address: Path, start: Callable[[], None], ready: Callable[[], bool]) -> None:
        """Wait until the server answers. One that seems to run may be on its way out, and is replaced."""
        if self.is_running() and not self._is_whole(address):
            self.stop()
        deadline = time.monotonic() + (FULL_DISK_SECONDS if is_full(self.home) else START_SECONDS)
        started = False
        while not (self.is_running() and ready()):
            if not started and not self.is_running():
                start()
                started = True
            elif (started and not self.is_running()) or time.monotonic() > deadline:
                raise ServiceError(
                    f"The embedded {self.name} server did not start: {last_line(self.log)} (see {self.log})"
                )
            time.sleep(0.02)

    def stop(self) -> None:
        if not self.is_running():
            return
        pid = int(os.pread(self.pid_file.fileno(), 32, 0))
        # Both servers take SIGINT as "save and leave now".
        for stop_signal in (signal.SIGINT, signal.SIGKILL):
            with suppress(ProcessLookupError):
                os.kill(pid, stop_signal)
            deadline = time.monotonic() + STOP_SECONDS
            while self.is_running() and time.monotonic() < deadline:
                time.sleep(0.01)
            if not self.is_running():
                break
        if pid in _children:
            _children.pop(pid).wait()

    def _is_whole(self, address: Path) -> bool:
        """A cleaner of /tmp may have taken the socket, which no server makes a second time."""
        needs = self._needs.read_bytes().split(b"\0") if self._needs.exists() else []
        return address.exists() and all(map(os.path.exists, filter(None, needs)))


def trim_log(log: Path) -> None:
    if log.exists() and log.stat().st_size > LOG_BYTES:
        log.replace(log.with_suffix(".old.log"))


def last_line(log: Path) -> str:
    lines = log.read_text(errors="replace").strip().splitlines()
    return lines[-1] if lines else "it left no message"


# These locks are inherited or shared, which those of `files.locked` cannot be.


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
