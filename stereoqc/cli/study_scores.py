"""`stereoqc study scores`: MOS and DMOS from raw votes."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from stereoqc.cli.flags import path_argument, path_option, wrong_usage
from stereoqc.cli.outputs import check_outputs
from stereoqc.cli.rows import write_table
from stereoqc.cli.terminal import fail, printable, say
from stereoqc.subjective.errors import StudyError
from stereoqc.subjective.sheets import write_sheet

if TYPE_CHECKING:
    from stereoqc.subjective.scores import Scores

COLUMNS = ("stimulus", "reference", "is_reference", "votes", "mos", "mos_ci95", "dmos", "dmos_ci95")
MAX_MESSAGES = 30


def scores(
    file: Annotated[
        Path, path_argument("FILE", "The votes: a row for each stimulus, subject or single vote.")
    ],
    manifest: Annotated[
        Path | None, path_option("FILE", "The test set's manifest, which names the references.")
    ] = None,
    out: Annotated[Path | None, path_option("FILE.csv", "Write the scores to this table.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the scores as one line of JSON.")] = False,
    scale: Annotated[str, typer.Option(metavar="LOW-HIGH", help="The worst and the best vote.")] = "1-5",
    no_screening: Annotated[bool, typer.Option("--no-screening", help="Keep every subject.")] = False,
    screen: Annotated[
        Literal["differences", "votes"],
        typer.Option(
            help="Screen the z-scores of the differences from the reference, or those of the votes."
        ),
    ] = "differences",
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Leave out a subject or a column. Repeat for more."),
    ] = None,
    keep_going: Annotated[
        bool,
        typer.Option(
            "--keep-going", help="Leave out faulty votes, and give MOS only where a reference is missing."
        ),
    ] = False,
) -> None:
    """Turn raw votes into MOS and DMOS, with BT.500's screening of subjects and 95 % intervals."""
    from stereoqc.subjective.vote_tables import Scale

    with wrong_usage("--scale"):
        limits = Scale.parse(scale)
    check_outputs([str(path) for path in (file, manifest) if path], out)

    from stereoqc.subjective.scores import score
    from stereoqc.subjective.votes import FaultyVotes, read_votes

    try:
        votes = read_votes(file, limits, manifest, exclude=exclude or (), keep_going=keep_going)
        result = score(votes, None if no_screening else screen)
        if out:
            write_sheet(out, COLUMNS, ([getattr(row, name) for name in COLUMNS] for row in result.stimuli))
    except FaultyVotes as error:
        _tell("Error", error.faults, "red")
        say("Correct the table, or give --keep-going to score the rest.")
        raise typer.Exit(1) from error
    except StudyError as error:
        fail(str(error))
    if as_json:
        print(json.dumps(result.to_json()))
    else:
        _show(result, with_table=out is None)
    sys.stdout.flush()
    _tell("Warning", result.warnings, "yellow")
    if out:
        say(f"Wrote {out}")


def _show(result: "Scores", with_table: bool) -> None:
    has_dmos = any(row.dmos is not None for row in result.stimuli)
    if with_table:
        columns = ["stimulus", "votes", "mos", "mos_ci95", *(["dmos", "dmos_ci95"] if has_dmos else [])]
        write_table(columns, ([getattr(row, column) for column in columns] for row in result.stimuli))
        print()
    references = sum(row.is_reference for row in result.stimuli)
    names = ", ".join(subject.subject for subject in result.subjects[:MAX_MESSAGES])
    more = ", ..." if len(result.subjects) > MAX_MESSAGES else ""
    rejected = ", ".join(f"{subject.subject} ({subject.rejected})" for subject in result.rejected)
    print(f"Stimuli:   {len(result.stimuli)}, of which references: {references}")
    print(f"Subjects:  {len(result.subjects)} ({printable(names)}{more})")
    print(f"Rejected:  {printable(rejected) or ('none' if result.screened else 'none, as screening is off')}")
    if with_table:
        dmos = " DMOS runs from about 0 to 100, and higher is worse." if has_dmos else ""
        print(f"Each 95 % interval is the score plus or minus its ci95.{dmos}")


def _tell(kind: str, messages: Sequence[str], style: str) -> None:
    for message in messages[:MAX_MESSAGES]:
        say(f"{kind}: {message}", style=style)
    if len(messages) > MAX_MESSAGES:
        say(f"{kind}: and {len(messages) - MAX_MESSAGES:,} more. --keep-going --json lists all.", style=style)
