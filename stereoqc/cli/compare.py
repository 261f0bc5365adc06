"""`stereoqc compare`: the full-reference quality of a clip, or of all clips of a manifest."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from stereoqc.cli.flags import (
    PANEL,
    FovFlag,
    LayoutFlag,
    ProjectionFlag,
    SqueezeFlag,
    options_from_flags,
    parse_layout,
)
from stereoqc.cli.progress import progress_bar
from stereoqc.cli.signals import exit_on_signals
from stereoqc.cli.terminal import fail, printable, stdout, warn
from stereoqc.comparison.request import Clip, Request
from stereoqc.errors import CompareError
from stereoqc.metrics.reference.catalog import Quality, parse_qualities
from stereoqc.notes import Note
from stereoqc.options import Layout, Method, Options, Sampling
from stereoqc.youtube.urls import is_url

MANY = "Many clips"


def _file_option(text: str, panel: str, metavar: str = "FILE") -> Any:
    return typer.Option(metavar=metavar, readable=False, help=text, rich_help_panel=panel)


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
        Path | None, _file_option("A table with the columns stimulus, file and reference.", MANY)
    ] = None,
    out: Annotated[
        Path | None, _file_option("Write a row for each distorted clip.", MANY, "FILE.csv")
    ] = None,
    right: Annotated[
        Path | None, _file_option("The right eye's file, where REFERENCE holds only the left.", PANEL)
    ] = None,
    distorted_right: Annotated[Path | None, _file_option("The same for DISTORTED.", PANEL)] = None,
    layout: LayoutFlag = Options.layout,
    distorted_layout: Annotated[
        Layout,
        typer.Option(
            parser=parse_layout,
            metavar="LAYOUT",
            help="That of DISTORTED, where it differs and no metadata says so.",
            rich_help_panel=PANEL,
        ),
    ] = Options.layout,
    projection: ProjectionFlag = Options.projection,
    fov: FovFlag = Options.fov,
    squeeze: SqueezeFlag = Options.squeeze,
    sample: Annotated[
        Sampling,
        typer.Option(
            help="all: every frame. shots: two frames a second and at least three a shot. "
            "keyframes: those of REFERENCE.",
            rich_help_panel=PANEL,
        ),
    ] = Sampling.ALL,
    method: Annotated[
        Method, typer.Option(help="How the metrics of --with-analysis are measured.", rich_help_panel=PANEL)
    ] = Options.method,
) -> None:
    """Measure a coded copy against its reference: PSNR, SSIM, MS-SSIM, FSIM, VMAF and cyclopean MS-SSIM."""
    options = options_from_flags(layout, projection, squeeze, sample, method, fov)
    try:
        request = Request(options, parse_qualities(metrics), distorted_layout, frames, with_analysis)
    except ValueError as error:
        raise typer.BadParameter(printable(error)) from error
    if manifest is not None:
        if reference or right or distorted_right:
            raise typer.BadParameter("With --manifest, the table names the files. Give no others.")
        if out is None and not as_json:
            raise typer.BadParameter("With --manifest, give --out FILE.csv or --json.")
        with exit_on_signals():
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
    try:
        request.check(reference, distorted)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from error
    with exit_on_signals():
        from stereoqc.cli.compare_text import describe
        from stereoqc.comparison.comparison import compare_clips

        name = distorted.path.name
        try:
            with progress_bar(name) as show:
                comparison = compare_clips(
                    reference,
                    distorted,
                    request,
                    on_progress=lambda stage, done, total: show(f"{stage} {name}", done, total),
                )
        except CompareError as error:
            fail(str(error))
        except Exception as error:
            fail(Note("internal_error", work="Comparing", error=error).text)
    if as_json:
        print(json.dumps(comparison.to_json(), allow_nan=False), flush=True)
    else:
        stdout().print(describe(comparison, request.options.method), soft_wrap=True)
    for warning in comparison.warnings:
        warn(warning)
