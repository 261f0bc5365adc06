"""The commands that put work in and work it off: run, add, scheduler, worker and db upgrade."""

from dataclasses import fields
from typing import Annotated

import typer

from stereoqc.cli.flags import (
    CorpusSampleFlag,
    FovFlag,
    LayoutFlag,
    MethodFlag,
    ProjectionFlag,
    SqueezeFlag,
    options_from_flags,
)
from stereoqc.cli.terminal import printable, say
from stereoqc.options import Options

Sources = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[SOURCE]...",
        help="A media file, a folder (searched in depth), a .txt or .csv list of sources, "
        "youtube (36 searches for VR180), youtube:QUERY, "
        "the URL of a YouTube video, playlist or channel, or demo for a generated corpus.",
        show_default=False,
    ),
]
Quota = Annotated[
    int | None,
    typer.Option(
        "--limit",
        min=0,
        max=10**9,
        metavar="N",
        help="Stop when the corpus holds N measured videos. It is kept until another is given; 0 lifts it.",
    ),
]
Pages = Annotated[
    int, typer.Option(min=1, max=10**6, metavar="N", help="Pages to read of each search, of about 20 videos.")
]
DEFAULT_PAGES = 10
SLOTS_HELP = "Videos measured at once; they share the cores. By default it suits the machine."
Slots = Annotated[int | None, typer.Option(min=1, max=1024, metavar="N", help=SLOTS_HELP)]


def run(
    context: typer.Context,
    sources: Sources = None,
    workers: Slots = None,
    quota: Quota = None,
    pages: Pages = DEFAULT_PAGES,
    layout: LayoutFlag = Options.layout,
    projection: ProjectionFlag = Options.projection,
    fov: FovFlag = Options.fov,
    squeeze: SqueezeFlag = Options.squeeze,
    sample: CorpusSampleFlag = None,
    method: MethodFlag = Options.method,
) -> None:
    """Measure a corpus into the database, starting what is needed. With no source, work off the queue."""
    _require_unix()
    from stereoqc.cli.run_progress import RunProgress
    from stereoqc.cli.session import command_for, taking_in
    from stereoqc.db.status import all_failed, read_status, unread_listings
    from stereoqc.scheduler.launcher import work_off

    options = _if_typed(context, options_from_flags(layout, projection, squeeze, sample, method, fov))
    with taking_in(sources or [], options, sample, quota, pages, with_broker=True) as intake:
        if sources:
            say(intake.summary)
        try:
            with RunProgress(intake.services.engine) as progress:
                work_off(intake.services, workers, progress.observe)
        except KeyboardInterrupt:
            say("Stopped. What is measured is kept, and the same command resumes.")
            raise
        with intake.services.engine.connect() as connection:
            summary = progress.summary(read_status(connection), command_for(intake.services.settings))
            for line in (*summary, *progress.curation(connection)):
                print(printable(line))
            unread = unread_listings(connection, [*intake.listing_ids, *progress.listed])
            videos = [*intake.video_ids, *progress.finished]
            if not intake.complete or unread or all_failed(connection, videos):
                raise typer.Exit(1)


def add(
    context: typer.Context,
    sources: Sources = None,
    quota: Quota = None,
    pages: Pages = DEFAULT_PAGES,
    layout: LayoutFlag = Options.layout,
    projection: ProjectionFlag = Options.projection,
    fov: FovFlag = Options.fov,
    squeeze: SqueezeFlag = Options.squeeze,
    sample: CorpusSampleFlag = None,
    method: MethodFlag = Options.method,
) -> None:
    """Queue videos without measuring them."""
    if not sources and quota is None:
        raise typer.BadParameter("give a source to add, or --limit.")
    from stereoqc.cli.session import taking_in

    options = _if_typed(context, options_from_flags(layout, projection, squeeze, sample, method, fov))
    with taking_in(sources or [], options, sample, quota, pages, with_broker=False) as intake:
        print(intake.summary)
        if not intake.complete:
            raise typer.Exit(1)


def scheduler(
    context: typer.Context,
    sources: Sources = None,
    quota: Quota = None,
    pages: Pages = DEFAULT_PAGES,
    layout: LayoutFlag = Options.layout,
    projection: ProjectionFlag = Options.projection,
    fov: FovFlag = Options.fov,
    squeeze: SqueezeFlag = Options.squeeze,
    sample: CorpusSampleFlag = None,
    method: MethodFlag = Options.method,
) -> None:
    """Queue any sources, then hand work to the workers until stopped."""
    _require_unix()
    from stereoqc.cli.session import taking_in
    from stereoqc.scheduler.dispatcher import schedule_forever

    options = _if_typed(context, options_from_flags(layout, projection, squeeze, sample, method, fov))
    with taking_in(sources or [], options, sample, quota, pages, with_broker=True) as intake:
        if sources:
            say(intake.summary)
        schedule_forever(intake.services)


def worker(concurrency: Slots = None) -> None:
    """Measure the videos that a scheduler hands out, until stopped."""
    _require_unix()
    from stereoqc.cli.session import choose_settings, ending_cleanly
    from stereoqc.cores import default_slots, usable_cores
    from stereoqc.worker.process import serve

    with ending_cleanly():
        raise typer.Exit(serve(choose_settings(), concurrency or default_slots(usable_cores()), ahead=True))


def upgrade() -> None:
    """Create the tables and views, or bring them up to date."""
    from stereoqc.cli.session import choose_settings, ending_cleanly
    from stereoqc.db import schema
    from stereoqc.worker.servers import open_services

    with ending_cleanly(), open_services(choose_settings()) as services:
        schema.upgrade(services.engine)
        print("The database is up to date.")


def _require_unix() -> None:
    from stereoqc.cli.session import ending_cleanly
    from stereoqc.worker.servers import require_unix

    with ending_cleanly():
        require_unix("The pipeline needs Linux or macOS. Install stereoqc in WSL, or use `stereoqc analyze`.")


def _if_typed(context: typer.Context, options: Options) -> Options | None:
    """None if no picture flag was typed: videos that the corpus knows then keep the flags that they have."""
    origins = [context.get_parameter_source(field.name) for field in fields(Options)]
    if not any(origin and origin.name == "COMMANDLINE" for origin in origins):
        return None
    if not context.params["sources"]:
        raise typer.BadParameter("flags for reading and measuring apply to the sources given with them.")
    return options
