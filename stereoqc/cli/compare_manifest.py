"""`stereoqc compare --manifest`."""

import json
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from stereoqc.cli.outputs import check_outputs
from stereoqc.cli.terminal import fail, internal_errors, progress_bar, say, stderr, warn
from stereoqc.comparison.comparison import Comparison, compare_clips
from stereoqc.comparison.request import Request
from stereoqc.comparison.scoring import Memory
from stereoqc.errors import StereoqcError
from stereoqc.subjective.comparisons import (
    Journal,
    ManifestRow,
    journal_key,
    read_distorted_clips,
    write_table,
)


def compare_manifest(manifest: Path, out: Path | None, request: Request, as_json: bool) -> None:
    check_outputs([str(manifest)], out)
    rows = read_distorted_clips(manifest)
    journal = None if out is None else Journal(out)
    compared = []
    warned: set[str] = set()  # most warnings hold for every clip of a source
    with closing(_comparisons(rows, request, journal)) as comparisons:
        for row, comparison in comparisons:
            compared.append((row.stimulus, comparison))
            if as_json:
                status = {"status": "done" if comparison else "failed", "message": row.problem}
                values = comparison.to_json() if comparison else {"metrics": {}}
                print(json.dumps({"stimulus": row.stimulus} | status | values), flush=True)
            if comparison is None:
                say(f"Error: {row.where}: {row.problem}", style="red")
                continue
            for warning in comparison.warnings:
                if warning not in warned:
                    warn(f"{row.stimulus}: {warning}")
                    warned.add(warning)
    failed = sum(comparison is None for _, comparison in compared)
    if out is not None and failed < len(rows):
        write_table(out, compared, request)
        say(f"Wrote {out}: {len(rows) - failed} of {len(rows)} clips compared.")
    if journal and failed in (0, len(rows)):
        journal.remove()
    if failed:
        again = " The same command tries only those again." if journal and failed < len(rows) else ""
        fail(f"{failed} of {len(rows)} clips could not be compared.{again}")


def _comparisons(
    rows: list[ManifestRow], request: Request, journal: Journal | None
) -> Generator[tuple[ManifestRow, Comparison | None], None, None]:
    """In order. A row that has no comparison comes with its problem."""
    memory: Memory = {}  # of the latest reference
    latest, resumed = None, 0
    with progress_bar("Comparing") as show:

        def on_progress(index: int, stage: str, done: float, total: float | None) -> None:
            # One bar for all rows, so that its time left is that of the whole table.
            share = done / total if total and stage == "Comparing" else stage != "Comparing"
            show(f"Comparing {len(rows)} clips", index + share, len(rows))

        for index, row in enumerate(rows):
            if row.clips is None:
                yield row, None
                continue
            if row.clips[0] != latest:
                memory, latest = {}, row.clips[0]
            asked = replace(request, single_view=row.single_view)
            key = journal_key(row.clips, asked)
            if journal and key in journal.rows:
                resumed += 1
                yield row, journal.rows[key]
                continue
            try:
                with internal_errors("Comparing"):
                    progress = partial(on_progress, index)
                    comparison = compare_clips(*row.clips, asked, on_progress=progress, memory=memory)
            except StereoqcError as error:  # one row must not cost the user the others
                yield replace(row, problem=str(error)), None
                continue
            if journal:
                journal.add(key, comparison)
            if not stderr().file.isatty():
                say(f"Compared {index + 1} of {len(rows)}: {row.stimulus}")
            yield row, comparison
    if resumed:
        say(f"Kept from the unfinished run: {resumed} of {len(rows)} clips.")
