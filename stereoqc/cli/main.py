"""The `stereoqc` command. Commands import what is slow only when they run, so that `--help` is quick."""

from typing import Annotated

import typer

from stereoqc.cli.analyze import analyze

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(analyze)


def print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"stereoqc {version('stereoqc')}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Measure the stereoscopic quality of VR180 and 3D video, one file or a whole corpus."""


def main() -> None:
    app(prog_name="stereoqc")
