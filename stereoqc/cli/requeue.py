"""The `requeue` command."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli.failures import Reasons, counted
from stereoqc.cli.terminal import printable, say
from stereoqc.metrics.catalog import METRICS_VERSION
from stereoqc.result import Status
from stereoqc.youtube import urls

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from stereoqc.db.requeue import Choice, Requeued

Names = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[ID]...",
        help="A row's id, a YouTube id or URL, a file, a folder, youtube:QUERY, or youtube for its searches. "
        "Put -- before an id that starts with a dash.",
        show_default=False,
    ),
]


def requeue(
    names: Names = None,
    failed: Annotated[bool, typer.Option("--failed", help="All that failed, searches too.")] = False,
    excluded: Annotated[bool, typer.Option("--excluded", help="All that was excluded.")] = False,
    reasons: Reasons = None,
    outdated: Annotated[
        bool, typer.Option("--outdated", help="All that an older version of the metrics measured.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would be queued.")] = False,
) -> None:
    """Queue videos or searches again. Old results stay until new ones are stored."""
    if not (names or failed or excluded or reasons or outdated):
        raise typer.BadParameter("give ids, or one of --failed, --excluded, --reason and --outdated.")
    from stereoqc.cli.session import command_for, reading_corpus
    from stereoqc.db.failures import OUTCOMES
    from stereoqc.db.requeue import Choice, by_outcome, older_than, queue_again

    outcomes = [Status.FAILED] * failed + [Status.EXCLUDED] * excluded
    with reading_corpus() as services:
        with services.engine.begin() as connection:
            named = {name: _named(connection, name) for name in names or ()}
            choice = Choice()
            for one in named.values():
                choice |= one
            if outcomes or reasons:
                choice |= by_outcome(connection, outcomes or OUTCOMES, reasons or ())
            if outdated:
                choice |= older_than(connection, METRICS_VERSION)
            done = queue_again(connection, choice, dry_run=dry_run)
            outlook = _outlook(connection, command_for(services.settings))
        unknown = [name for name, one in named.items() if not one]
        for name in unknown:
            say(f"Error: {name}: not in the corpus. `failures` lists ids; `add` queues what is new.", "red")
        _report(done, dry_run)
        if (done.videos or done.listings) and not dry_run:
            say(outlook)
        if unknown:
            raise typer.Exit(1)


def _named(connection: "Connection", name: str) -> "Choice":
    """A word such as 20240101123 could be a row, a YouTube id or a file: the first that exists counts."""
    from stereoqc.db.requeue import Choice, by_id, by_listing_url, by_path, by_youtube_id
    from stereoqc.db.text import storable
    from stereoqc.scheduler.sources import SourceError
    from stereoqc.scheduler.youtube_sources import find_on_youtube, is_remote

    text = storable(name).strip()
    if is_remote(text):
        try:
            named = find_on_youtube(text, pages=1)
        except SourceError:
            return Choice()
        if video := urls.video_id(text):
            return by_youtube_id(connection, video)
        return by_listing_url(connection, [listing.source for listing in named])
    if re.fullmatch("[0-9]{1,19}", text) and (found := by_id(connection, int(text))):
        return found
    if urls.is_video_id(text) and (found := by_youtube_id(connection, text)):
        return found
    if not text:  # as a path it would be this folder
        return Choice()
    # A link is stored under its own name, and the file may be gone by now.
    own_name = Path(os.path.realpath(Path(name).parent), Path(name).name)
    return by_path(connection, bytes(own_name)) or by_path(connection, os.fsencode(os.path.realpath(name)))


def _report(done: "Requeued", dry_run: bool) -> None:
    if dry_run:
        for line in [
            *(row.source for row in done.listings),
            *(f"{n}  {source}" for n, source in done.videos),
        ]:
            print(printable(line))
    summary = "Nothing to queue again"
    if what := counted(done.videos, done.listings):
        summary = f"{'Would queue' if dry_run else 'Queued'} {what} again"
    print(summary + (f"; {done.already_queued:,} already in the queue." if done.already_queued else "."))


def _outlook(connection: "Connection", command: str) -> str:
    from stereoqc.db.corpus import room_under_limit
    from stereoqc.db.pauses import read_pause

    if pause := read_pause(connection):
        return pause.message
    advice = f"Unless a scheduler is running, start the work with: {command} run"
    if room_under_limit(connection) == 0:
        return f"The limit is reached, so videos without a result wait for a higher --limit. {advice}"
    return advice
