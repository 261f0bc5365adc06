"""The Celery worker that `run` starts and looks after."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import IO

import psutil

from stereoqc.db.embedded.daemon import last_line, trim_log
from stereoqc.errors import ServiceError
from stereoqc.files import require_room
from stereoqc.settings import Settings
from stereoqc.worker.watchdog import DEAF_SECONDS

STOP_SECONDS = 3
EARLY_SECONDS = 20
EARLY_EXITS = 3
COMPILING = re.compile(rb"Compiling the metrics.*")  # logged by metrics/kernel.py, which is slow to import


class LocalWorker:
    def __init__(self, settings: Settings, name: str, slots: int, run_lock: IO[str]) -> None:
        self.name = name
        self.log = settings.home / "worker.log"
        self._settings, self._slots, self._run_lock = settings, slots, run_lock
        self._early_exits = 0
        trim_log(self.log)
        self._read_to: int | None = self.log.stat().st_size if self.log.exists() else 0
        self._start()

    def news_of_compiling(self) -> str | None:
        """What the worker has logged about compiling, once: it explains a slow first video."""
        if self._read_to is None:
            return None
        with suppress(OSError), self.log.open("rb") as log:
            log.seek(self._read_to)
            found = COMPILING.search(log.read())
            self._read_to = None if found else log.tell()
            return found[0].decode(errors="replace") if found else None
        return None

    def restart_if_dead(self) -> bool:
        status = self._process.poll()
        if status is None:
            return False
        self.stop()
        gave_up = status > 0 and time.monotonic() - self._started_at < EARLY_SECONDS
        self._early_exits = self._early_exits + 1 if gave_up else 0
        if self._early_exits >= EARLY_EXITS:
            require_room(self._settings.home)  # its log would be cut short
            raise ServiceError(f"The worker does not start: {last_line(self.log)} (see {self.log})")
        self._start()
        return True

    def kill_if_deaf(self, ignores_work: bool) -> None:
        """A frozen worker, or one that lost its broker for good, holds no lease that could run out."""
        now = time.monotonic()
        if not ignores_work:
            self._heard_at = now
        elif now - self._heard_at > max(DEAF_SECONDS, self._settings.lease_seconds):
            self._process.kill()

    def has_slot(self, pid: int) -> bool:
        """Whether `pid` is a living process of this worker."""
        try:
            return (
                os.getpgid(pid) == self._process.pid and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
            )
        except (OSError, psutil.Error):
            return False

    def kill_slot(self, pid: int) -> None:
        """Celery puts a new process in its place."""
        if self.has_slot(pid):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def stop(self) -> None:
        if self._lifeline.closed:
            return
        self._lifeline.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(STOP_SECONDS)
        with suppress(ProcessLookupError, PermissionError):  # macOS gives the second for a group of zombies
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def _start(self) -> None:
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                # -P: a folder named `stereoqc` where the user stands is not ours.
                [sys.executable, "-P", "-m", "stereoqc.worker.process", str(self._slots), self.name],
                env={**os.environ, "STEREOQC_HOME": str(self._settings.home)},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[self._run_lock.fileno()],  # if we are killed, the next run waits for it to leave
                start_new_session=True,
            )
        assert self._process.stdin
        self._lifeline = self._process.stdin
        self._started_at = self._heard_at = time.monotonic()
