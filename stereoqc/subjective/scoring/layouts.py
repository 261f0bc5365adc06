"""The layouts of a table of votes: a row for each stimulus, for each subject or for each vote."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from stereoqc.subjective.errors import StudyError
from stereoqc.subjective.scoring.columns import (
    SYNONYMS,
    Column,
    columns_for,
    stimulus_columns,
    subject_columns,
)
from stereoqc.subjective.scoring.header import Table
from stereoqc.subjective.scoring.scale import Scale
from stereoqc.subjective.sheets import Record, column_letter, fold


@dataclass(frozen=True)
class Name:
    text: str
    place: str  # such as "row 7" or "column D"


@dataclass(frozen=True)
class Cell:
    """Where a vote belongs. It may be empty."""

    stimulus: Name
    subject: Name
    record: Record
    column: int

    @property
    def text(self) -> str:
        return self.record.cells[self.column]

    @property
    def where(self) -> str:
        return f"{self.record.where}, column {column_letter(self.column)}"


def read_cells(
    table: Table, scale: Scale, exclude: Collection[str], is_listed: Callable[[str], bool]
) -> list[Cell]:
    """`exclude` has the folded names of columns to pass over, and `is_listed` knows a manifest's stimuli."""
    path, header, roles = table.sheet.path, table.sheet.header, table.roles
    table.sheet.drop_summaries(
        roles.get("stimulus", roles.get("subject", 0)), is_listed, table.warnings.append
    )
    if "stimulus" in roles and "subject" in roles and "vote" in roles:
        return _read_long(table, exclude)
    if "stimulus" in roles and ("subject" in roles) != ("vote" in roles):
        # A wide table may have a column such as `quality` too, but it does not list each clip many times.
        names = [record.cells[roles["stimulus"]] for record in table.sheet.records]
        if len(names) >= 2 * len(set(names)) or "subject" in roles:
            lacking = "vote" if "subject" in roles else "subject"
            raise StudyError(
                f"{path} has no column named {lacking}. It has {', '.join(table.sheet.columns)}."
            )

    taken = {index for role in SYNONYMS for index in columns_for(role, header)} | set(roles.values())
    if "subject" in roles:  # then a clip may be named `reference`
        table.roles = roles = {"subject": roles["subject"]}
        taken = set(columns_for("subject", header))
    free = [index for index, name in enumerate(header) if index not in taken and fold(name) not in exclude]
    columns = [Column.of(table.sheet, index, scale) for index in free]
    if "subject" in roles:
        chosen = stimulus_columns(columns, scale, [index for index in free if is_listed(header[index])])
    elif table.has_header:
        chosen = subject_columns(columns, scale)
    else:
        chosen = [column for column in columns if column.filled]
    if not chosen:
        raise StudyError(
            f"{path} has no column of single votes. It has {', '.join(table.sheet.columns)}. Give each "
            "subject one column, or give each vote a row, with the columns subject, stimulus and vote."
        )
    used = {column.index for column in chosen} | {index for role, index in roles.items() if role != "vote"}
    rest = [index for index, name in enumerate(header) if index not in used and fold(name) not in exclude]
    if unused := [column for index in rest if (column := Column.of(table.sheet, index, scale)).filled]:
        listed = ", ".join(f"{column_letter(c.index)} ({c.name or 'no name'})" for c in unused)
        advice = "" if "subject" in roles else " If one is a subject, name it like the others."
        table.warnings.append(f"{path}: these columns are not read as votes: {listed}.{advice}")
    return _read_grid(table, chosen)


def _read_long(table: Table, exclude: Collection[str]) -> list[Cell]:
    header, roles = table.sheet.header, table.roles
    if len(rivals := [header[i] for i in columns_for("vote", header) if fold(header[i]) not in exclude]) > 1:
        table.warnings.append(
            f"{table.sheet.path}: the votes are read from the column {rivals[0]}. "
            f"To read {rivals[1]}, give --exclude {rivals[0]}."
        )
    cells = []
    for record in table.sheet.records:
        stimulus, subject = (
            Name(record.cells[roles[r]], f"row {record.line}") for r in ("stimulus", "subject")
        )
        cells.append(Cell(stimulus, subject, record, roles["vote"]))
    return cells


def _read_grid(table: Table, columns: Sequence[Column]) -> list[Cell]:
    for column in columns:
        table.sheet.index(column.name)  # two of one name may be two people, or one who voted twice
    names = [Name(column.name, f"column {column_letter(column.index)}") for column in columns]
    index = table.roles.get("stimulus", table.roles.get("subject"))
    cells = []
    for record in table.sheet.records:
        row = Name(str(record.line) if index is None else record.cells[index], f"row {record.line}")
        for column, name in zip(columns, names, strict=True):
            stimulus, subject = (name, row) if "subject" in table.roles else (row, name)
            cells.append(Cell(stimulus, subject, record, column.index))
    return cells
