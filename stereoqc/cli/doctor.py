"""The `doctor` command."""

from typing import Annotated

import typer

from stereoqc.cli.terminal import printable


def doctor(
    youtube: Annotated[
        bool, typer.Option(help="Ask YouTube for one search and the start of a video.")
    ] = True,
) -> None:
    """Check the database, broker, disk, decoders, and that YouTube still serves stereo."""
    from stereoqc.checks.examine import examine
    from stereoqc.cli.session import choose_settings, ending_cleanly

    with ending_cleanly():
        sound = True
        for name, passed, finding in examine(choose_settings(), youtube=youtube):
            print(printable(f"{'ok' if passed else 'FAIL':<4}  {name:<8}  {finding}"), flush=True)
            sound &= passed
        if not sound:
            raise typer.Exit(1)
