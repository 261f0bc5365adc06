"""`stereoqc study views`: the two views' 2D scores against the stereo score."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from stereoqc.cli import study_output as output
from stereoqc.cli.flags import path_argument
from stereoqc.cli.outputs import check_outputs, write_page
from stereoqc.cli.terminal import exit_on_errors, say


def views(
    table: Annotated[Path, path_argument("SCORES", "The stereo scores, or one table with all three scores.")],
    view_tables: Annotated[
        list[Path] | None, path_argument("[SCORES_2D...]", "The scores of the 2D clips.")
    ] = None,
    manifest: output.ManifestFlag = None,
    stereo: Annotated[
        str | None,
        typer.Option(
            "--stereo", "--score", metavar="COLUMN", help="The stereo score, and that in SCORES_2D."
        ),
    ] = None,
    left: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The left view's score in SCORES.")
    ] = None,
    right: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The right view's score in SCORES.")
    ] = None,
    pristine: Annotated[
        float | None,
        typer.Option(
            metavar="SCORE", help="For references that have no score in SCORES_2D. Else it is estimated."
        ),
    ] = None,
    across_sources: output.AcrossSourcesFlag = False,
    as_json: output.JsonFlag = False,
    out: output.OutFlag = None,
    report: output.ReportFlag = None,
) -> None:
    """Relate the mean of the two views' 2D scores to the stereo score."""
    if view_tables and (left or right):
        raise typer.BadParameter("--left and --right go with one table that has all three scores.")
    if pristine is not None and not (view_tables and math.isfinite(pristine)):
        raise typer.BadParameter("--pristine takes a finite number, and goes with a table of 2D scores.")
    files = [str(path) for path in [table, *(view_tables or []), manifest] if path]
    check_outputs(files, out, report)

    from stereoqc.report.evaluation_tables import legend, views_tables
    from stereoqc.subjective.views import relate_views

    warnings = output.Warnings()
    with exit_on_errors():
        relation = relate_views(
            table,
            view_tables or [],
            manifest,
            stereo=stereo,
            left=left,
            right=right,
            pristine=pristine,
            across_sources=across_sources,
            warn=warnings.add,
        )
        for note in relation.notes:
            say(note)
        if out:
            output.write_rows(out, relation.rows())
    if report:
        from stereoqc.report.evaluation import views_page

        write_page(report, views_page(relation, files, relation.notes + warnings))
    if as_json:
        print(json.dumps(relation.to_json() | {"warnings": warnings}))
    else:
        output.print_tables(views_tables(relation), legend(relation.evaluation))
