"""The embedded broker. It keeps nothing on disk: every message can be made again from the database."""

import socket
from pathlib import Path

from stereoqc.db.embedded.daemon import Daemon
from stereoqc.db.embedded.programs import find_broker


def address_in(runtime: Path) -> Path:
    return runtime / "valkey.sock"


def ensure_running(daemon: Daemon, runtime: Path) -> str:
    """Start the broker unless it runs already, and give its URL."""
    address = address_in(runtime)
    daemon.ensure(address, lambda: _start(daemon, address), lambda: _accepts(address))
    return f"redis+socket://{address}"


def _start(daemon: Daemon, address: Path) -> None:
    options = ["--port", "0", "--unixsocket", str(address), "--unixsocketperm", "600", "--save", ""]
    options += ["--loglevel", "warning"]
    # It would refuse to start under a locale that the machine lacks.
    daemon.start([find_broker().path, *options], cwd=address.parent, env={"LC_ALL": "C"})


def _accepts(address: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as client:
        return client.connect_ex(str(address)) == 0
