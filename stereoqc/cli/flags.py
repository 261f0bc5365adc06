"""The flags of every command that reads pictures. Their defaults are those of `Options`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from stereoqc.cli.terminal import fail, printable
from stereoqc.limits import read_limits
from stereoqc.metrics.grades import Tolerances
from stereoqc.metrics.neural.runtime import check_runtime
from stereoqc.options import LAYOUT_FLAGS, Layout, Method, Options, Projection, Sampling, Squeeze

PANEL = "Reading and measuring"


@contextmanager
def wrong_usage(flag: str | None = None) -> Iterator[None]:
    """A ValueError in the body ends the command with its message and exit status 2."""
    try:
        yield
    except ValueError as error:
        raise typer.BadParameter(printable(error), param_hint=flag) from error


def options_from_flags(
    layout: Layout,
    projection: Projection,
    squeeze: Squeeze,
    sample: Sampling | None,
    method: Method,
    fov: float | None,
) -> Options:
    with wrong_usage():
        return Options(layout, projection, squeeze, sample or Options.sample, method, fov)


def tolerances_from_flag(limits: Path | None) -> Tolerances:
    with wrong_usage("--limits"):
        return read_limits(limits)


def path_option(metavar: str, text: str, panel: str | None = None) -> Any:
    """Typer leaves the path unchecked, as our own messages say more."""
    return typer.Option(metavar=metavar, readable=False, help=text, rich_help_panel=panel)


def path_argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, readable=False, help=text)


def parse_layout(text: str) -> Layout:
    if text not in LAYOUT_FLAGS:
        raise typer.BadParameter(f"{text!r} is not one of {', '.join(LAYOUT_FLAGS)}.")
    return Layout(text)


def check_method(method: Method) -> Method:
    if method == Method.NEURAL:
        try:
            check_runtime()
        except ValueError as error:
            fail(str(error))
    return method


LayoutFlag = Annotated[
    Layout,
    typer.Option(
        "--layout",
        parser=parse_layout,
        metavar="LAYOUT",
        help="auto, sbs (side by side), tb (top-bottom), sbs-rl or tb-rl (right eye first), "
        "or multiview (MV-HEVC, MPO, .vr.jpg).",
        rich_help_panel=PANEL,
    ),
]
ProjectionFlag = Annotated[
    Projection,
    typer.Option(
        "--projection",
        metavar="PROJECTION",
        help="auto, equirect180 (VR180), equirect360, fisheye, mesh (the file's own), or flat (a 3D screen).",
        rich_help_panel=PANEL,
    ),
]
FovFlag = Annotated[
    float | None,
    typer.Option("--fov", metavar="DEG", help="Degrees across a fisheye's circle.", rich_help_panel=PANEL),
]
SqueezeFlag = Annotated[
    Squeeze,
    typer.Option(
        "--squeeze", help="half if flat views were squeezed to fit one frame.", rich_help_panel=PANEL
    ),
]
SAMPLINGS = (
    "shots: two frames a second and at least three a shot. all: every frame. "
    "keyframes: decode nothing else, the fastest. "
    "survey: of a YouTube video, fetch only a small rendition and keyframes of the tall one."
)
SampleFlag = Annotated[Sampling, typer.Option("--sample", help=SAMPLINGS, rich_help_panel=PANEL)]
CorpusSampleFlag = Annotated[
    Sampling | None,
    typer.Option(
        "--sample",
        help=f"{SAMPLINGS} By default files get shots, and a crawl goes on as it began: a new one surveys.",
        rich_help_panel=PANEL,
    ),
]
MethodFlag = Annotated[
    Method,
    typer.Option(
        "--method",
        callback=check_method,
        help="published: the papers' own formulas. neural: the papers' networks, trained anew.",
        rich_help_panel=PANEL,
    ),
]
LimitsFlag = Annotated[
    Path | None,
    typer.Option("--limits", metavar="FILE.toml", readable=False, help="Grade by limits of your own."),
]
