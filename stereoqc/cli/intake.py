"""Taking in the sources of `run`, `add` and `scheduler`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import typer

from stereoqc.cli.session import IN_USE, changing_corpus, choose_settings, ending_cleanly
from stereoqc.cli.terminal import say, warn
from stereoqc.db.corpus import Added, Candidate, add_videos, set_limit
from stereoqc.db.listings import AddedListings, Listing, add_listings
from stereoqc.db.results import options_to_json
from stereoqc.options import Options
from stereoqc.scheduler.lists import expand_lists
from stereoqc.scheduler.sources import SourceError, find_videos
from stereoqc.scheduler.youtube_sources import find_on_youtube, is_remote
from stereoqc.worker.servers import Services


@dataclass(frozen=True)
class Intake:
    services: Services
    video_ids: list[int]
    listing_ids: list[int]
    summary: str
    complete: bool  # False if a source, or a line of a list, named no video


@contextmanager
def taking_in(
    sources: Sequence[str], options: Options | None, limit: int | None, pages: int, *, with_broker: bool
) -> Iterator[Intake]:
    """Queue the sources and keep the corpus open. A bad source is reported, and the others go on."""
    with ending_cleanly():
        errors = []

        def complain(line: str) -> None:
            errors.append(line)
            say(f"Error: {line}", style="red")

        entries = expand_lists(sources, warn, complain)
        settings = choose_settings([entry.source for entry in entries] or sources)
        found: list[Candidate | Listing] = []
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
        stored = options_to_json(options) if options else None
        with changing_corpus(settings, with_broker=with_broker) as services:
            with services.engine.begin() as connection:
                if limit is not None:
                    set_limit(connection, limit)
                added = add_videos(connection, [it for it in found if isinstance(it, Candidate)], stored)
                listed = add_listings(connection, [it for it in found if isinstance(it, Listing)], stored)
            if (added.new or listed.queued) and not settings.database_url:
                (settings.home / IN_USE).touch()
            yield Intake(services, added.ids, listed.ids, _summary(added, listed), not errors)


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
