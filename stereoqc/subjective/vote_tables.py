"""How a lab's table of votes is laid out: its header, what each column holds, and where the votes are."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from statistics import median

import numpy as np

from stereoqc.subjective.errors import StudyError
from stereoqc.subjective.sheets import (
    SUMMARY,
    Record,
    Sheet,
    column_letter,
    fold,
    is_missing,
    parse_number,
    read_rows,
)
from stereoqc.tables import Row

ACR_WORDS = {"bad": 1.0, "poor": 2.0, "fair": 3.0, "good": 4.0, "excellent": 5.0}

# The likeliest name comes first. Each may end in id, name or number.
SYNONYMS = {
    "stimulus": "stimulus stimuli stim pvs clip video distorted distortedvideo disvideo testvideo sequence "
    "image file filepath path asset item sample",
    "subject": "subject subj observer viewer participant rater assessor user worker voter person tester "
    "respondent evaluator annotator listener",
    "vote": "vote score rating opinionscore rawscore qualityscore qualityrating os acr opinion grade "
    "response answer value quality",
    "reference": "reference ref referencevideo refvideo referencefile referenceclip referencestimulus",
    "is_reference": "isreference isref hiddenreference ishiddenreference isoriginal ispristine",
    "content": "content source src scene sourcevideo",
}
_NAMES = {role: names.split() for role, names in SYNONYMS.items()}

# Words in the name of a column that says how a clip was made.
CONDITION = re.compile("[km]bps|bitrate|qp|crf|fps|resolution|codec|condition|hrc|distortion")
DESCRIPTION = re.compile(
    f"{SUMMARY.pattern}|{CONDITION.pattern}|notes?|comments?|remarks?|time|timestamp|date|duration|rate"
    "|width|height|level|session|order|trial|repetition|index|unnamed|group|depth|symmetry|eye|version"
    "|age|gender|psnr|ssim|fsim|vmaf"
)
COUNTERS = {"id", "no", "no.", "nr", "nr.", "#", "n", "row", "votes"}
MAX_TITLE_ROWS = 50
_LIMIT = r"(-?\d+(?:\.\d+)?)"


@dataclass(frozen=True)
class Scale:
    low: float = 1
    high: float = 5

    @classmethod
    def parse(cls, text: str) -> "Scale":
        limits = re.fullmatch(rf"\s*{_LIMIT}\s*(?:-|:|,|\.\.|to)\s*{_LIMIT}\s*", text)
        if not limits or not 0 < float(limits[2]) - float(limits[1]) < math.inf:
            raise ValueError("give the lowest vote and then the highest, such as 0-100.")
        return cls(float(limits[1]), float(limits[2]))

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}"

    def __contains__(self, vote: float | None) -> bool:
        return vote is not None and self.low <= vote <= self.high

    def read(self, cell: str) -> float | None:
        """The number in a cell, on the scale or off it. Forms save a 4 as `Good` or `4 - Good` too."""
        if (number := parse_number(cell)) is not None or self != Scale():
            return number
        labelled = re.fullmatch(r"(\d?)\W*([a-z]+)\W*(\d?)\W*", cell.casefold())
        if labelled and (vote := ACR_WORDS.get(labelled[2])):
            return vote if labelled[1] + labelled[3] in ("", f"{vote:g}") else None
        return None


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    filled: int  # cells that hold anything
    numbers: np.ndarray  # NaN where a cell holds none

    @classmethod
    def of(cls, sheet: Sheet, index: int, scale: Scale) -> "Column":
        cells = [record.cells[index] for record in sheet.records]
        numbers = np.array([scale.read(cell) for cell in cells], dtype=float)
        return cls(index, sheet.header[index], sum(not is_missing(cell) for cell in cells), numbers)

    @property
    def is_numeric(self) -> bool:
        return bool(2 * np.isfinite(self.numbers).sum() >= max(self.filled, 1))

    def is_mostly_on(self, scale: Scale) -> bool:
        return bool(2 * ((self.numbers >= scale.low) & (self.numbers <= scale.high)).sum() > self.filled)

    @property
    def counts_rows(self) -> bool:
        return len(self.numbers) > 5 and bool((np.diff(self.numbers) == 1).all())


def _columns_for(role: str, header: Sequence[str]) -> list[int]:
    """The columns that are named for a role, the likeliest first."""
    names = _NAMES[role]
    bare = [re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold()) for name in header]
    stems = [name if name in names else re.sub("(id|name|number|no|nr)$", "", name) for name in bare]
    found = [index for index, stem in enumerate(stems) if stem in names]
    return sorted(found, key=lambda index: (names.index(stems[index]), bare[index].endswith("id")))


def find_roles(header: Sequence[str]) -> dict[str, int]:
    roles = {role: found[0] for role in SYNONYMS if (found := _columns_for(role, header))}
    vague = [index for name in ("name", "id") for index, cell in enumerate(header) if fold(cell) == name]
    if vague and "stimulus" in roles and "vote" in roles:
        roles.setdefault("subject", vague[0])
    elif vague and ("vote" in roles or "subject" not in roles):
        roles.setdefault("stimulus", vague[0])
    return roles


def _subject_columns(columns: Sequence[Column], scale: Scale) -> list[Column]:
    """Those that hold one subject's votes, and not notes, bit rates or the table's own statistics."""
    plain = [column for column in columns if column.name and not _is_description(column.name)]
    stems = Counter(_stem(column.name) for column in plain)
    # s07 among s01 to s20 is a subject whatever it holds, so that its faults are told.
    voting = {_stem(c.name) for c in plain if stems[_stem(c.name)] > 1 and c.is_mostly_on(scale)}
    series = {column.index for column in plain if _stem(column.name) in voting}
    others = _vote_columns([column for column in plain if column.index not in series], scale, bool(series))
    if len(series) >= max(3, 2 * len(others)):
        others = [column for column in others if re.search(r"\d", column.name)]
    kept = [column for column in plain if column.index in series | {other.index for other in others}]
    return [column for column in kept if column.index in series or not _is_statistic(column, kept)]


def _stimulus_columns(columns: Sequence[Column], scale: Scale, known: Collection[int]) -> list[Column]:
    """Those that hold the votes on one stimulus, whose name may well have a word such as kbps in it."""
    named = [c for c in columns if c.name and c.index not in known and not _is_description(c.name, all)]
    chosen = {*known, *(column.index for column in _vote_columns(named, scale, bool(known)))}
    return [column for column in columns if column.index in chosen]


def _vote_columns(columns: Sequence[Column], scale: Scale, found_some: bool) -> list[Column]:
    numeric = [column for column in columns if column.is_numeric and not column.counts_rows]
    on_scale = [column for column in numeric if column.is_mostly_on(scale)]
    # Where next to nothing fits, it is the scale that is wrong, and the reader will say so.
    return on_scale if found_some or 3 * len(on_scale) >= len(numeric) else numeric


def _is_description(name: str, how_many_words: Callable[[Iterable[object]], bool] = any) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    return fold(name) in COUNTERS or (bool(words) and how_many_words(map(DESCRIPTION.fullmatch, words)))


def _stem(name: str) -> str:
    return re.sub(r"\d+", "0", fold(name))


def _is_statistic(column: Column, columns: Sequence[Column]) -> bool:
    """Whether it is the mean of the rest under any name, or their extreme. Max may be a subject."""
    rest = [other for other in columns if other is not column and fold(other.name) not in ("min", "max")]
    if len(rest) < 2:
        return False
    votes = np.ma.masked_invalid(np.column_stack([other.numbers for other in rest]))
    if fold(column.name) in ("min", "max"):
        statistic = votes.min(axis=1) if fold(column.name) == "min" else votes.max(axis=1)
    elif (column.numbers[np.isfinite(column.numbers)] % 1).any():
        statistic = votes.mean(axis=1)
    else:
        return False
    gaps = np.ma.masked_invalid(abs(statistic - column.numbers)).compressed()
    return len(gaps) >= 3 and bool(gaps.max() < 0.051)  # it may be rounded to one decimal


@dataclass
class VoteTable:
    sheet: Sheet
    roles: dict[str, int]  # the column of the stimulus, the subject and so on
    warnings: list[str]
    has_header: bool = True


def find_table(path: Path, exclude: Collection[str], is_listed: Callable[[str], bool]) -> VoteTable:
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
        people = (i for i in texts if not _is_description(sheet.header[i]))
        distinct = (i for i in texts if len({it.cells[i] for it in sheet.records}) == len(sheet.records))
        if (index := roles.get("stimulus", next(chain(people, distinct), None))) is None:
            raise StudyError(f"{path} has a column for each stimulus. Add one named subject.")
        roles = {"subject": index}
    elif "stimulus" not in roles and "vote" in roles:
        raise StudyError(f"{path} has no column named stimulus. It has {', '.join(sheet.columns)}.")
    elif "subject" not in roles and not _columns_for("stimulus", sheet.header):
        if (index := roles.get("stimulus", next(iter(texts), None))) is not None:
            roles["stimulus"] = index
        read_as = "its row's number" if index is None else f"column {column_letter(index)}"
        warnings.append(
            f"{path} has no column named stimulus. Each row is read as one, named by {read_as}. "
            "If the rows are people, name their column subject."
        )
    return VoteTable(sheet, roles, warnings)


def _without_header(path: Path, rows: Sequence[Row]) -> VoteTable:
    sheet = Sheet(path, [column_letter(index) for index in range(len(rows[0].cells))], rows)
    texts = [index for index in range(len(sheet.header)) if _holds_names(sheet, index)]
    if texts not in ([], [0]):
        raise StudyError(f"{path} has no header. Name its columns, such as subject, stimulus and vote.")
    warning = (
        f"{path} has no header. Each row is read as a stimulus, named by "
        f"{'column A' if texts else 'its number'}, and each column as a subject, named by its letter."
    )
    return VoteTable(sheet, {"stimulus": 0} if texts else {}, [warning], has_header=False)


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


@dataclass(frozen=True)
class Name:
    text: str
    place: str  # such as "row 7" or "column D"


@dataclass(frozen=True)
class VoteCell:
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
    table: VoteTable, scale: Scale, exclude: Collection[str], is_listed: Callable[[str], bool]
) -> list[VoteCell]:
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

    taken = {index for role in SYNONYMS for index in _columns_for(role, header)} | set(roles.values())
    if "subject" in roles:  # then a clip may be named `reference`
        table.roles = roles = {"subject": roles["subject"]}
        taken = set(_columns_for("subject", header))
    free = [index for index, name in enumerate(header) if index not in taken and fold(name) not in exclude]
    columns = [Column.of(table.sheet, index, scale) for index in free]
    if "subject" in roles:
        chosen = _stimulus_columns(columns, scale, [index for index in free if is_listed(header[index])])
    elif table.has_header:
        chosen = _subject_columns(columns, scale)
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


def _read_long(table: VoteTable, exclude: Collection[str]) -> list[VoteCell]:
    header, roles = table.sheet.header, table.roles
    if len(rivals := [header[i] for i in _columns_for("vote", header) if fold(header[i]) not in exclude]) > 1:
        table.warnings.append(
            f"{table.sheet.path}: the votes are read from the column {rivals[0]}. "
            f"To read {rivals[1]}, give --exclude {rivals[0]}."
        )
    cells = []
    for record in table.sheet.records:
        stimulus, subject = (
            Name(record.cells[roles[r]], f"row {record.line}") for r in ("stimulus", "subject")
        )
        cells.append(VoteCell(stimulus, subject, record, roles["vote"]))
    return cells


def _read_grid(table: VoteTable, columns: Sequence[Column]) -> list[VoteCell]:
    for column in columns:
        table.sheet.index(column.name)  # two of one name may be two people, or one who voted twice
    names = [Name(column.name, f"column {column_letter(column.index)}") for column in columns]
    index = table.roles.get("stimulus", table.roles.get("subject"))
    cells = []
    for record in table.sheet.records:
        row = Name(str(record.line) if index is None else record.cells[index], f"row {record.line}")
        for column, name in zip(columns, names, strict=True):
            stimulus, subject = (name, row) if "subject" in table.roles else (row, name)
            cells.append(VoteCell(stimulus, subject, record, column.index))
    return cells
