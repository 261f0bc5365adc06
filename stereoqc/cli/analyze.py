"""`stereoqc analyze`: measure files now, with no database."""

import json
import os
from dataclasses import asdict
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli import flags
from stereoqc.cli.flags import path_option, wrong_usage
from stereoqc.cli.outputs import check_target, write_page
from stereoqc.cli.signals import exit_on_signals
from stereoqc.cli.terminal import internal_errors, progress_bar, say, stderr, stdout, warn
from stereoqc.errors import NotedError, ServiceError, StereoqcError
from stereoqc.gate import Offence, gaps, offences
from stereoqc.metrics.grades import Tolerances
from stereoqc.options import Options
from stereoqc.result import Reason, Result, Status
from stereoqc.youtube.urls import video_id, watch_url

if TYPE_CHECKING:
    from stereoqc.report.video import Details


class FailOn(StrEnum):
    WARN = "warn"
    BAD = "bad"


def analyze(
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT", help="Stereo videos or photos, or URLs of YouTube videos.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each input.")] = False,
    report: Annotated[
        Path | None, path_option("FILE.html", "Also write a page with advice, timelines and pictures.")
    ] = None,
    fail_on: Annotated[
        FailOn | None,
        typer.Option(help="Name the findings with this grade or a worse one, and exit 3 if any."),
    ] = None,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict", help="Also exit 3 if something could not be checked. Implies --fail-on bad."
        ),
    ] = False,
    limits: flags.LimitsFlag = None,
    right: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The right eye's file, where INPUT holds only the left."),
    ] = None,
    layout: flags.LayoutFlag = Options.layout,
    projection: flags.ProjectionFlag = Options.projection,
    fov: flags.FovFlag = Options.fov,
    squeeze: flags.SqueezeFlag = Options.squeeze,
    sample: flags.SampleFlag = Options.sample,
    method: flags.MethodFlag = Options.method,
) -> None:
    """Measure videos or photos shot by shot, with no database."""
    options = flags.options_from_flags(layout, projection, squeeze, sample, method, fov)
    if right is not None:
        if len(inputs) > 1:
            raise typer.BadParameter(
                f"--right goes with one INPUT, the left eye's file, not with {len(inputs)}."
            )
        with wrong_usage():
            options.check_two_files()
    if report is not None:
        with wrong_usage("--report"):
            check_target(report, inputs if right is None else [*inputs, right])
    tolerances = flags.tolerances_from_flag(limits)
    fail_on = fail_on or (FailOn.BAD if strict else None)
    second = None if right is None else Path(right)
    any_failed, any_offence, reported = False, False, []
    with exit_on_signals():
        for source in inputs:
            result = _measure(source, second, options, report is not None, tolerances)
            found = offences(result, fail_on, tolerances) if fail_on else None
            _print(result, as_json, found)
            if fail_on and result.status != Status.FAILED:
                _print_gate(result, fail_on, found or [], strict, as_json)
            any_failed |= result.status == Status.FAILED
            any_offence |= bool(found or (strict and gaps(result)))
            if report is not None:
                reported.append(result)
        if report is not None:
            _write_report(report, reported)
    raise typer.Exit(1 if any_failed else 3 if any_offence else 0)


def _write_report(path: Path, results: list[Result]) -> None:
    from stereoqc.report.video import inputs_page

    write_page(path, inputs_page([(result, _details(result.source)) for result in results]))


def _details(source: str) -> "Details":
    from stereoqc.report.video import Details
    from stereoqc.scheduler.info import info_file, read_details

    if not os.path.lexists(source):
        return Details(watch_url=(video := video_id(source)) and watch_url(video))
    if os.path.isfile(source) and os.path.isfile(info := info_file(Path(source))):  # noqa: PTH113
        try:
            known = read_details(info, warn)
            return Details(known["title"], known["channel"], known["view_count"], known["upload_date"])
        except (OSError, ValueError, RecursionError) as error:
            warn(f"{info}: cannot be read ({error}); the report goes without it.")
    return Details()


def _measure(
    source: str, right: Path | None, options: Options, evidence: bool, tolerances: Tolerances
) -> Result:
    from stereoqc.inputs import analyze_input

    name = video_id(source) or Path(source).name
    try:
        with internal_errors("Measuring"), progress_bar(name) as show:
            return analyze_input(
                source,
                options,
                right=right,
                evidence=evidence,
                tolerances=tolerances,
                on_progress=partial(show, name),
                on_download=partial(show, f"Downloading {name}"),
            )
    except ServiceError as error:  # a setting that only downloads need
        return Result(source, Status.FAILED, Reason.DOWNLOAD, str(error), method=options.method)
    except StereoqcError as error:  # one input must not cost the user the others
        failure = error.note if isinstance(error, NotedError) else None
        return Result(
            source, Status.FAILED, Reason.CRASHED, str(error), method=options.method, failure=failure
        )


def _print(result: Result, as_json: bool, found: list[Offence] | None) -> None:
    if as_json:
        gate = {} if found is None else {"offences": [asdict(offence) for offence in found]}
        print(json.dumps(result.to_json() | gate), flush=True)
    elif result.status == Status.DONE:
        from stereoqc.cli.summaries import describe_result

        stdout().print(describe_result(result, stdout().width), soft_wrap=True)
    if result.status == Status.FAILED:
        say(f"Error: {result.source}: {result.message}", style="red")
    elif result.status == Status.EXCLUDED:
        say(f"Excluded: {result.source}: {result.message}", style="yellow")
    for warning in result.warnings:
        warn(f"{result.source}: {warning}")


def _print_gate(result: Result, fail_on: FailOn, found: list[Offence], strict: bool, as_json: bool) -> None:
    from stereoqc.cli.summaries import describe_gate

    (stderr() if as_json else stdout()).print(describe_gate(result, fail_on, found, strict), soft_wrap=True)
