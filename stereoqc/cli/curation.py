"""The commands that curate a corpus: label, remove and refresh."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli.admin import SHOWN, Names, outlook
from stereoqc.cli.terminal import fail, printable, say, warn
from stereoqc.labels import count

if TYPE_CHECKING:
    from stereoqc.worker.servers import Services

Where = Annotated[
    str | None,
    typer.Option(
        "--where",
        metavar="CONDITION",
        help="Only the videos that meet this SQL on the columns of video_summary.",
        show_default=False,
    ),
]


def label(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ID]... [KEY=VALUE]...",
            help="Videos by id, URL, file or folder, and their labels. KEY= takes a label off.",
            show_default=False,
        ),
    ] = None,
    where: Where = None,
    sheet: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="FILE.csv",
            help="A table with id or source and a column for each key, or with finding_id and verdict.",
        ),
    ] = None,
) -> None:
    """Put your own labels on videos, or store verdicts on findings."""
    if sheet:
        if words or where is not None:
            raise typer.BadParameter("--from takes its videos and labels from the table; give it alone.")
        _label_from(sheet)
        return
    names = [word for word in words or () if not _is_label(word)]
    pairs = [word.partition("=") for word in words or () if _is_label(word)]
    labels = {key.strip(): value.strip() or None for key, _, value in pairs}
    if not labels or not (names or where is not None):
        raise typer.BadParameter("give ids or --where, and labels as KEY=VALUE; or give --from.")
    if "" in labels or len(labels) < len(pairs):
        raise typer.BadParameter("each label needs a key of its own, as in camera=R5.")
    from stereoqc.cli.session import reading_corpus
    from stereoqc.db.labels import set_labels

    with reading_corpus() as services:
        ids = _chosen(services, names, where) or ()
        with services.engine.begin() as connection:
            labelled = set_labels(connection, dict.fromkeys(ids, labels))
        print(f"Labelled {count(labelled, 'video')}.")


def _is_label(word: str) -> bool:
    """A URL or a path may have an = too."""
    return bool(re.match(r"[^=/?]*=", word)) and not os.path.exists(word)  # noqa: PTH110  (Path may raise)


def _label_from(file: Path) -> None:
    from stereoqc.cli.session import reading_corpus
    from stereoqc.curation.sheets import SheetError, read_sheet, store_sheet

    try:
        sheet = read_sheet(file, warn)
        with reading_corpus() as services:
            with services.engine.begin() as connection:
                summary = store_sheet(connection, sheet)
            print(summary)
    except SheetError as error:
        for line in str(error).split("\n"):
            say(f"Error: {line}", "red")
        raise typer.Exit(1) from None


def remove(
    names: Names = None,
    where: Where = None,
    missing: Annotated[bool, typer.Option("--missing", help="Only local files that are gone.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would be removed.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
) -> None:
    """Take videos out of the corpus, with their results and labels. No file is deleted."""
    if not (names or where is not None or missing):
        raise typer.BadParameter("give ids, --where or --missing.")
    from stereoqc.cli.session import reading_corpus
    from stereoqc.db.removal import read_sources, remove_videos
    from stereoqc.scheduler.moves import missing_files
    from stereoqc.worker.duplicates import mark_duplicates

    with reading_corpus() as services:
        ids = _chosen(services, names or [], where)
        with services.engine.connect() as connection:
            if missing:
                ids = {video for video in missing_files(connection) if ids is None or video in ids}
            chosen = read_sources(connection, ids)
        lines, what = [f"{video}  {source}" for video, source in chosen], count(len(chosen), "video")
        if dry_run or not chosen:
            for line in lines:
                print(printable(line))
            print(f"Would remove {what}." if chosen else "Nothing to remove.")
            return
        if not yes:
            _confirm(lines, what)
        with services.engine.begin() as connection:
            mark_duplicates(connection, remove_videos(connection, [video for video, _ in chosen]))
        print(f"Removed {what}. No file was deleted.")


def _confirm(lines: list[str], what: str) -> None:
    for line in lines[:SHOWN]:
        say(line)
    if len(lines) > SHOWN:
        say(f"and {len(lines) - SHOWN:,} more; --dry-run lists them")
    try:
        agreed = typer.confirm(f"Remove {what} with all results and labels?", err=True)
    except typer.Abort:  # nobody is there to answer
        agreed = False
    if not agreed:
        fail("Nothing was removed. Give --yes to remove without being asked.")


def refresh(names: Names = None, where: Where = None) -> None:
    """Queue a new reading of crawled videos' views and availability, with no download. By default of all."""
    from stereoqc.cli.session import command_for, reading_corpus
    from stereoqc.db.readings import queue_refresh

    with reading_corpus() as services:
        ids = _chosen(services, names or [], where)
        with services.engine.begin() as connection:
            queued, crawled = queue_refresh(connection, ids)
            advice = outlook(connection, command_for(services.settings), needs_room=False)
        if not crawled:
            print("Nothing to refresh: only videos on YouTube can be.")
            return
        waiting = f"; {crawled - queued:,} already in the queue" if crawled > queued else ""
        print(f"Queued a refresh of {count(queued, 'video')}{waiting}.")
        say(advice)


def _chosen(services: "Services", names: list[str], where: str | None) -> set[int] | None:
    """The videos that are named and that meet the condition. None if neither is given."""
    from stereoqc.curation.names import named
    from stereoqc.db.conditions import videos_where

    ids: set[int] | None = None
    with services.engine.connect() as connection:
        for name in names:
            if not (found := named(connection, name).videos):
                fail(f"{name}: no such video in the corpus, so nothing was changed.")
            ids = {*(ids or ()), *found}
    if where is None:
        return ids
    return {video for video in videos_where(services.engine, where) if ids is None or video in ids}
