"""Where the header of a table of votes is, and what to do without one."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from statistics import median

from stereoqc.subjective.errors import StudyError
from stereoqc.subjective.scoring.columns import columns_for, find_roles, is_description
from stereoqc.subjective.sheets import Sheet, column_letter, fold, is_missing, parse_number, read_rows
from stereoqc.tables import Row

MAX_TITLE_ROWS = 50


@dataclass
class Table:
    sheet: Sheet
    roles: dict[str, int]  # the column of the stimulus, the subject and so on
    warnings: list[str]
    has_header: bool = True


def find_table(path: Path, exclude: Collection[str], is_listed: Callable[[str], bool]) -> Table:
    def roles_in(row: Row) -> dict[str, int]:
        return find_roles(["" if fold(cell) in exclude else cell for cell in row.cells])

    rows = read_rows(path)
    usual = median(map(_filled, rows))
    wide = [row for row in rows[:MAX_TITLE_ROWS] if _filled(row) >= 2 and 2 * _filled(row) > usual]
    if not wide:
        raise StudyError(f"{path} is not a table of votes: it has one column.")
    named = [row for row in wide if {"stimulus", "subject"} & set(roles_in(row))]
    first = max(named, key=lambda row: (len(roles_in(row)), _filled(row))) if named else wide[0]
    below = rows[rows.index(first) + 1 :]
    # A pivot table has an empty corner above its names, whatever its subjects are called.
    is_pivot = not first.cells[0] and bool(below) and _is_name(below[0].cells[0])
    if not named and not is_pivot and _holds_votes(first.cells):
        return _without_header(path, [first, *below])
    if not below:
        raise StudyError(f"{path} has no votes below its header in row {first.line}.")
    sheet, roles, warnings = Sheet(path, first.cells, below), roles_in(first), []
    texts = [i for i in range(len(sheet.header)) if i not in roles.values() and _holds_names(sheet, i)]
    if "subject" not in roles and 2 * sum(map(is_listed, sheet.columns)) >= len(sheet.columns):
        # A form's answers: the columns are the manifest's stimuli, so the rows are people.
        people = (i for i in texts if not is_description(sheet.header[i]))
        distinct = (i for i in texts if len({it.cells[i] for it in sheet.records}) == len(sheet.records))
        if (index := roles.get("stimulus", next(chain(people, distinct), None))) is None:
            raise StudyError(f"{path} has a column for each stimulus. Add one named subject.")
        roles = {"subject": index}
    elif "stimulus" not in roles and "vote" in roles:
        raise StudyError(f"{path} has no column named stimulus. It has {', '.join(sheet.columns)}.")
    elif "subject" not in roles and not columns_for("stimulus", sheet.header):
        if (index := roles.get("stimulus", next(iter(texts), None))) is not None:
            roles["stimulus"] = index
        read_as = "its row's number" if index is None else f"column {column_letter(index)}"
        warnings.append(
            f"{path} has no column named stimulus. Each row is read as one, named by {read_as}. "
            "If the rows are people, name their column subject."
        )
    return Table(sheet, roles, warnings)


def _without_header(path: Path, rows: Sequence[Row]) -> Table:
    sheet = Sheet(path, [column_letter(index) for index in range(len(rows[0].cells))], rows)
    texts = [index for index in range(len(sheet.header)) if _holds_names(sheet, index)]
    if texts not in ([], [0]):
        raise StudyError(f"{path} has no header. Name its columns, such as subject, stimulus and vote.")
    warning = (
        f"{path} has no header. Each row is read as a stimulus, named by "
        f"{'column A' if texts else 'its number'}, and each column as a subject, named by its letter."
    )
    return Table(sheet, {"stimulus": 0} if texts else {}, [warning], has_header=False)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _holds_votes(cells: Sequence[str]) -> bool:
    """Numbers, but not those of subjects 1, 2, 3 and so on."""
    numbers = [parse_number(cell) for cell in cells[1:] if not is_missing(cell)]
    counting = any(numbers == list(range(start, start + len(numbers))) for start in (0, 1, 2))
    return bool(numbers) and numbers[-1] is not None and not (counting and len(numbers) > 2)


def _holds_names(sheet: Sheet, index: int) -> bool:
    cells = [record.cells[index] for record in sheet.records]
    return 2 * sum(map(_is_name, cells)) > len(cells)


def _is_name(cell: str) -> bool:
    return not is_missing(cell) and parse_number(cell) is None
