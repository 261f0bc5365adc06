"""`stereoqc fix`: write a corrected copy."""

import json
from pathlib import Path
from typing import Annotated

import typer

from stereoqc.cli import flags
from stereoqc.cli.flags import path_argument, path_option, wrong_usage
from stereoqc.cli.signals import exit_on_signals
from stereoqc.cli.terminal import exit_on_errors, fail, internal_errors, progress_bar, stdout, warn
from stereoqc.options import Options
from stereoqc.repair.repairs import Repair, check_crf, parse_repairs
from stereoqc.youtube.urls import is_url


def fix(
    source: Annotated[
        str, typer.Argument(metavar="INPUT", help="A stereo video or photo. It is never changed.")
    ],
    output: Annotated[
        Path | None, path_argument("OUTPUT", "The corrected copy. Its ending chooses the file format.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the plan and write nothing. OUTPUT may be left out.")
    ] = False,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="REPAIRS",
            help=f"Make only these, with commas between: {', '.join(Repair)}; "
            "geometry is vertical, rotation and scale.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace OUTPUT if it exists.")] = False,
    crf: Annotated[
        float | None,
        typer.Option(metavar="N", help="The video encoder's quality: higher gives a smaller, coarser file."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as one line of JSON.")] = False,
    limits: flags.LimitsFlag = None,
    right: Annotated[
        Path | None, path_option("FILE", "The right eye's file, where INPUT holds only the left.")
    ] = None,
    layout: flags.LayoutFlag = Options.layout,
    projection: flags.ProjectionFlag = Options.projection,
    fov: flags.FovFlag = Options.fov,
    squeeze: flags.SqueezeFlag = Options.squeeze,
    sample: flags.SampleFlag = Options.sample,
    method: flags.MethodFlag = Options.method,
) -> None:
    """Measure a video or photo, and write a copy that is corrected shot by shot."""
    options = flags.options_from_flags(layout, projection, squeeze, sample, method, fov)
    if output is None and not dry_run:
        raise typer.BadParameter("Give OUTPUT, the name of the corrected copy, or --dry-run to see the plan.")
    with wrong_usage():
        repairs = parse_repairs(only)
        check_crf(crf)
        if right is not None:
            options.check_two_files()
    tolerances = flags.tolerances_from_flag(limits)
    if is_url(source):
        fail(f"{source} is a URL, and fix takes a file. Give the file that was uploaded.")

    with exit_on_signals(), exit_on_errors():
        from stereoqc.cli.summaries import describe_plan
        from stereoqc.repair.fixing import fix_file

        path = Path(source)
        with internal_errors(f"{source}: Correcting"), progress_bar(path.name) as show:
            plan = fix_file(
                path,
                None if dry_run else output,
                options,
                right=right,
                tolerances=tolerances,
                only=repairs,
                force=force,
                crf=crf,
                on_progress=lambda stage, done, total: show(f"{stage} {path.name}", done, total),
            )
    if as_json:
        print(json.dumps(plan.to_json()), flush=True)
    else:
        stdout().print(describe_plan(plan), soft_wrap=True)
    for warning in plan.warnings:
        warn(f"{source}: {warning}")
