"""Running the checks of `doctor` against one deadline. A check returns its finding or raises ServiceError."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial

from stereoqc.checks import machine
from stereoqc.checks.youtube import check_youtube
from stereoqc.errors import ServiceError
from stereoqc.settings import Settings

Check = Callable[[], str]

SECONDS = 50  # with starting and stopping, under a minute


def examine(
    settings: Settings, *, youtube: bool, seconds: float = SECONDS
) -> Iterator[tuple[str, bool, str]]:
    """Each check's name, whether it passed, and what it found."""
    deadline = time.monotonic() + seconds
    checks: dict[str, Check] = {
        "database": partial(machine.check_database, settings),
        "broker": partial(machine.check_broker, settings),
        "disk": partial(machine.check_disk, settings),
        "decoders": machine.check_decoders,
    }
    # What crosses a network may never answer. The embedded servers need the main thread, for its signals.
    if settings.database_url:
        checks["database"] = _start(checks["database"], deadline, "Check STEREOQC_DATABASE_URL.")
    if settings.broker_url:
        checks["broker"] = _start(checks["broker"], deadline, "Check STEREOQC_BROKER_URL.")
    if youtube:
        advice = "Check the network, the firewall and STEREOQC_PROXY."
        checks["youtube"] = _start(partial(check_youtube, settings), deadline, advice)
    for name, check in checks.items():
        try:
            yield name, True, check()
        except ServiceError as error:
            yield name, False, str(error)


def _start(check: Check, deadline: float, advice: str) -> Check:
    """Begin the check now, and give a function that waits for it until the deadline."""
    outcome: Future[str] = Future()

    def run() -> None:
        try:
            outcome.set_result(check())
        except Exception as error:
            outcome.set_exception(error)

    def wait() -> str:
        try:
            return outcome.result(max(0, deadline - time.monotonic()))
        except TimeoutError:
            raise ServiceError(f"No answer in time. {advice}") from None

    threading.Thread(target=run, daemon=True).start()  # an executor's thread would hold up the exit
    return wait
