"""`stereoqc analyze`: measure files now, with no database."""

import json
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from db.errors import ServiceError
from stereoqc.cli.flags import (
    FovFlag,
    LayoutFlag,
    MethodFlag,
    ProjectionFlag,
    SampleFlag,
    SqueezeFlag,
    options_from_flags,
)
from stereoqc.cli.terminal import fail, printable, say, stderr, stdout
from stereoqc.report.video_file import check_target, write_whole
from worker.options import Options
from worker.result import Reason, Result, Status
from worker.youtube.urls import video_id, watch_url

if TYPE_CHECKING:
    from stereoqc.report.video import Details

ShowProgress = Callable[[str, float, float | None], None]


class Stopped(BaseException):
    """A signal arrived; the argument is its number."""


def analyze(
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT", help="Stereo videos or photos, or URLs of YouTube videos.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each input.")] = False,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", readable=False, help="Also write a page with advice, timelines and pictures."
        ),
    ] = None,
    right: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The right eye's file, where INPUT holds only the left."),
    ] = None,
    layout: LayoutFlag = Options.layout,
    projection: ProjectionFlag = Options.projection,
    fov: FovFlag = Options.fov,
    squeeze: SqueezeFlag = Options.squeeze,
    sample: SampleFlag = Options.sample,
    method: MethodFlag = Options.method,
) -> None:
    """Measure videos or photos shot by shot, with no database."""
    options = options_from_flags(layout, projection, squeeze, sample, method, fov)
    if right is not None:
        _check_two_files(inputs, options)
    if report is not None:
        _check_report(report, inputs if right is None else [*inputs, right])
    any_failed, reported = False, []
    try:
        with _unwind_on_signals():
            for source in inputs:
                result = _measure(source, None if right is None else Path(right), options, report is not None)
                _print(result, as_json)
                any_failed |= result.status == Status.FAILED
                if report is not None:
                    reported.append(result)
            if report is not None:
                _write_report(report, reported)
    except (KeyboardInterrupt, Stopped) as stop:
        # A normal exit would wait for the measuring threads, which may be compiling. All output is flushed.
        os._exit(128 + (stop.args[0] if isinstance(stop, Stopped) else signal.SIGINT))
    raise typer.Exit(1 if any_failed else 0)


def _check_two_files(inputs: list[str], options: Options) -> None:
    if len(inputs) > 1:
        raise typer.BadParameter(f"--right goes with one INPUT, the left eye's file, not with {len(inputs)}.")
    try:
        options.check_two_files()
    except ValueError as error:
        raise typer.BadParameter(str(error)) from error


def _check_report(path: Path, inputs: list[str]) -> None:
    try:
        check_target(path, inputs)
    except ValueError as error:
        raise typer.BadParameter(printable(error), param_hint="--report") from error


def _write_report(path: Path, results: list[Result]) -> None:
    from stereoqc.report.video import inputs_page

    page = inputs_page([(result, _details(result.source)) for result in results])
    try:
        write_whole(path, page)
    except OSError as error:
        fail(f"The report {path} could not be written: {error.strerror}.")
    say(f"Report: {path}")


def _details(source: str) -> "Details":
    from scheduler.info import info_file, read_details
    from stereoqc.report.video import Details

    if not os.path.lexists(source):
        return Details(watch_url=(video := video_id(source)) and watch_url(video))
    if os.path.isfile(source) and os.path.isfile(info := info_file(Path(source))):  # noqa: PTH113
        try:
            return Details(**read_details(info, lambda text: say(f"Warning: {text}", style="yellow")))
        except (OSError, ValueError, RecursionError) as error:
            say(f"Warning: {info}: cannot be read ({error}); the report goes without it.", style="yellow")
    return Details()


@contextmanager
def _unwind_on_signals() -> Iterator[None]:
    """So that `kill` or a closed terminal removes a download, as Ctrl-C does."""

    def stop(number: int, _: object) -> None:
        raise Stopped(number)

    fatal = [
        number for number in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(number) == signal.SIG_DFL
    ]
    for number in fatal:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _measure(source: str, right: Path | None, options: Options, evidence: bool) -> Result:
    from stereoqc.inputs import analyze_input

    name = video_id(source) or Path(source).name
    try:
        with _progress_bar(name) as show:
            return analyze_input(
                source,
                options,
                right=right,
                evidence=evidence,
                on_progress=partial(show, name),
                on_download=partial(show, f"Downloading {name}"),
            )
    except ServiceError as error:  # a setting that only downloads need
        return Result(source, Status.FAILED, Reason.DOWNLOAD, str(error), method=options.method)
    except Exception as error:  # one input must not cost the user the others
        message = f"Measuring stopped on an internal error, please report it: {error!r}"
        return Result(source, Status.FAILED, Reason.CRASHED, message, method=options.method)


def _print(result: Result, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.to_json()), flush=True)
    elif result.status == Status.DONE:
        from stereoqc.cli.shot_table import describe

        stdout().print(describe(result, stdout().width), soft_wrap=True)
    if result.status == Status.FAILED:
        say(f"Error: {result.source}: {result.message}", style="red")
    elif result.status == Status.EXCLUDED:
        say(f"Excluded: {result.source}: {result.message}", style="yellow")
    for warning in result.warnings:
        say(f"Warning: {result.source}: {warning}", style="yellow")


@contextmanager
def _progress_bar(name: str) -> Iterator[ShowProgress]:
    if not stderr().file.isatty():
        yield lambda *_: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
    from rich.table import Column

    label = TextColumn("{task.description}", markup=False, table_column=Column(max_width=40, no_wrap=True))
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=stderr(), transient=True, refresh_per_second=4) as progress:
        task = progress.add_task(printable(name), total=None)

        def show(label: str, done: float, total: float | None) -> None:
            if progress.tasks[0].description != printable(label):  # a new stage, with a pace of its own
                progress.reset(task, description=printable(label))
            progress.update(task, completed=done, total=total)

        yield show
