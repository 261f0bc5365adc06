"""The embedded servers of one home. The first command to need one starts it; the last to leave stops both."""

import fcntl
import os
import shutil
import signal
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from db.embedded import postgres, valkey
from db.embedded.daemon import Daemon
from db.embedded.locks import is_held, locked
from db.errors import ServiceError

RUNTIME_PREFIX = "stereoqc-run-"


@dataclass(frozen=True)
class Servers:
    home: Path

    def ensure_database(self) -> str:
        with _in_control(self.home):
            return postgres.ensure_running(Daemon(self.home, "postgres"), _runtime(self.home))

    def ensure_broker(self) -> str:
        with _in_control(self.home):
            return valkey.ensure_running(Daemon(self.home, "valkey"), _runtime(self.home))


@contextmanager
def embedded_servers(home: Path) -> Iterator[Servers]:
    """Count as a user of the home's servers. Those that a killed command left are adopted."""
    with ExitStack() as stack:
        with _in_control(home):
            stack.callback(_stop_if_unused, home)
            fcntl.flock(stack.enter_context((home / "users.lock").open("a")), fcntl.LOCK_SH)
        yield Servers(home)


@contextmanager
def _in_control(home: Path) -> Iterator[None]:
    try:
        home.mkdir(parents=True, exist_ok=True)
        with locked(home / "control.lock"):
            yield
    except OSError as error:
        raise ServiceError(
            f"Cannot keep data in {home}: {error}. Set STEREOQC_HOME to a folder that you can write to."
        ) from error


def _stop_if_unused(home: Path) -> None:
    with uninterrupted(), _in_control(home):
        if is_held(home / "users.lock"):
            return
        Daemon(home, "valkey").stop()
        Daemon(home, "postgres").stop()
        if runtime := _existing_runtime(home):
            shutil.rmtree(runtime)
        (home / "runtime").unlink(missing_ok=True)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Let a short clean-up finish, however often Ctrl-C is pressed."""
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in stops}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _runtime(home: Path) -> Path:
    """The folder of the sockets. It lies outside the home, as a socket's path holds only about 100 bytes."""
    if runtime := _existing_runtime(home):
        return runtime
    parent = "/tmp" if os.access("/tmp", os.W_OK) else None  # $TMPDIR can be long too
    runtime = Path(tempfile.mkdtemp(prefix=RUNTIME_PREFIX, dir=parent))
    (home / "runtime").unlink(missing_ok=True)
    (home / "runtime").symlink_to(runtime)
    (runtime / "home").symlink_to(home)
    if os.geteuid() == 0:
        runtime.chmod(0o711)  # PostgreSQL's account must pass through
    return runtime


def _existing_runtime(home: Path) -> Path | None:
    try:
        runtime = (home / "runtime").readlink()
        # The name may be another's after a reboot, and a copy of a home must not take over the original's.
        ours = os.geteuid() in (runtime.lstat().st_uid, 0) and (runtime / "home").samefile(home)
    except OSError:
        return None
    return runtime if ours and runtime.name.startswith(RUNTIME_PREFIX) else None
