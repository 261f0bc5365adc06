"""`stereoqc analyze`: measure files now, with no database."""

import json
from pathlib import Path
from typing import Annotated

import typer

from stereoqc.cli.flags import LayoutFlag, MethodFlag, ProjectionFlag, SampleFlag, SqueezeFlag
from worker.options import Options


def analyze(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help="Stereo videos or photos.")],
    layout: LayoutFlag = Options.layout,
    projection: ProjectionFlag = Options.projection,
    squeeze: SqueezeFlag = Options.squeeze,
    sample: SampleFlag = Options.sample,
    method: MethodFlag = Options.method,
) -> None:
    """Measure videos or photos shot by shot, with no database."""
    from worker.analysis import analyze_file

    options = Options(layout, projection, squeeze, sample, method)
    for source in inputs:
        print(json.dumps(analyze_file(Path(source), options, source=source).to_json()))
