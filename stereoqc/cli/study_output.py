"""What the commands of a study share: their output flags, files and terminal tables."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stereoqc.cli.flags import path_option
from stereoqc.cli.terminal import printable, say, warn

if TYPE_CHECKING:
    from stereoqc.report.evaluation_tables import ResultTable

WIDTH = 100
_LONGEST_LABEL = 36

ManifestFlag = Annotated[
    Path | None, path_option("FILE", "Each clip's bit rates and depth group, from `study encode`.")
]
AcrossSourcesFlag = Annotated[
    bool,
    typer.Option("--across-sources", help="Widen the intervals so that they hold for other source clips."),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
OutFlag = Annotated[Path | None, path_option("FILE.csv", "Write the results of every group.")]
ReportFlag = Annotated[
    Path | None, path_option("FILE.html", "Write a page with the tables and scatter plots.")
]


class Warnings(list[str]):
    """Shown at once, since they may explain an error that follows, and kept for the JSON and the page."""

    def add(self, warning: str) -> None:
        self.append(warning)
        warn(warning)


def write_rows(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    from stereoqc.subjective.sheets import write_sheet

    columns = list(dict.fromkeys(column for row in rows for column in row))
    write_sheet(path, columns, ([row.get(column) for column in columns] for row in rows))
    say(f"Table: {path}")


def print_tables(tables: Sequence["ResultTable"], legend: str) -> None:
    for table in tables:
        print("\n".join([_wrapped(table.title), *_lines(table)]), end="\n\n")
    print(_wrapped(legend))


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH, break_on_hyphens=False)


def _lines(table: "ResultTable") -> list[str]:
    """Columns that do not fit continue in a block below."""
    from rich.cells import cell_len

    labels = [table.corner, *(label for label, _ in table.rows)]
    columns = [_column(table, index) for index in range(len(table.columns))]
    if any(len(column) > len(labels) for column in columns):
        labels.insert(1, "n")
        columns = [it if len(it) == len(labels) else [it[0], "", *it[1:]] for it in columns]
    first = _padded(labels)
    blocks = [first]
    for column in map(_padded, columns):
        if cell_len(blocks[-1][0]) + 2 + cell_len(column[0]) > WIDTH:
            blocks.append(first)
        blocks[-1] = [f"{line}  {cell}" for line, cell in zip(blocks[-1], column, strict=True)]
    head = len(labels) - len(table.rows)
    return [
        line.rstrip()
        for number, block in enumerate(blocks)
        for line in [*[""][:number], *block[:head], "-" * cell_len(block[0]), *block[head:]]
    ]


def _column(table: "ResultTable", index: int) -> list[str]:
    """Its heading, the size of its groups if it has one, and its cells. A smaller group gives its own."""
    cells = [row[index] for _, row in table.rows]
    most = max((it.n for it in cells if it.n is not None), default=None)
    widest = max(len(it.value) for it in cells)
    texts = [
        " ".join(
            filter(None, [it.value.rjust(widest), it.interval, f"n={it.n}" * (it.n not in (None, most))])
        )
        for it in cells
    ]
    return [table.columns[index], *([] if most is None else [str(most)]), *texts]


def _padded(texts: Sequence[str]) -> list[str]:
    from rich.cells import cell_len, set_cell_size

    texts = [printable(text) for text in texts]
    width = min(max(map(cell_len, texts)), _LONGEST_LABEL)
    return [
        set_cell_size(text, width) if cell_len(text) <= width else set_cell_size(text, width - 1) + "…"
        for text in texts
    ]
