"""What all commands on a corpus share: which corpus, its servers, taking in sources, and how they end."""

import logging
import os
import shlex
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import typer

from stereoqc.cli.terminal import fail, say, warn
from stereoqc.db import schema
from stereoqc.db.corpus import Added, Candidate, NamedListing, set_quota
from stereoqc.errors import ServiceError
from stereoqc.files import is_out_of_room
from stereoqc.options import Options, Sampling
from stereoqc.scheduler.intake import queue_found
from stereoqc.scheduler.lists import expand_lists
from stereoqc.scheduler.sources import DEMO, SourceError, find_on_youtube, find_videos, is_remote
from stereoqc.settings import Settings, default_home, load_settings
from stereoqc.worker.servers import IN_USE, Services, demo_settings, open_services, settings_in_use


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
    """Those of the user's corpus, or of the demo's."""
    settings = load_settings()
    if (demo := demo_settings(settings)) is settings:
        return settings
    if DEMO in sources:
        if set(sources) != {DEMO}:
            raise typer.BadParameter("the demo is kept apart from real videos; give `demo` alone.")
        say(f"The demo has a corpus of its own, in {demo.home}.")
        return demo
    if not sources and settings_in_use(settings) is not settings:
        say("Using the demo's corpus, as you have none of your own yet.", style="dim")
        return demo
    return settings


def note_in_use(settings: Settings) -> None:
    if not settings.database_url:
        (settings.home / IN_USE).touch()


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


@dataclass(frozen=True)
class Intake:
    services: Services
    video_ids: list[int]
    listing_ids: list[int]
    summary: str
    complete: bool  # False if a source, or a line of a list, named no video


@contextmanager
def taking_in(
    sources: Sequence[str],
    options: Options | None,
    sample: Sampling | None,
    quota: int | None,
    pages: int,
    *,
    with_broker: bool,
) -> Iterator[Intake]:
    """Queue the sources and keep the corpus open. A bad source is reported, and the others go on."""
    with ending_cleanly():
        errors = []

        def complain(line: str) -> None:
            errors.append(line)
            say(f"Error: {line}", style="red")

        entries = expand_lists(sources, warn, complain)
        settings = choose_settings([entry.source for entry in entries] or sources)
        found: list[Candidate | NamedListing] = []
        for entry in entries:
            try:
                if is_remote(entry.source):
                    found += find_on_youtube(entry.source, pages)
                else:
                    found += find_videos(entry.source, settings.home, warn)
            except SourceError as error:
                complain(f"{entry.place}{error}")
        if sources and not found:
            raise typer.Exit(1)
        with open_services(settings, with_broker=with_broker) as services:
            schema.upgrade(services.engine)
            with services.engine.begin() as connection:
                added, listed = queue_found(connection, found, options, sample)
                if quota is not None:
                    set_quota(connection, quota)
            if added.new or listed.new:
                note_in_use(settings)
            yield Intake(services, added.ids, listed.ids, _summary(added, listed), not errors)


def _summary(added: Added, listed: Added) -> str:
    videos = _queued(added, "new video", "new videos") if added.ids or not listed.ids else ""
    return (
        f"{videos} {_queued(listed, 'search or list', 'searches or lists')}".strip() if listed.ids else videos
    )


def _queued(added: Added, one: str, many: str) -> str:
    sentence = f"Queued {added.new:,} {one if added.new == 1 else many}"
    if added.changed:
        sentence += f", and {added.changed:,} again for a changed file or other flags"
    if known := len(added.ids) - added.new - added.changed:
        sentence += f"; {known:,} already in the corpus"
    if added.moved:
        sentence += f" ({added.moved:,} moved or renamed)"
    return f"{sentence}."
