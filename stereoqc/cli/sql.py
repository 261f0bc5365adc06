"""The `sql` command."""

import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli.terminal import fail, say, warn
from stereoqc.options import Method

if TYPE_CHECKING:
    from stereoqc.db.query import Counting

# A guard against slips, not against a client that means to write.
READ_ONLY = "&options=-cdefault_transaction_read_only%3Don"


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def sql(
    query: Annotated[
        str | None,
        typer.Argument(
            help="One SQL statement, the name of a shipped query, or - to read standard input. "
            "Leave it out to list the shipped queries."
        ),
    ] = None,
    output: Annotated[
        Format, typer.Option("--format", help="json gives an array of objects.")
    ] = Format.TABLE,
    show: Annotated[
        bool, typer.Option("--show", help="Print a shipped query's SQL, and do not run it.")
    ] = False,
    serve: Annotated[
        bool,
        typer.Option("--serve", help="Print the embedded database's URL for psql or pandas, and keep it up."),
    ] = False,
    method: Annotated[
        Method | None, typer.Option("--method", help="Show this method's results, not each video's latest.")
    ] = None,
    duplicates: Annotated[
        bool, typer.Option("--duplicates", help="Let the shipped queries count duplicates too.")
    ] = False,
) -> None:
    """Query the views video_summary, shot_summary, finding_summary and sample_values. Read-only."""
    from stereoqc.cli import rows
    from stereoqc.cli.session import ending_cleanly
    from stereoqc.db.query import Counting, shipped_queries

    write = {Format.TABLE: rows.write_table, Format.CSV: rows.write_csv, Format.JSON: rows.write_json}[output]
    shipped, scope = shipped_queries(), Counting(method, duplicates)
    if serve and (query is not None or show or method or duplicates):
        raise typer.BadParameter("--serve takes no query; give it alone.")
    if show and query not in shipped:
        raise typer.BadParameter(f"--show needs one of: {', '.join(shipped)}.")
    if serve:
        _serve()
    elif query is None:
        with ending_cleanly():
            headings = ((name, text.splitlines()[0].lstrip("- ")) for name, text in shipped.items())
            write(["query", "gives"], headings)
    elif show:
        with ending_cleanly():
            print(shipped[query], end="")
    elif query == "-":
        _run(sys.stdin.buffer.read().decode("utf-8-sig", "surrogateescape"), scope, write)
    elif query not in shipped and re.fullmatch(r"[\w./-]*", query.strip()):
        fail(
            f"No shipped query is called '{query}'. Give SQL, a file as `sql - < FILE`, "
            f"or one of: {', '.join(shipped)}."
        )
    else:
        _run(shipped.get(query, query), scope, write)


def _run(statement: str, scope: "Counting", write: Callable[..., None]) -> None:
    from stereoqc.cli.session import reading_corpus
    from stereoqc.db.query import read_only, shipped_queries
    from stereoqc.labels import count

    with reading_corpus() as services:
        with read_only(services.engine, shipped_queries()["methods"], scope) as answer:
            methods = list(answer.rows)
        kinds = [f"{videos} by {method} version {version}" for method, version, videos, *_ in methods]
        if len(kinds) > 1:
            warn(
                f"the videos were not all measured alike ({', '.join(kinds)}), so their values are "
                "not comparable. Group or filter by method and metrics_version."
            )
        if not_searched := sum(videos for *_, videos in methods):
            warn(
                f"an older version measured {count(not_searched, 'video')} and did not search for findings, "
                "so a grade of ok there does not mean clean. `stereoqc requeue --outdated` queues them again."
            )
        with read_only(services.engine, statement, scope) as answer:
            write(answer.columns, answer.rows)


def _serve() -> None:
    from stereoqc.cli.session import reading_corpus

    with reading_corpus() as services, suppress(KeyboardInterrupt):
        if services.settings.database_url:
            fail("STEREOQC_DATABASE_URL is set, so the embedded database is not in use. Connect to that URL.")
        print(services.database_url() + READ_ONLY, flush=True)
        say("The database is up at this URL until you press Ctrl-C.")
        while True:
            services.keep_database()
            time.sleep(1)
