"""The commands that look after a corpus: failures, requeue, pause, resume, doctor and health."""

import json
import socket
from collections.abc import Iterator, Sized
from dataclasses import asdict
from enum import StrEnum
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli.terminal import fail, printable, say
from stereoqc.metrics.catalog import METRICS_VERSION
from stereoqc.options import Sampling
from stereoqc.result import Reason, Status

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from stereoqc.db.failures import FailureGroup, Requeued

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
    sample: Annotated[
        Sampling | None,
        typer.Option(
            "--sample", help="Sample the chosen videos this way from now on; shots reads them in full."
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would be queued.")] = False,
) -> None:
    """Queue videos or searches again. Old results stay until new ones are stored."""
    if not (names or failed or excluded or reasons or outdated):
        raise typer.BadParameter("give ids, or one of --failed, --excluded, --reason and --outdated.")
    from stereoqc.cli.session import command_for, reading_corpus
    from stereoqc.curation.names import named
    from stereoqc.db.failures import OUTCOMES, Choice, by_outcome, older_than, queue_again
    from stereoqc.scheduler.intake import change_sampling

    outcomes = [Status.FAILED] * failed + [Status.EXCLUDED] * excluded
    with reading_corpus() as services:
        with services.engine.begin() as connection:
            found = {name: named(connection, name) for name in names or ()}
            choice = Choice()
            for one in found.values():
                choice |= one
            if outcomes or reasons:
                choice |= by_outcome(connection, outcomes or OUTCOMES, reasons or ())
            if outdated:
                choice |= older_than(connection, METRICS_VERSION)
            with connection.begin_nested() as changes:
                if sample:
                    change_sampling(connection, choice, sample)
                done = queue_again(connection, choice)
                if dry_run:
                    changes.rollback()
            advice = outlook(connection, command_for(services.settings))
        unknown = [name for name, one in found.items() if not one]
        for name in unknown:
            say(f"Error: {name}: not in the corpus. `failures` lists ids; `add` queues what is new.", "red")
        if sample and choice.listings:
            say("Searches and lists keep their own sampling. `add SOURCE --sample` changes it.", "yellow")
        _report(done, dry_run)
        if (done.videos or done.listings) and not dry_run:
            say(advice)
        if unknown:
            raise typer.Exit(1)


def _report(done: "Requeued", dry_run: bool) -> None:
    if dry_run:
        videos = (f"{number}  {source}" for number, source in done.videos)
        for line in [*(row.source for row in done.listings), *videos]:
            print(printable(line))
    summary = "Nothing to queue again"
    if what := counted(done.videos, done.listings):
        summary = f"{'Would queue' if dry_run else 'Queued'} {what} again"
    print(summary + (f"; {done.already_queued:,} already in the queue." if done.already_queued else "."))


def outlook(connection: "Connection", command: str, *, needs_room: bool = True) -> str:
    from stereoqc.db.corpus import room_under_quota
    from stereoqc.db.pauses import read_pause

    if pause := read_pause(connection):
        return pause.message
    advice = f"Unless a scheduler is running, start the work with: {command} run"
    if needs_room and room_under_quota(connection) == 0:
        return f"The limit is reached, so videos without a result wait for a higher --limit. {advice}"
    return advice


def pause() -> None:
    """Stop handing out work, until `resume`. Jobs that are under way finish."""
    from stereoqc.cli.session import command_for, reading_corpus
    from stereoqc.db import pauses

    with reading_corpus() as services:
        with services.engine.begin() as connection:
            pauses.pause(connection)
        command = command_for(services.settings)
        print(printable(f"Paused. Jobs that are under way finish. To go on: {command} resume"))


def resume() -> None:
    """Hand out work again. It also cuts short a pause of the crawl, which would end by itself."""
    from stereoqc.cli.session import reading_corpus
    from stereoqc.db import pauses

    with reading_corpus() as services:
        with services.engine.begin() as connection:
            lifted = (pauses.read_pause(connection), pauses.youtube_pause(connection))
            pauses.resume(connection)
        causes = " and ".join(dict.fromkeys(one.cause.replace("_", " ") for one in lifted if one))
        print(f"Resumed; it was paused by: {causes}." if causes else "Nothing was paused.")


def doctor(
    youtube: Annotated[bool, typer.Option(help="Ask YouTube for one search and parts of a video.")] = True,
) -> None:
    """Check the database, broker, disk, decoders, and that YouTube still serves stereo."""
    from stereoqc.checks import examine
    from stereoqc.cli.session import choose_settings, ending_cleanly

    with ending_cleanly():
        sound = True
        for name, passed, report in examine(choose_settings(), youtube=youtube):
            print(printable(f"{'ok' if passed else 'FAIL':<4}  {name:<8}  {report}"), flush=True)
            sound &= passed
        if not sound:
            raise typer.Exit(1)


class Part(StrEnum):
    SCHEDULER = "scheduler"
    WORKER = "worker"


def health(part: Annotated[Part, typer.Argument(help="The part to check.")]) -> None:
    """Exit with 0 if this machine's scheduler or worker reaches both servers and is doing its job."""
    from stereoqc.cli.session import reading_corpus

    with reading_corpus(with_broker=True) as services, services.engine.connect() as connection:
        pids = _running(part)
        if not pids:
            fail(f"No `stereoqc {part}` is running on this machine.")
        patience = services.settings.lease_seconds
        if part is Part.SCHEDULER:
            print(_scheduler_state(connection, pids, patience))
        else:
            print(_worker_state(connection, patience))


def _running(part: Part) -> list[int]:
    import psutil

    return [
        process.pid
        for process in psutil.process_iter(["cmdline", "status"])
        if process.info["status"] != psutil.STATUS_STOPPED and _starts(process.info["cmdline"] or [], part)
    ]


def _starts(command: list[str], part: Part) -> bool:
    return any(program.endswith("stereoqc") and verb == part for program, verb in pairwise(command))


def _scheduler_state(connection: "Connection", pids: list[int], patience: float) -> str:
    from stereoqc.db.status import seconds_silent

    silent = seconds_silent(connection, pids)
    if silent is None:
        fail("The scheduler is not connected to the database.")
    if silent > patience:
        fail(f"The scheduler has not looked at the queue for {silent:.0f} s.")
    return "The scheduler is watching the queue."


def _worker_state(connection: "Connection", patience: float) -> str:
    from stereoqc.db.status import jobs_left_waiting, leases_held_on

    if held := leases_held_on(connection, socket.gethostname()):
        return f"The worker is busy; jobs in hand: {held}."
    if jobs_left_waiting(connection, patience):
        fail(f"The worker has no job, though work has been waiting for over {patience:g} s.")
    return "The worker is idle, and no work is being left waiting."
