"""From a .txt or .csv list to the sources in it."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations, islice
from pathlib import Path
from urllib.parse import unquote

from stereoqc.scheduler.sources import DEMO, PHOTO_SUFFIXES, VIDEO_SUFFIXES, YOUTUBE, Warn, is_remote
from stereoqc.tables import SEPARATORS, Row, TableError, read_text, split_rows
from stereoqc.youtube import urls

MAX_DEPTH = 20

_SAMPLE = 200  # rows that settle the column and the code page
_COLUMN_NAME = re.compile(
    r"(?:(?:video|youtube|webpage|file)[ _-]?)?(?:source|url|link|path|file|name|title|video|id)s?", re.I
)
_URL = re.compile(r"""(?:https?://|(?<![\w./-])(?:www\.|m\.)?youtu(?:\.be|be\.com)/)[^\s"<>,;|)\]]+""", re.I)


LIST_SUFFIXES = {".txt", ".csv", ".tsv"}

_WRAPPING = " \t\xa0\"'“”„\u2018\u2019<>\u200b\u200e\u200f\u202a\u202c"  # Explorer adds the invisible ones
_WORDS = re.compile(r"(?:(?:[A-Z]?[a-z]{2,}|ID|URL)[_-]?)+|[A-Z_]+|[\d_-]+")


class Kind(IntEnum):
    """In the order of how sure it is that a column of these holds the sources."""

    WORD = 0  # as long as a YouTube id, but reads like "Description"
    KEYWORD = 1
    COLLECTION = 2
    PHOTO = 3  # may be a video's thumbnail
    BARE_ID = 4
    VIDEO = 5


@dataclass(frozen=True)
class CellSource:
    source: str
    kind: Kind


@dataclass(frozen=True)
class PlacedSource:
    source: str
    place: str = ""  # such as "list.txt, line 3: ", to put before a message


def expand_lists(sources: Sequence[str], warn: Warn, complain: Warn) -> list[PlacedSource]:
    """Each list is replaced by its sources. `complain` hears of every bad list or line."""
    seen = set()

    def expand(entry: PlacedSource, depth: int) -> Iterator[PlacedSource]:
        file = Path(entry.source)
        if file.suffix.lower() not in LIST_SUFFIXES or not os.path.isfile(file):  # noqa: PTH113
            yield entry
        elif file.resolve() in seen:
            warn(f"{entry.place}{file} has been read already; skipped.")
        elif depth == MAX_DEPTH:
            complain(f"{entry.place}lists are nested more than {MAX_DEPTH} deep. Give {file} directly.")
        else:
            seen.add(file.resolve())
            try:
                entries = _read_list(file, warn, complain)
            except (OSError, TableError) as error:
                complain(f"{entry.place}{file}: {getattr(error, 'strerror', error)}.")
                return
            for inner in entries:
                yield from expand(inner, depth + 1)

    return [entry for source in sources for entry in expand(PlacedSource(source), 0)]


def _read_list(file: Path, warn: Warn, complain: Warn) -> list[PlacedSource]:
    folder = file.parent.absolute()
    text = read_text(file, lambda content: _files_found(content, folder))
    rows = [row for row in split_rows(text.content) if not _is_comment(row, folder)]
    if text.guessed_encoding and not _files_found(text.content, folder):
        warn(f"{file}: not valid UTF-8, so read as {text.guessed_encoding}. Save it as UTF-8 to be sure.")
    column, has_bare_ids = _source_column(rows, folder)
    entries: list[PlacedSource] = []
    at_top = True
    for row in rows:
        place = f"{file}, line {row.line}: "
        named = _named_in(row, column, folder, is_table=file.suffix.lower() != ".txt")
        is_header = any(_COLUMN_NAME.fullmatch(cell) for cell in row.cells)
        if named and named.kind == Kind.WORD and (at_top or is_header or not has_bare_ids):
            named = None
        if named and at_top and is_header and len(row.cells) > 1 and named.kind <= Kind.COLLECTION:
            # A column may be headed "videos" beside a folder of that name.
            heads = (_COLUMN_NAME.fullmatch(Path(named.source).name), named.kind == Kind.KEYWORD)
            named = None if any(heads) else named
        if named:
            entries.append(PlacedSource(named.source, place))
        elif not any(map(meant_as_source, row.cells)) and (at_top or is_header):
            if not is_header:
                warn(f"{place}{_shown(row.text)} names no source; taken as a heading.")
            continue
        else:
            complain(place + _fault(row, column, folder))
        at_top = False
    if at_top:
        raise TableError("no sources in this list. Write one file, folder or YouTube URL on each line")
    return entries


def _fault(row: Row, column: int, folder: Path) -> str:
    cells = (*row.cells[column:], *row.cells)
    cell = next((it for it in cells if meant_as_source(it) and not named_by(it, folder)), row.text)
    if urls.is_url(cell) and not cell.startswith("file:"):
        return f"{_shown(cell)} is not the URL of a YouTube video, playlist or channel. Correct or remove it."
    return f"{_shown(cell)} is no file, folder, YouTube URL or video id. Paths start at the list's folder."


def _is_comment(row: Row, folder: Path) -> bool:
    if not re.match(r"#|//\s|```", row.text) or row.text.startswith("#NAME?"):  # Excel's ruin of the id -abc
        return False
    return not (existing_path(row.text, folder) or existing_path(row.cells[0], folder))


def _files_found(content: str, folder: Path) -> int:
    """Only in the right code page do the names with other letters than ASCII's exist."""
    lines = islice((line for line in content.split("\n") if not line.isascii()), _SAMPLE)
    pieces = (piece for line in lines for piece in _pieces(line) if not piece.isascii())
    return sum(bool(existing_path(piece, folder)) for piece in pieces)


def _source_column(rows: Sequence[Row], folder: Path) -> tuple[int, bool]:
    """The column that names the most, and whether there are bare ids in it."""
    votes: Counter[int] = Counter()
    with_ids = set()
    for row in rows[:_SAMPLE]:
        for column, cell in enumerate(row.cells):
            if named := named_by(cell, folder):
                votes[column] += named.kind
                if named.kind == Kind.BARE_ID:
                    with_ids.add(column)
            elif meant_as_source(cell) and Path(cell).suffix and not urls.is_url(cell):
                votes[column] += Kind.PHOTO  # missing files are to be reported, not replaced
    best = max(sorted(votes), key=votes.__getitem__, default=0)
    return best, best in with_ids


def _named_in(row: Row, column: int, folder: Path, *, is_table: bool) -> CellSource | None:
    if len(row.cells) > 1:
        is_query = row.text.startswith("youtube:") and not is_table and "\t" not in row.text
        if is_query or existing_path(row.text, folder):
            return named_by(row.text, folder)
    cell = row.cells[min(column, len(row.cells) - 1)]
    uncommented = re.split(r"\s+#(?:\s|$)", cell)[0]
    is_path = existing_path(cell, folder) if uncommented != cell else None
    if named := named_by(is_path or uncommented, folder):
        return named
    # A line that is not shaped like the others. Beside a missing file, a URL is only a remark.
    is_regular = len(row.cells) > 1 and meant_as_source(cell)
    for piece in _pieces(row.text):
        named = named_by(piece, folder)
        if named and named.kind in (Kind.VIDEO, Kind.PHOTO) and not (is_regular and piece in row.cells):
            return named
    if len(row.cells) == 1:
        for piece in _pieces(cell):
            if (named := named_by(piece, folder)) and named.kind in (Kind.COLLECTION, Kind.BARE_ID):
                return named
    return next(filter(None, (named_by(url.rstrip("."), folder) for url in _URL.findall(cell))), None)


def _pieces(line: str) -> list[str]:
    """The stretches between any two separators, as an unquoted file name may hold some."""
    cuts = [-1, *(match.start() for match in islice(re.finditer(rf"[{SEPARATORS}]|\s#", line), 8)), len(line)]
    spans = sorted(combinations(cuts, 2), key=lambda span: span[1] - span[0], reverse=True)
    pieces = (line[start + 1 : end].strip().strip('"') for start, end in spans)
    # A URL ends at the first separator.
    return [it for it in pieces if not (urls.is_url(it) and re.search(rf"[{SEPARATORS}\s]", it))]


def _shown(text: str) -> str:
    text = re.sub(r"(?<=://)[^/\s]*@", "", text)  # without any password
    return f'"{text[:200]}{"..." if len(text) > 200 else ""}"'


def named_by(cell: str, folder: Path) -> CellSource | None:
    if not (text := cell.strip(_WRAPPING)):
        return None
    if text in (YOUTUBE, DEMO):
        return CellSource(text, Kind.KEYWORD)
    if text.startswith(f"{YOUTUBE}:"):
        return CellSource(text, Kind.COLLECTION)
    if urls.video_id(text):
        return CellSource(text, Kind.VIDEO)
    if urls.listing_url(text):
        return CellSource(text, Kind.COLLECTION)
    if path := existing_path(cell, folder):
        suffix = Path(path).suffix.lower()
        if suffix in VIDEO_SUFFIXES:
            return CellSource(path, Kind.VIDEO)
        return CellSource(path, Kind.PHOTO if suffix in PHOTO_SUFFIXES else Kind.COLLECTION)
    if urls.is_video_id(text):
        return CellSource(urls.watch_url(text), Kind.WORD if _WORDS.fullmatch(text) else Kind.BARE_ID)
    return None


def existing_path(cell: str, folder: Path) -> str | None:
    """The cell as it stands goes first, as a file's name may hold anything."""
    if not (text := cell.strip(_WRAPPING)) or text in ("/", "\\", "~", "//"):  # these stand for "none"
        return None
    if match := re.fullmatch(r"file:(?://(?:localhost)?)?(/.*)", text, re.IGNORECASE):
        text = unquote(match[1], errors="surrogateescape")
    spellings = [cell, text, text.replace("\\", "/"), re.sub(r"\\(.)", r"\1", text)]
    spellings += [unicodedata.normalize(form, it) for it in spellings[1:3] for form in ("NFC", "NFD")]
    spellings.append(os.fsdecode(text.encode(errors="surrogateescape")))  # under a locale without UTF-8
    for spelling in dict.fromkeys(spellings):
        # Not Path's methods, which raise on a long name or an unknown user.
        path = os.path.join(folder, os.path.expanduser(spelling))  # noqa: PTH111, PTH118
        if os.path.exists(path):  # noqa: PTH110
            return path
    return None


def meant_as_source(cell: str) -> bool:
    """Whether this reads like a path or URL, and so is no heading even if it names nothing."""
    text = cell.strip(_WRAPPING)
    suffixes = VIDEO_SUFFIXES | PHOTO_SUFFIXES | LIST_SUFFIXES
    is_path = re.match(r"(?:[.~]*|[A-Za-z]:)[/\\]\S|[^\s\d]\S*[/\\]\S*$", text)
    return bool(is_remote(text) or is_path or Path(text).suffix.lower() in suffixes)
