"""What all commands on a corpus share: which corpus, its servers, logging, and how they end."""

import logging
import os
import shlex
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import typer

from stereoqc.cli.terminal import fail, say
from stereoqc.db import schema
from stereoqc.errors import ServiceError
from stereoqc.files import is_out_of_room
from stereoqc.scheduler.sources import DEMO
from stereoqc.settings import Settings, default_home, load_settings
from stereoqc.worker.servers import Services, open_services

IN_USE = "in-use"  # a file in a home that videos were added to, and that was not merely looked at


class _TerminalLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), style="yellow" if record.levelno >= logging.WARNING else None)


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """Turn our errors into one line, and let `kill` or a closed terminal unwind as Ctrl-C does."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, lambda received, _: sys.exit(128 + received))
    log = logging.getLogger("stereoqc.scheduler")
    log.handlers, log.propagate = [_TerminalLog()], False
    log.setLevel(logging.INFO)
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except ServiceError as error:
        fail(str(error))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _drop_output()
    except OSError as error:
        if not is_out_of_room(error):
            raise
        _drop_output()
        fail(f"Cannot write {error.filename or 'the output'}: {error.strerror}. Make room on its disk.")


def _drop_output() -> None:
    """Python would try to write what is left once more as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def choose_settings(sources: Sequence[str] = ()) -> Settings:
    """Unless the user has named a home or a database, the demo gets a corpus apart from the real one."""
    settings = load_settings()
    if "home" in settings.model_fields_set or settings.database_url:
        return settings
    demo = settings.model_copy(update={"home": settings.home / DEMO})
    if DEMO in sources:
        if set(sources) != {DEMO}:
            raise typer.BadParameter("the demo is kept apart from real videos; give `demo` alone.")
        say(f"The demo has a corpus of its own, in {demo.home}.")
        return demo
    if not sources and not (settings.home / IN_USE).exists() and (demo.home / IN_USE).exists():
        say("Using the demo's corpus, as you have none of your own yet.", style="dim")
        return demo
    return settings


def command_for(settings: Settings) -> str:
    """What to type to reach this corpus again."""
    if settings.database_url or settings.home == default_home().resolve():
        return "stereoqc"
    return f"STEREOQC_HOME={shlex.quote(str(settings.home))} stereoqc"


@contextmanager
def reading_corpus(*, with_broker: bool = False) -> Iterator[Services]:
    """For commands that add no videos: they never change the schema of a database of the user's own."""
    with ending_cleanly(), open_services(choose_settings(), with_broker=with_broker) as services:
        services.require_tables()
        yield services


@contextmanager
def changing_corpus(settings: Settings, *, with_broker: bool = False) -> Iterator[Services]:
    with open_services(settings, with_broker=with_broker) as services:
        schema.upgrade(services.engine)
        yield services
