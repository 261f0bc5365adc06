"""Rows of a query on standard output, written as they arrive."""

import csv
import json
import math
import sys
from collections.abc import Iterator, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import chain, islice
from typing import Any

from rich.cells import cell_len

from stereoqc.cli.terminal import printable
from stereoqc.tables import guard_formula

Rows = Iterator[Sequence[Any]]

SIZING_ROWS = 1000  # a table's columns are sized on these; a later, wider cell is never cut


def write_table(columns: list[str], rows: Rows) -> None:
    first = list(islice(rows, SIZING_ROWS))
    numeric = [any(_is_number(row[index]) for row in first) for index in range(len(columns))]
    head = [[_cell(value) for value in row] for row in [columns, *first]]
    widths = [max(map(cell_len, cells)) for cells in zip(*head, strict=True)]
    head.insert(1, ["-" * width for width in widths])
    for cells in chain(head, ([_cell(value) for value in row] for row in rows)):
        print("  ".join(map(_pad, cells, widths, numeric)).rstrip())


def write_csv(columns: list[str], rows: Rows) -> None:
    writer = csv.writer(sys.stdout)
    on_terminal = sys.stdout.isatty()
    for row in chain([columns], rows):
        fields = map(_field, row)
        writer.writerow(map(printable, fields) if on_terminal else fields)


def write_json(columns: list[str], rows: Rows) -> None:
    keys = _distinct(columns)
    separator = "\n"
    print("[", end="")
    for row in rows:
        print(separator + json.dumps(dict(zip(keys, map(_plain, row), strict=True))), end="")
        separator = ",\n"
    print("\n]")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _pad(cell: str, width: int, to_the_right: bool) -> str:
    gap = " " * (width - cell_len(cell))
    return gap + cell if to_the_right else cell + gap


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.1e}" if 0 < abs(value) < 0.0005 else f"{value:.3f}"
    return printable(_text(value))


def _field(value: object) -> str:
    return guard_formula(value) if isinstance(value, str) else _text(value)


def _text(value: object) -> str:
    if value is None:
        return ""
    if _is_number(value):
        return str(value)
    plain = _plain(value)
    return plain if isinstance(plain, str) else json.dumps(plain, ensure_ascii=False)


def _plain(value: object) -> Any:
    """The value as JSON can hold it."""
    match value:
        case None | str() | int() | dict():
            return value
        case Decimal() if value.as_tuple().exponent == 0:
            return int(value)
        case float() | Decimal():
            return float(value) if math.isfinite(value) else None
        case list():
            return [_plain(item) for item in value]
        case date() | time():
            return value.isoformat()
        case timedelta():
            return value.total_seconds()
        case memoryview():
            return f"\\x{value.hex()}"
    return str(value)


def _distinct(columns: list[str]) -> list[str]:
    """`avg, avg` become `avg, avg_2`, or an object would lose one of them."""
    keys: list[str] = []
    for column in columns:
        key, number = column, 1
        while key in keys:
            number += 1
            key = f"{column}_{number}"
        keys.append(key)
    return keys
