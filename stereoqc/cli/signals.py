"""Ending a command cleanly on Ctrl-C, `kill` or a closed terminal."""

import os
import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(BaseException):
    """A signal arrived; the argument is its number."""


@contextmanager
def exit_on_signals() -> Iterator[None]:
    """The body is unwound, which removes downloads and unfinished files. Then the process ends."""

    def stop(number: int, _: object) -> None:
        raise Stopped(number)

    # Only Windows has SIGBREAK, and only Unix SIGHUP.
    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    fatal = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, stop)
    try:
        yield
    except (KeyboardInterrupt, Stopped) as stopped:
        _close_abandoned(stopped)
        # A normal exit would wait for the measuring threads, which may be compiling. All output is flushed.
        os._exit(128 + (stopped.args[0] if isinstance(stopped, Stopped) else signal.SIGINT))
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _close_abandoned(stopped: BaseException) -> None:
    """A signal that strikes as a `with` ends skips its clean-up, until nothing holds its generator."""
    for frame, _ in traceback.walk_tb(stopped.__traceback__):
        if frame.f_globals["__name__"] == "contextlib":
            frame.clear()
