"""`stereoqc analyze`: measure files now, with no database."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from stereoqc.cli.flags import LayoutFlag, MethodFlag, ProjectionFlag, SampleFlag, SqueezeFlag
from stereoqc.cli.terminal import printable, say, stderr, stdout
from worker.options import Options
from worker.result import Reason, Result, Status

INTERRUPTED = 130


def analyze(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT", help="Stereo videos or photos.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each input.")] = False,
    layout: LayoutFlag = Options.layout,
    projection: ProjectionFlag = Options.projection,
    squeeze: SqueezeFlag = Options.squeeze,
    sample: SampleFlag = Options.sample,
    method: MethodFlag = Options.method,
) -> None:
    """Measure videos or photos shot by shot, with no database."""
    options = Options(layout, projection, squeeze, sample, method)
    any_failed = False
    try:
        for source in inputs:
            result = _measure(source, options)
            _print(result, as_json)
            any_failed |= result.status == Status.FAILED
    except KeyboardInterrupt:
        # A normal exit would wait for the measuring threads, which may be compiling. All output is flushed.
        os._exit(INTERRUPTED)
    raise typer.Exit(1 if any_failed else 0)


def _measure(source: str, options: Options) -> Result:
    from worker.analysis import analyze_file

    try:
        with _progress_bar(Path(source).name) as on_progress:
            return analyze_file(Path(source), options, source=source, on_progress=on_progress)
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
    for warning in result.warnings:
        say(f"Warning: {result.source}: {warning}", style="yellow")


@contextmanager
def _progress_bar(name: str) -> Iterator[Callable[[float, float | None], None] | None]:
    if not stderr().file.isatty():
        yield None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
    from rich.table import Column

    label = TextColumn("{task.description}", markup=False, table_column=Column(max_width=40, no_wrap=True))
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=stderr(), transient=True, refresh_per_second=4) as progress:
        task = progress.add_task(printable(name), total=None)
        yield lambda done_s, total_s: progress.update(task, completed=done_s, total=total_s)
