"""Taking in the sources of `run`, `add` and `scheduler`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import typer

from db.corpus import add_videos, set_limit
from scheduler.sources import SourceError, find_videos
from stereoqc.cli.session import IN_USE, changing_corpus, choose_settings, ending_cleanly
from stereoqc.cli.terminal import say
from worker.options import Options
from worker.services import Services
from worker.storage import options_to_json


@dataclass(frozen=True)
class Intake:
    services: Services
    video_ids: list[int]
    summary: str
    complete: bool  # False if a source named no video


@contextmanager
def taking_in(
    sources: Sequence[str], options: Options | None, limit: int | None, *, with_broker: bool
) -> Iterator[Intake]:
    """Queue the sources and keep the corpus open. A bad source is reported, and the others go on."""
    with ending_cleanly():
        settings = choose_settings(sources)
        candidates, complete = [], True
        for source in sources:
            try:
                candidates += find_videos(
                    source, settings.home, lambda line: say(f"Warning: {line}", "yellow")
                )
            except SourceError as error:
                say(f"Error: {error}", style="red")
                complete = False
        if sources and not candidates:
            raise typer.Exit(1)
        with changing_corpus(settings, with_broker=with_broker) as services:
            with services.engine.begin() as connection:
                if limit is not None:
                    set_limit(connection, limit)
                added = add_videos(connection, candidates, options_to_json(options) if options else None)
            if added.new and not settings.database_url:
                (settings.home / IN_USE).touch()
            summary = f"Queued {added.new:,} new video{'' if added.new == 1 else 's'}"
            if added.changed:
                summary += f", and {added.changed:,} again for a changed file or other flags"
            if known := len(added.ids) - added.new - added.changed:
                summary += f"; {known:,} already in the corpus"
            yield Intake(services, added.ids, f"{summary}.", complete)
