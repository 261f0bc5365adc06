"""Taking in the sources of `run`, `add` and `scheduler`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import typer

from db.corpus import Added, Candidate, add_videos, set_limit
from db.listings import AddedListings, Listing, add_listings
from scheduler.sources import SourceError, find_videos
from scheduler.youtube_sources import find_on_youtube, is_remote
from stereoqc.cli.session import IN_USE, changing_corpus, choose_settings, ending_cleanly
from stereoqc.cli.terminal import say
from worker.options import Options
from worker.services import Services
from worker.storage import options_to_json


@dataclass(frozen=True)
class Intake:
    services: Services
    video_ids: list[int]
    listing_ids: list[int]
    summary: str
    complete: bool  # False if a source named no video


@contextmanager
def taking_in(
    sources: Sequence[str], options: Options | None, limit: int | None, pages: int, *, with_broker: bool
) -> Iterator[Intake]:
    """Queue the sources and keep the corpus open. A bad source is reported, and the others go on."""
    with ending_cleanly():
        settings = choose_settings(sources)
        found: list[Candidate | Listing] = []
        complete = True
        for source in sources:
            try:
                if is_remote(source):
                    found += find_on_youtube(source, pages)
                else:
                    found += find_videos(
                        source, settings.home, lambda line: say(f"Warning: {line}", "yellow")
                    )
            except SourceError as error:
                say(f"Error: {error}", style="red")
                complete = False
        if sources and not found:
            raise typer.Exit(1)
        stored = options_to_json(options) if options else None
        with changing_corpus(settings, with_broker=with_broker) as services:
            with services.engine.begin() as connection:
                if limit is not None:
                    set_limit(connection, limit)
                added = add_videos(connection, [it for it in found if isinstance(it, Candidate)], stored)
                listed = add_listings(connection, [it for it in found if isinstance(it, Listing)], stored)
            if (added.new or listed.queued) and not settings.database_url:
                (settings.home / IN_USE).touch()
            yield Intake(services, added.ids, listed.ids, _summary(added, listed), complete)


def _summary(added: Added, listed: AddedListings) -> str:
    sentences = []
    if added.ids or not listed.ids:
        sentence = f"Queued {added.new:,} new video{'' if added.new == 1 else 's'}"
        if added.changed:
            sentence += f", and {added.changed:,} again for a changed file or other flags"
        if known := len(added.ids) - added.new - added.changed:
            sentence += f"; {known:,} already in the corpus"
        sentences.append(f"{sentence}.")
    if listed.ids:
        sentence = (
            f"Queued {listed.queued:,} {'search or list' if listed.queued == 1 else 'searches or lists'}"
        )
        if known := len(listed.ids) - listed.queued:
            sentence += f"; {known:,} already in the corpus"
        sentences.append(f"{sentence}.")
    return " ".join(sentences)
