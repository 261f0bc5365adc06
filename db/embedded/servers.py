"""The embedded servers of one home. The first command to need one starts it; the last to leave stops both."""

import fcntl
import os
import re
import shutil
import signal
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stereoqc.db.embedded import postgres, valkey
from stereoqc.db.embedded.daemon import Daemon, holding, is_held
from stereoqc.errors import ServiceError
from stereoqc.files import is_out_of_room, require_room

RUNTIME_PREFIX = "stereoqc-run-"
FIRST_RELEASES_RUNTIME = re.compile(rf"{RUNTIME_PREFIX}\w+")  # ours also names the home
RUNTIME_PARENT = "/tmp"  # $TMPDIR can be too long


class Servers:
    """Its files stay open, so that it can still stop the servers once the home was moved or deleted."""

    def __init__(self, home: Path, files: ExitStack) -> None:
        self.home = home
        home.mkdir(parents=True, exist_ok=True)
        self._folder = home.stat()
        self._control, self._users, postgres_pid, valkey_pid = (
            files.enter_context((home / name).open("a+"))
            for name in ("control.lock", "users.lock", "postgres.pid", "valkey.pid")
        )
        self._postgres = Daemon(home, "postgres", postgres_pid)
        self._valkey = Daemon(home, "valkey", valkey_pid)
        # A home keeps this name when it is moved, and a copy of it has another.
        self._prefix = f"{RUNTIME_PREFIX}{self._folder.st_dev:x}-{self._folder.st_ino:x}-"
        self._runtime: Path | None = None

    def ensure_database(self) -> str:
        with self._starting() as runtime:
            return postgres.ensure_running(self._postgres, runtime)

    def ensure_broker(self) -> str:
        with self._starting() as runtime:
            return valkey.ensure_running(self._valkey, runtime)

    def keep_database(self) -> None:
        """Cheap enough to call all the time. Connections that are open would not notice a lost socket."""
        self._require_home()
        if not (self._runtime and postgres.address_in(self._runtime).exists()):
            self.ensure_database()

    def keep_broker(self) -> None:
        self._require_home()
        if not (self._runtime and valkey.address_in(self._runtime).exists()):
            self.ensure_broker()

    def join(self) -> None:
        with holding(self._control):
            self._take_over_from_first_release()
            fcntl.flock(self._users, fcntl.LOCK_SH)

    def leave(self) -> None:
        with uninterrupted(), _explained(self.home), holding(self._control):
            if is_held(self._users):
                return
            self._valkey.stop()
            self._postgres.stop()
            if (runtime := self._runtime or self._linked_runtime()) and self._is_ours(runtime):
                shutil.rmtree(runtime, ignore_errors=True)
            if self._is_in_place():
                (self.home / "runtime").unlink(missing_ok=True)

    def _take_over_from_first_release(self) -> None:
        """Its commands would survive neither a restart of the servers nor the upgrade of the tables."""
        link = self.home / "runtime"
        if not (link.is_symlink() and FIRST_RELEASES_RUNTIME.fullmatch(link.readlink().name)):
            return
        if is_held(self._users):
            raise ServiceError(f"An older stereoqc is using {self.home}. Stop it first.")
        self._valkey.stop()
        self._postgres.stop()
        with suppress(OSError):  # it may be gone, or belong to the home that this one was copied from
            if self._is_ours(link.readlink()) and (link / "home").samefile(self.home):
                shutil.rmtree(link.readlink())
        link.unlink()

    @contextmanager
    def _starting(self) -> Iterator[Path]:
        try:
            with _explained(self.home), holding(self._control):
                self._require_home()
                yield self._ensure_runtime()
        except ServiceError:  # a server's own last words seldom give these causes
            self._require_home()
            require_room(self.home, self._runtime.parent if self._runtime else Path(RUNTIME_PARENT))
            raise

    def _is_in_place(self) -> bool:
        try:
            return os.path.samestat(self.home.stat(), self._folder)
        except OSError:
            return False

    def _require_home(self) -> None:
        if not self._is_in_place():
            raise ServiceError(
                f"{self.home} was moved or deleted while in use. "
                "If it was moved, set STEREOQC_HOME to its new place, and give the same command again."
            )

    def _ensure_runtime(self) -> Path:
        """The folder of the sockets, outside the home, as a socket's path holds only about 100 bytes."""
        runtime = self._runtime or self._linked_runtime()
        if runtime:
            with suppress(OSError):  # if it was swept, it gets its name back, which is in every URL
                runtime.mkdir(mode=0o700)
        if not (runtime and self._is_ours(runtime)):
            if self._runtime:
                raise ServiceError(
                    f"The servers' folder {runtime} was removed, and cannot be made again. "
                    "Give the same command again."
                )
            parent = RUNTIME_PARENT if os.access(RUNTIME_PARENT, os.W_OK) else None
            runtime = Path(tempfile.mkdtemp(prefix=self._prefix, dir=parent))
            (runtime / "home").symlink_to(self.home)  # or the first release would replace our link
        self._runtime = runtime
        if self._linked_runtime() != runtime:
            (self.home / "runtime").unlink(missing_ok=True)
            (self.home / "runtime").symlink_to(runtime)
        if os.geteuid() == 0:
            runtime.chmod(0o711)  # PostgreSQL's account must pass through
        return runtime

    def _linked_runtime(self) -> Path | None:
        try:
            runtime = (self.home / "runtime").readlink()
        except OSError:
            return None
        return runtime if runtime.name.startswith(self._prefix) else None

    def _is_ours(self, runtime: Path) -> bool:
        """The name may be another's after a reboot or a sweep. Root also works in other users' homes."""
        try:
            facts = runtime.lstat()
        except OSError:
            return False
        owners = (0, self._folder.st_uid) if os.geteuid() == 0 else (os.geteuid(),)
        return stat.S_ISDIR(facts.st_mode) and facts.st_uid in owners


@contextmanager
def embedded_servers(home: Path) -> Iterator[Servers]:
    """Count as a user of the home's servers. Those that a killed command left are adopted."""
    with ExitStack() as stack:
        with _explained(home):
            servers = Servers(home, stack)
            stack.callback(servers.leave)
            servers.join()
        yield servers


@contextmanager
def _explained(home: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = "Set STEREOQC_HOME to a folder that you can write to."
        if is_out_of_room(error):
            advice = "Make room on that disk."
        raise ServiceError(f"Cannot keep data in {home}: {error}. {advice}") from error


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
