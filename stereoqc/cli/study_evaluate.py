"""`stereoqc study evaluate`: metrics against opinion scores."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stereoqc.cli import study_output as output
from stereoqc.cli.flags import path_argument
from stereoqc.cli.outputs import check_outputs, write_page
from stereoqc.cli.terminal import exit_on_errors


class Statistic(StrEnum):
    LCC = "lcc"
    SROCC = "srocc"
    RMSE = "rmse"


def evaluate(
    tables: Annotated[
        list[Path], path_argument("TABLE...", "Scores and metrics, joined on their column `stimulus`.")
    ],
    manifest: output.ManifestFlag = None,
    score: Annotated[str, typer.Option(metavar="COLUMN", help="The opinion score.")] = "dmos",
    metrics: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMNS", help="Only these, with commas between, and not every column of numbers."
        ),
    ] = None,
    statistic: Annotated[
        Statistic, typer.Option(help="What the terminal shows for the groups. Other output has all three.")
    ] = Statistic.LCC,
    fit_groups: Annotated[
        bool, typer.Option("--fit-groups", help="Fit a curve to each group, and not one for all.")
    ] = False,
    across_sources: output.AcrossSourcesFlag = False,
    as_json: output.JsonFlag = False,
    out: output.OutFlag = None,
    report: output.ReportFlag = None,
) -> None:
    """Test metrics against opinion scores: LCC, SROCC and RMSE, overall and by group."""
    files = [str(path) for path in [*tables, manifest] if path]
    check_outputs(files, out, report)

    from stereoqc.report.evaluation_tables import group_tables, legend, overall_table
    from stereoqc.subjective.evaluation import evaluate_tables

    names = [name.strip() for listed in metrics or [] for name in listed.split(",") if name.strip()]
    warnings = output.Warnings()
    with exit_on_errors():
        evaluation = evaluate_tables(
            tables,
            manifest,
            score=score,
            metrics=names,
            across_sources=across_sources,
            fit_groups=fit_groups,
            warn=warnings.add,
        )
        if out:
            output.write_rows(out, evaluation.rows())
    if report:
        from stereoqc.report.evaluation import evaluation_page

        write_page(report, evaluation_page(evaluation, files, warnings))
    if as_json:
        print(json.dumps(evaluation.to_json() | {"warnings": warnings}))
    else:
        output.print_tables(
            [overall_table(evaluation), *group_tables(evaluation, statistic)], legend(evaluation)
        )
