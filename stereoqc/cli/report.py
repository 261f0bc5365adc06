"""The `report` command."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from stereoqc.cli.terminal import fail, say, stderr
from stereoqc.labels import count, printable
from stereoqc.options import Method


def report(
    out: Annotated[
        Path,
        typer.Option(
            file_okay=False,
            metavar="DIR",
            help="The folder to write. Only an earlier report's files are replaced.",
        ),
    ] = Path("stereoqc-report"),
    method: Annotated[
        Method | None, typer.Option(help="Report the videos measured by this method, not by the commonest.")
    ] = None,
    metrics_version: Annotated[
        int | None, typer.Option(min=1, help="Likewise for the version of the metrics.")
    ] = None,
) -> None:
    """Write the study: DIR/index.html, a page for each video, and DIR/trends.json."""
    from rich.progress import track

    from stereoqc.cli.session import reading_corpus
    from stereoqc.report.corpus import write_report
    from stereoqc.report.corpus_text import caveats

    progress = partial(
        track, description="Writing pages", console=stderr(), transient=True, disable=not stderr().is_terminal
    )
    with reading_corpus() as services:
        try:
            corpus = write_report(
                services.engine,
                out,
                method=method and method.value,
                version=metrics_version,
                progress=progress,
            )
        except OSError as error:
            fail(f"Cannot write {error.filename or out}: {error.strerror or error}. Give another --out.")
        for note in caveats(corpus):
            say(note, style="yellow")
        if corpus.videos:
            say(f"Wrote the study of {count(len(corpus.videos), 'video')}. Open it in a browser:")
        else:
            say(
                "No video has been measured yet, so the report is empty. `stereoqc run SOURCE` measures some."
            )
        print(printable(out.resolve() / "index.html"))
