"""The `stereoqc` command. Commands import what is slow only when they run, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from stereoqc import __version__
from stereoqc.cli import admin, curation, pipeline, publishing
from stereoqc.cli.analyze import analyze
from stereoqc.cli.compare import compare
from stereoqc.cli.fix import fix
from stereoqc.cli.report import report
from stereoqc.cli.sql import sql
from stereoqc.cli.status import status
from stereoqc.cli.study_encode import encode
from stereoqc.cli.study_evaluate import evaluate
from stereoqc.cli.study_scores import scores
from stereoqc.cli.study_views import views

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (analyze, fix, compare, pipeline.run, pipeline.add, status, sql, report):
    app.command()(command)
for chore in (admin.failures, admin.requeue, admin.pause, admin.resume, admin.doctor):
    app.command(rich_help_panel="Looking after a corpus")(chore)
CURATING = "Curating and publishing a corpus"
for task in (curation.label, curation.remove, curation.refresh, publishing.export):
    app.command(rich_help_panel=CURATING)(task)
app.command("import", rich_help_panel=CURATING)(publishing.import_)

study = typer.Typer(no_args_is_help=True, help="Test metrics against people's opinions.")
for step in (encode, scores, evaluate, views):
    study.command()(step)
app.add_typer(study, name="study")

PARTS = "The parts of a cluster"
for part in (pipeline.scheduler, pipeline.worker, admin.health):
    app.command(rich_help_panel=PARTS)(part)
database = typer.Typer(no_args_is_help=True, help="Look after the database.")
database.command()(pipeline.upgrade)
app.add_typer(database, name="db", rich_help_panel=PARTS)


def print_version(wanted: bool) -> None:
    if wanted:
        print(f"stereoqc {__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, typer.Option("--version", callback=print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Measure the stereoscopic quality of VR180 and 3D video, one file or a whole corpus."""


def main() -> None:
    # Our matrices are small, and idle BLAS threads spin on the cores that the decoder needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # collecting all that numba has loaded would hold up the exit
    # Windows writes to a file or pipe in a code page, which lacks most characters that a name may have.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="stereoqc")
