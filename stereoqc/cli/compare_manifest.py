"""`stereoqc compare --manifest`."""

import json
from pathlib import Path

from stereoqc.cli.progress import progress_bar
from stereoqc.cli.study_output import check_outputs
from stereoqc.cli.terminal import fail, say, stderr, warn
from stereoqc.comparison.request import Request
from stereoqc.subjective.errors import StudyError
from stereoqc.subjective.measuring import Entry, Journal, Outcome, measure_entries, read_entries, write_table


def compare_manifest(manifest: Path, out: Path | None, request: Request, as_json: bool) -> None:
    check_outputs([str(manifest)], out)
    try:
        entries = read_entries(manifest)
        journal = None if out is None else Journal(out)
        outcomes = _measure(entries, request, journal, as_json)
        failed = sum(outcome.comparison is None for outcome in outcomes)
        if out is not None and failed < len(outcomes):
            write_table(out, outcomes, request)
            say(f"Wrote {out}: {len(outcomes) - failed} of {len(outcomes)} clips compared.")
    except StudyError as error:
        fail(str(error))
    if journal and failed in (0, len(outcomes)):
        journal.remove()
    if failed:
        again = " The same command tries only those again." if journal and failed < len(outcomes) else ""
        fail(f"{failed} of {len(outcomes)} clips could not be compared.{again}")


def _measure(entries: list[Entry], request: Request, journal: Journal | None, as_json: bool) -> list[Outcome]:
    outcomes: list[Outcome] = []
    warned: set[str] = set()  # most warnings hold for every clip of a source
    with progress_bar("Comparing") as show:

        def on_progress(index: int, stage: str, done: float, total: float | None) -> None:
            # One bar for all rows, so that its time left is that of the whole table.
            share = done / total if total and stage == "Comparing" else stage != "Comparing"
            show(f"Comparing {len(entries)} clips", index + share, len(entries))

        for outcome in measure_entries(entries, request, journal, on_progress):
            outcomes.append(outcome)
            entry, comparison = outcome.entry, outcome.comparison
            if as_json:
                status = {"status": "done" if comparison else "failed", "message": outcome.problem}
                values = comparison.to_json() if comparison else {"metrics": {}}
                print(json.dumps({"stimulus": entry.stimulus} | status | values), flush=True)
            if comparison is None:
                say(f"Error: {entry.where}: {outcome.problem}", style="red")
                continue
            if not stderr().file.isatty() and not outcome.resumed:
                say(f"Compared {len(outcomes)} of {len(entries)}: {entry.stimulus}")
            for warning in comparison.warnings:
                if warning not in warned:
                    warn(f"{entry.stimulus}: {warning}")
                    warned.add(warning)
    if resumed := sum(outcome.resumed for outcome in outcomes):
        say(f"Kept from the unfinished run: {resumed} of {len(entries)} clips.")
    return outcomes
