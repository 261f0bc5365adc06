"""A spreadsheet of labels or of verdicts, read into the corpus. One bad row, and nothing is stored."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection

from stereoqc.curation.names import named
from stereoqc.db.failures import LARGEST_ID
from stereoqc.db.labels import set_labels
from stereoqc.db.removal import read_sources
from stereoqc.db.verdicts import VERDICTS, findings_by_number, set_verdicts
from stereoqc.errors import StereoqcError
from stereoqc.labels import count
from stereoqc.scheduler.lists import existing_path
from stereoqc.tables import Row, TableError, read_text, split_rows, unguard_formula

MOST_PROBLEMS = 10
_NAMING = ("id", "video_id", "source", "finding_id")
_WHOLE_NUMBER = re.compile(r"'?(\d{1,19}|\d{1,3}(?:[,.'\s]\d{3})+)(?:[.,]00?)?", re.ASCII)


class SheetError(StereoqcError):
    """The message has a line for each thing that is wrong."""


class _RowError(Exception):
    pass


@dataclass(frozen=True)
class LabelSheet:
    file: Path
    keys: tuple[str, ...]  # as they are written
    rows: list[Row]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(map(_column, self.keys))

    def each_row(self, read: Callable[[dict[str, str]], None]) -> None:
        """`read` gets each row's filled cells by column. All of its complaints are raised together."""
        problems = []
        for row in self.rows:
            try:
                read(dict(self._cells(row)))
            except _RowError as error:
                problems.append(f"{self.file}, line {row.line}: {error}")
        if problems:
            more = len(problems) - MOST_PROBLEMS
            problems[MOST_PROBLEMS:] = [f"There is more wrong in {count(more, 'line')}."] * (more > 0)
            raise SheetError("\n".join([*problems, "Nothing was stored."]))

    def _cells(self, row: Row) -> Iterator[tuple[str, str]]:
        for place, cell in enumerate(row.cells):
            key = self.keys[place] if place < len(self.keys) else ""
            if cell and key:
                yield (
                    _column(key) if _column(key) in (*_NAMING, "verdict") else key,
                    _plain(unguard_formula(cell)),
                )
            elif cell and place:  # pandas and R number the rows in a first column with no name
                raise _RowError(f'"{cell}" has no heading. Name its column, or put quotes around its cell.')


def read_sheet(file: Path, warn: Callable[[str], None]) -> LabelSheet:
    try:
        text = read_text(file)
        rows = split_rows(text.content)
    except (OSError, TableError) as error:
        raise SheetError(f"{file}: {getattr(error, 'strerror', error)}.") from None
    if text.guessed_encoding:
        warn(f"{file}: not valid UTF-8, so read as {text.guessed_encoding}. Save it as UTF-8 to be sure.")
    headers = (row for row in rows if any(_column(cell) in _NAMING for cell in row.cells))
    if not (header := next((row for row in headers if len(list(filter(None, row.cells))) > 1), None)):
        raise SheetError(
            f"{file}: no header. Labels need a column id or source, and one for each key. "
            "Verdicts need the columns finding_id and verdict."
        )
    columns = [_column(cell) for cell in header.cells if cell]
    if twice := [column for column in columns if columns.count(column) > 1]:
        raise SheetError(f'{file}, line {header.line}: two columns are called "{twice[0]}". Rename one.')
    below = (row for row in rows if row.line > header.line and row.cells != header.cells)
    keys = tuple(_plain(unguard_formula(cell)) for cell in header.cells)
    return LabelSheet(file, keys, [row for row in below if not _is_comment(row)])


def store_sheet(connection: Connection, sheet: LabelSheet) -> str:
    """Says what was stored."""
    if "finding_id" in sheet.columns:
        return _store_verdicts(connection, sheet)
    # The id of finding_summary would pass for that of a video.
    if "verdict" in sheet.columns and {"id", "video_id"} <= set(sheet.columns):
        raise SheetError(f"{sheet.file}: for verdicts on findings, call the column id finding_id.")
    return _store_labels(connection, sheet)


def _store_verdicts(connection: Connection, sheet: LabelSheet) -> str:
    if "verdict" not in sheet.columns:
        raise SheetError(f"{sheet.file}: it has a column finding_id, but none called verdict.")
    place = sheet.columns.index("finding_id")
    numbers = (_number(cell) for row in sheet.rows for cell in row.cells[place : place + 1])
    known = findings_by_number(connection, [number for number in numbers if number])
    verdicts: dict[int, str | None] = {}

    def read(cells: dict[str, str]) -> None:
        number, verdict = cells.get("finding_id", ""), cells.get("verdict", "").lower() or None
        if verdict not in (*VERDICTS, None):
            raise _RowError(f'"{cells["verdict"]}" is no verdict. Write confirmed, rejected or nothing.')
        if not (finding := known.get(_number(number) or 0)):
            if not verdict:
                return
            raise _RowError(f'there is no finding "{number}". If a requeue has dropped it, delete the line.')
        video = _number(cells["video_id"]) if "video_id" in cells else finding.video_id
        if (video, cells.get("kind", finding.kind)) != (finding.video_id, finding.kind):
            raise _RowError(
                f"finding {number} is a {finding.kind} of video {finding.video_id}. "
                "Was this table made from another corpus?"
            )
        if verdicts.setdefault(finding.id, verdict) != verdict:
            raise _RowError(f"finding {number} has another verdict further up. Delete one of the two.")

    sheet.each_row(read)
    set_verdicts(connection, verdicts)
    given = list(verdicts.values())
    tally = ", ".join(f"{given.count(verdict):,} {verdict}" for verdict in VERDICTS)
    taken_back = sum(bool(known[number].verdict and not verdict) for number, verdict in verdicts.items())
    return f"Verdicts stored: {tally}" + (f", {taken_back:,} taken back." if taken_back else ".")


def _store_labels(connection: Connection, sheet: LabelSheet) -> str:
    sources = dict(map(tuple, read_sources(connection)))
    by_name = defaultdict(set)
    for video, source in sources.items():
        for name in (source, Path(source).name):
            by_name[_plain(name)].add(video)
    labels: dict[int, dict[str, str]] = defaultdict(dict)

    def videos_called(name: str) -> set[int]:
        beside = existing_path(name, sheet.file.parent.absolute())
        found = by_name.get(_plain(beside or "")) or by_name.get(name)
        if found and len(found) > 1:
            raise _RowError(f'{len(found)} videos are called "{name}". Give its whole path or its id.')
        return found or set(((beside and named(connection, beside)) or named(connection, name)).videos)

    def read(cells: dict[str, str]) -> None:
        number, source = cells.pop("id", None) or cells.get("video_id"), cells.pop("source", None)
        cells.pop("video_id", None)
        if not cells:
            return
        if number and (video := _number(number)) in sources:
            videos = {video or 0}
            # A file may have moved since, so only the name of another video is a contradiction.
            if source and video not in by_name.get(source, videos):
                raise _RowError(f"video {video} is not {source}. Was this table made from another corpus?")
        elif not (name := number or source):
            raise _RowError("it names no video. Give its id or source.")
        elif not (videos := videos_called(name)):
            raise _RowError(f'"{name}" is not in the corpus. Correct or delete the line.')
        for video in videos:
            for key, value in cells.items():
                if labels[video].setdefault(key, value) != value:
                    raise _RowError(f"video {video} has another {key} further up. Delete one of the two.")

    sheet.each_row(read)
    return f"Labelled {count(set_labels(connection, labels), 'video')}."


def _plain(text: str) -> str:
    """Texts that look the same are the same, or one group of videos would count as two."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _column(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", heading.lstrip("# ").lower())


def _is_comment(row: Row) -> bool:
    return row.text.startswith("# ") and not any(row.cells[1:])


def _number(cell: str) -> int | None:
    """Also as a spreadsheet formats it: 1,234 or 12.0."""
    match = _WHOLE_NUMBER.fullmatch(re.sub(r"\s", " ", cell))
    number = int(re.sub(r"\D", "", match[1])) if match else None
    return number if number and number <= LARGEST_ID else None
