"""`stereoqc compare`: the full-reference quality of a clip, or of all clips of a manifest."""

import json
from pathlib import Path
from typing import Annotated

import typer

from stereoqc.cli import flags
from stereoqc.cli.flags import path_option, wrong_usage
from stereoqc.cli.signals import exit_on_signals
from stereoqc.cli.terminal import exit_on_errors, fail, internal_errors, progress_bar, stdout, warn
from stereoqc.comparison.request import Clip, Request
from stereoqc.metrics.reference.catalog import Quality, parse_qualities
from stereoqc.options import Layout, Method, Options, Sampling
from stereoqc.youtube.urls import is_url

MANY = "Many clips"


def compare(
    reference: Annotated[
        str | None, typer.Argument(metavar="REFERENCE", help="The pristine stereo video or photo.")
    ] = None,
    distorted: Annotated[
        str | None, typer.Argument(metavar="DISTORTED", help="Its coded or processed copy.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each clip.")] = False,
    metrics: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help=f"Only these, with commas between: {', '.join(Quality)}."),
    ] = None,
    frames: Annotated[int | None, typer.Option(metavar="N", help="Compare only the first N frames.")] = None,
    with_analysis: Annotated[
        bool,
        typer.Option(
            "--with-analysis",
            "--no-reference",
            help="Also give the metrics that analyze finds in the distorted clip.",
        ),
    ] = False,
    manifest: Annotated[
        Path | None, path_option("FILE", "A table with the columns stimulus, file and reference.", MANY)
    ] = None,
    out: Annotated[Path | None, path_option("FILE.csv", "Write a row for each distorted clip.", MANY)] = None,
    right: Annotated[
        Path | None,
        path_option("FILE", "The right eye's file, where REFERENCE holds only the left.", flags.PANEL),
    ] = None,
    distorted_right: Annotated[
        Path | None, path_option("FILE", "The same for DISTORTED.", flags.PANEL)
    ] = None,
    layout: flags.LayoutFlag = Options.layout,
    distorted_layout: Annotated[
        Layout,
        typer.Option(
            parser=flags.parse_layout,
            metavar="LAYOUT",
            help="That of DISTORTED, where it differs and no metadata says so.",
            rich_help_panel=flags.PANEL,
        ),
    ] = Options.layout,
    projection: flags.ProjectionFlag = Options.projection,
    fov: flags.FovFlag = Options.fov,
    squeeze: flags.SqueezeFlag = Options.squeeze,
    sample: Annotated[
        Sampling,
        typer.Option(
            help="all: every frame. shots: two frames a second and at least three a shot. "
            "keyframes: those of REFERENCE.",
            rich_help_panel=flags.PANEL,
        ),
    ] = Sampling.ALL,
    method: Annotated[
        Method,
        typer.Option(
            callback=flags.check_method,
            help="How the metrics of --with-analysis are measured.",
            rich_help_panel=flags.PANEL,
        ),
    ] = Options.method,
) -> None:
    """Measure a coded copy against its reference: PSNR, SSIM, MS-SSIM, FSIM, VMAF and cyclopean MS-SSIM."""
    options = flags.options_from_flags(layout, projection, squeeze, sample, method, fov)
    with wrong_usage():
        request = Request(options, parse_qualities(metrics), distorted_layout, frames, with_analysis)
    if manifest is not None:
        if reference or right or distorted_right:
            raise typer.BadParameter("With --manifest, the table names the files. Give no others.")
        if out is None and not as_json:
            raise typer.BadParameter("With --manifest, give --out FILE.csv or --json.")
        with exit_on_signals(), exit_on_errors():
            from stereoqc.cli.compare_manifest import compare_manifest

            compare_manifest(manifest, out, request, as_json)
    elif reference is None or distorted is None:
        raise typer.BadParameter("Give REFERENCE and DISTORTED, or --manifest.")
    elif out is not None:
        raise typer.BadParameter("--out goes with --manifest. For one clip, --json prints the values.")
    elif url := next(filter(is_url, (reference, distorted)), None):
        fail(f"{url} is a URL, and compare takes files. Download it first.")
    else:
        _compare_two(Clip(Path(reference), right), Clip(Path(distorted), distorted_right), request, as_json)


def _compare_two(reference: Clip, distorted: Clip, request: Request, as_json: bool) -> None:
    with wrong_usage():
        request.check(reference, distorted)
    with exit_on_signals(), exit_on_errors():
        from stereoqc.cli.summaries import describe_comparison
        from stereoqc.comparison.comparison import compare_clips

        name = distorted.path.name
        with internal_errors("Comparing"), progress_bar(name) as show:
            comparison = compare_clips(
                reference, distorted, request, on_progress=lambda stage, *done: show(f"{stage} {name}", *done)
            )
    if as_json:
        print(json.dumps(comparison.to_json(), allow_nan=False), flush=True)
    else:
        stdout().print(describe_comparison(comparison, request.options.method), soft_wrap=True)
    for warning in comparison.warnings:
        warn(warning)
