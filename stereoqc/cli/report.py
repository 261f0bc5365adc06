"""The `report` command."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from stereoqc.cli import flags
from stereoqc.cli.terminal import fail, say, stderr
from stereoqc.errors import UsageError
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
    where: Annotated[
        str | None,
        typer.Option(metavar="CONDITION", help="Only the videos that meet this SQL on video_summary."),
    ] = None,
    duplicates: Annotated[
        bool, typer.Option("--duplicates", help="Count duplicates of other videos too.")
    ] = False,
    group_by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="Compare groups: by a column of video_summary, a label, or year."
        ),
    ] = None,
    test: Annotated[
        list[str] | None,
        typer.Option(
            metavar="METRIC:AGAINST",
            help="Test only this; repeat it for more. AGAINST is view_count, upload_date, duration_s, or "
            "what --group-by takes.",
        ),
    ] = None,
    limits: flags.LimitsFlag = None,
    figures: Annotated[
        bool, typer.Option(help="Write each figure to DIR/figures as SVG, PDF and CSV.")
    ] = True,
) -> None:
    """Write the study: DIR/index.html, a page for each video, a review page, figures and DIR/trends.json."""
    from rich.progress import track

    from stereoqc.cli.session import reading_corpus
    from stereoqc.report.corpus import write_report
    from stereoqc.report.corpus_text import caveats
    from stereoqc.report.question import Question, parse_test

    with flags.wrong_usage("--test"):
        tests = tuple(dict.fromkeys(map(parse_test, test or ())))
    tolerances = flags.tolerances_from_flag(limits)
    question = Question(
        method and method.value, metrics_version, where, duplicates, tolerances, group_by, tests
    )
    progress = partial(
        track, description="Writing pages", console=stderr(), transient=True, disable=not stderr().is_terminal
    )
    with reading_corpus() as services:
        try:
            corpus = write_report(services.engine, out, question, figures=figures, progress=progress)
        except UsageError as error:
            raise typer.BadParameter(printable(error)) from error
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
