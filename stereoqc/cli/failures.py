"""The `failures` command."""

import json
from collections.abc import Iterator, Sized
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli.terminal import printable
from stereoqc.result import Reason

if TYPE_CHECKING:
    from stereoqc.db.failures import FailureGroup

SHOWN = 5

Reasons = Annotated[
    list[Reason] | None,
    typer.Option("--reason", help="Only what ended for this reason. It can be given more than once."),
]


def failures(
    reasons: Reasons = None,
    everything: Annotated[
        bool, typer.Option("--all", help=f"List all, not the latest {SHOWN} for each reason.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print all as one JSON array.")] = False,
) -> None:
    """List the failed and excluded videos and searches, grouped by reason."""
    from stereoqc.cli.session import command_for, reading_corpus
    from stereoqc.db.failures import read_failures

    with reading_corpus() as services:
        with services.engine.connect() as connection:
            groups = read_failures(connection, reasons or ())
        if as_json:
            print(json.dumps([{**asdict(group), "count": len(group.videos)} for group in groups]))
            return
        for group in groups:
            print(*map(printable, _lines(group, None if everything else SHOWN)), sep="\n", end="\n\n")
        if groups:
            command = command_for(services.settings)
            print(printable(f"To try a group again: {command} requeue --reason {groups[0].reason}"))
        else:
            print(f"Nothing has failed or been excluded{' for that reason' if reasons else ''}.")


def counted(videos: Sized, listings: Sized) -> str:
    """Such as "2 videos and 1 search or list"."""
    kinds = ((videos, "video", "videos"), (listings, "search or list", "searches or lists"))
    return " and ".join(
        f"{len(some):,} {one if len(some) == 1 else many}" for some, one, many in kinds if len(some)
    )


def _lines(group: "FailureGroup", most: int | None) -> Iterator[str]:
    yield f"{group.reason} ({group.status}): {counted(group.videos, group.listings)}"
    for listing in group.listings[:most]:
        yield f"  {listing.source if listing.title is None else f'youtube:{listing.title}'}"
        yield f"      {listing.message}"
    for video in group.videos[:most]:
        says_more = video.title and video.title not in video.source
        yield f"  {video.id}  {video.source}" + (f"  {video.title}" if says_more else "")
        yield f"      {video.message}"
    if most and (hidden := len(group.listings[most:]) + len(group.videos[most:])):
        yield f"  and {hidden:,} more; --all lists them"
