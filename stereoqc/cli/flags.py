"""The flags of every command that reads pictures. Their defaults are those of `Options`."""

from typing import Annotated

import typer

from worker.options import Layout, Method, Projection, Sampling, Squeeze

PANEL = "Reading and measuring"

LayoutFlag = Annotated[
    Layout,
    typer.Option(
        "--layout", help="How a frame holds its two views; sbs is side by side.", rich_help_panel=PANEL
    ),
]
ProjectionFlag = Annotated[
    Projection,
    typer.Option("--projection", help="equirect180 for VR180, flat for a 3D screen.", rich_help_panel=PANEL),
]
SqueezeFlag = Annotated[
    Squeeze,
    typer.Option(
        "--squeeze", help="half if flat views were squeezed to fit one frame.", rich_help_panel=PANEL
    ),
]
SampleFlag = Annotated[
    Sampling,
    typer.Option(
        "--sample",
        help="shots: two frames a second and at least three a shot. all: every frame. "
        "keyframes: decode nothing else, the fastest.",
        rich_help_panel=PANEL,
    ),
]
MethodFlag = Annotated[Method, typer.Option("--method", help="Which formulas to use.", rich_help_panel=PANEL)]
