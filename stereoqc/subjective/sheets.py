"""The tables of a study: read as spreadsheets save them, and written as plain CSV."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from stereoqc.files import write_whole
from stereoqc.subjective.errors import StudyError, Warn
from stereoqc.tables import Row, TableError, guard_formula, read_text, split_rows, stated_separator

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "."}
YES = {"1", "true", "yes", "y", "t", "x", "wahr", "ja", "vrai", "oui", "verdadero"}
NO = {"0", "false", "no", "n", "f", "falsch", "nein", "faux", "non", "falso"}
# Words in the name of a column, or the whole name of a row, that a spreadsheet has worked out.
SUMMARY = re.compile(
    "means?|averages?|avg|d?mos|median|std|std?dev|sd|deviation|variance|ci|sem|sum|total|count"
    "|mittelwert|durchschnitt|moyenne|promedio|ø"
)

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Record:
    sheet: "Sheet" = field(repr=False, compare=False)
    line: int  # the number that a spreadsheet gives the row
    cells: tuple[str, ...]  # one under each cell of the header

    @property
    def where(self) -> str:
        return f"{self.sheet.path}, row {self.line}"

    def text(self, column: str) -> str:
        index = self.sheet.index(column)
        return "" if index is None else self.cells[index]

    def number(self, column: str) -> float | None:
        text = self.text(column)
        if is_missing(text):
            return None
        if (value := parse_number(text)) is None:
            raise StudyError(f'{self.where}, column {column}: "{text}" is not a number.')
        if (mark := _MAY_BE_THOUSANDS.fullmatch(text)) and not self.sheet.is_decimal_mark(mark[1], column):
            raise StudyError(
                f'{self.where}, column {column}: "{text}" may be {value:g} or {value * 1000:.0f}. '
                "Save the table with one decimal mark and no thousands separators."
            )
        return value

    def flag(self, column: str) -> bool:
        if (value := parse_flag(self.text(column))) is None:
            raise StudyError(f'{self.where}, column {column}: "{self.text(column)}" is neither 1 nor 0.')
        return value


class Sheet:
    def __init__(self, path: Path, header: Sequence[str], rows: Iterable[Row]) -> None:
        self.path = path
        self.header = tuple(header)  # as saved, with its blank cells
        self.columns = tuple(name for name in header if name)
        self.records: list[Record] = []
        self._indices: dict[str, list[int]] = {}
        self._whole_numbers: dict[str, bool] = {}
        for index, name in enumerate(header):
            self._indices.setdefault(fold(name), []).append(index)
        for row in rows:
            if any(row.cells[len(header) :]):
                raise StudyError(
                    f"{path}, row {row.line}: it has {len(row.cells)} cells, and the header has "
                    f"{len(header)}. Put quotes around a cell that holds the separator."
                )
            cells = (row.cells + ("",) * len(header))[: len(header)]
            if cells != self.header:  # tables that were joined repeat it
                self.records.append(Record(self, row.line, cells))

    def index(self, column: str) -> int | None:
        """Where the column is in the header, or None if the table lacks it."""
        indices = self._indices.get(fold(column), [])
        if len(indices) > 1:
            letters = " and ".join(map(column_letter, indices[:2]))
            raise StudyError(f"{self.path}: columns {letters} are both named {column}. Rename one.")
        return indices[0] if indices else None

    def has(self, column: str) -> bool:
        return fold(column) in self._indices

    def require(self, *columns: str) -> None:
        if missing := [column for column in columns if not self.has(column)]:
            raise StudyError(
                f"{self.path} has no column named {' or '.join(missing)}. It has {', '.join(self.columns)}."
            )

    def by(self, column: str) -> dict[str, Record]:
        """The records under their text in this column. Those that have none are left out."""
        self.require(column)
        found: dict[str, Record] = {}
        for record in self.records:
            if (name := record.text(column)) and (first := found.setdefault(name, record)) is not record:
                raise StudyError(f"{record.where}: {column} {name} is in row {first.line} too. Keep one.")
        return found

    def drop_summaries(self, index: int, is_known: Callable[[str], bool], warn: Warn) -> None:
        """Leave out rows such as `Total`, by their name in this column or else their first cell."""
        kept = []
        for record in self.records:
            name = record.cells[index] or next(filter(None, record.cells))
            if SUMMARY.fullmatch(fold(name).rstrip(":.")) and not is_known(name):
                warn(f'{record.where}: "{name}" is read as a summary, and left out.')
            else:
                kept.append(record)
        self.records = kept

    def is_decimal_mark(self, mark: str, column: str) -> bool:
        """Whether 1,200 or 1.200 is a little more than one here, by the table's other numbers."""
        if self._decimal_marks:
            return mark in self._decimal_marks
        if column not in self._whole_numbers:
            self._whole_numbers[column] = any(re.fullmatch(r"\d{3}", r.text(column)) for r in self.records)
        return mark == "." or not self._whole_numbers[column]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        cells = {cell for record in self.records for cell in record.cells}
        clear = [cell for cell in cells if _NUMBER.fullmatch(cell) and not _MAY_BE_THOUSANDS.fullmatch(cell)]
        return {mark for mark in ".," if any(mark in cell for cell in clear)}


def read_sheet(path: Path) -> Sheet:
    """The table under the first row that names the column `stimulus`."""
    rows = read_rows(path)
    for index, row in enumerate(rows):
        if "stimulus" in map(fold, row.cells):
            return Sheet(path, row.cells, rows[index + 1 :])
    raise StudyError(
        f"{path} has no column named stimulus. Give the column of the clips' names that heading."
    )


def read_rows(path: Path) -> list[Row]:
    """The rows that hold anything but a comment, numbered as a spreadsheet shows them."""
    try:
        content = read_text(path).content
        saved = split_rows(content)
    except OSError as error:
        raise StudyError(f"Cannot read {path}: {error.strerror}.") from error
    except TableError as error:
        raise StudyError(f"Cannot read {path}: {error}.") from error
    rows, hidden_lines = [], 1 if stated_separator(content) else 0
    for row in saved:
        if not row.text.startswith("# "):
            rows.append(Row(row.line - hidden_lines, row.text, tuple(map(_unguarded, row.cells))))
        hidden_lines += row.text.count("\n")
    if not rows:
        raise StudyError(f"{path} is empty.")
    return rows


def write_sheet(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_field, row) for row in [columns, *rows])
    try:
        write_whole(path, text.getvalue().encode(errors="backslashreplace").decode())
    except OSError as error:
        raise StudyError(f"Cannot write {path}: {error.strerror}.") from error


@cache
def fold(name: str) -> str:
    """`Is Reference`, `is-reference` and `is_reference` are one name."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).casefold().strip())


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def parse_number(text: str) -> float | None:
    """A number with a decimal point or comma, or None for any other text."""
    text = text.removeprefix("'").replace("\u2212", "-")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def parse_flag(text: str) -> bool | None:
    """Yes or no as spreadsheets write them, or None for any other text. An empty cell is no."""
    if text.casefold() in YES or parse_number(text) == 1:
        return True
    return False if text.casefold() in NO or parse_number(text) == 0 or is_missing(text) else None


def column_letter(index: int) -> str:
    """What a spreadsheet calls a column: 0 is A, and 26 is AA."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _unguarded(cell: str) -> str:
    return cell[1:].strip() if guard_formula(cell[1:]) == cell else cell


def _field(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(int(value))
    return guard_formula(value) if isinstance(value, str) else str(value)
