"""The `sql` command."""

import re
from enum import StrEnum
from typing import Annotated

import typer


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def sql(
    query: Annotated[
        str | None,
        typer.Argument(help="One SQL statement, or the name of a shipped query. Leave it out to list those."),
    ] = None,
    output: Annotated[
        Format, typer.Option("--format", help="json gives an array of objects.")
    ] = Format.TABLE,
) -> None:
    """Query the views video_summary, shot_summary and sample_values. Read-only."""
    from db.query import read_only, shipped_queries
    from stereoqc.cli import rows
    from stereoqc.cli.session import reading_corpus
    from stereoqc.cli.terminal import fail

    write = {Format.TABLE: rows.write_table, Format.CSV: rows.write_csv, Format.JSON: rows.write_json}[output]
    shipped = shipped_queries()
    if query is None:
        write(
            ["query", "gives"], ((name, text.splitlines()[0].lstrip("- ")) for name, text in shipped.items())
        )
        return
    if query not in shipped and re.fullmatch(r"[\w.-]*", query.strip()):
        fail(f"No shipped query is called '{query}'. Give SQL, or one of: {', '.join(shipped)}.")
    with reading_corpus() as services, read_only(services.engine, shipped.get(query, query)) as answer:
        write(answer.columns, answer.rows)
