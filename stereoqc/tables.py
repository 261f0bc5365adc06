"""Text files and tables, as editors, shells and spreadsheets save them."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from stereoqc.errors import StereoqcError

MAX_BYTES = 64 * 2**20
MAX_LINES = 250_000
SEPARATORS = "\t;,|"  # on a tie the first wins: text seldom holds a tab, and numbers may hold commas

_FORMULA_STARTS = ("=", "+", "-", "@")
_MAX_LINES_IN_ROW = 500
_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = (1252, 1251, 1250, 932, 936, 949, 950, 1253, 1254, 1255, 1256, 1257, 1258, 874)
_CONSOLES = (850, 437, 852, 866)  # what `dir /b > list.txt` writes
_CODE_PAGES = (*(f"cp{number}" for number in _WINDOWS + _CONSOLES), "mac-roman")


class TableError(StereoqcError, ValueError):
    """A file is no text, or is past a limit. The message says what to do, and the caller names the file."""


@dataclass(frozen=True)
class Text:
    content: str  # its lines end in \n
    guessed_encoding: str | None = None  # a file does not say its code page, so tell the user


@dataclass(frozen=True)
class Row:
    line: int  # where it starts, from 1
    text: str
    cells: tuple[str, ...]


def read_text(file: Path, plausibility: Callable[[str], int] = lambda _: 0) -> Text:
    """A file that is not Unicode is read in the code page that scores best, and on a tie as Western."""
    with file.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise TableError(f"it is larger than the limit of {MAX_BYTES // 2**20} MiB. Split it")
    try:
        return Text(_tidy(data.decode(_unicode_encoding(data))))
    except UnicodeDecodeError:
        if (encoding := _unicode_encoding(data)) != "utf-8" or data.startswith(codecs.BOM_UTF8):
            return Text(_tidy(data.decode(encoding, errors="replace")), encoding)
    return max(_readings(data), key=lambda text: plausibility(text.content))


def split_rows(content: str) -> list[Row]:
    """The rows that hold anything, with trimmed cells. A stray quote spoils only its own line."""
    if content.count("\n") + (not content.endswith("\n")) > MAX_LINES:
        raise TableError(f"it is longer than the limit of {MAX_LINES:,} lines. Split it")
    lines = content.split("\n")
    if stated := stated_separator(content):
        return list(_rows(["", *lines[1:]], stated))
    return list(_rows(lines, max(SEPARATORS, key=lambda separator: _evenness(lines, separator))))


def stated_separator(content: str) -> str | None:
    """What a first line such as `sep=;` says. A spreadsheet does not show that line."""
    stated = re.fullmatch(r'"?sep=([^"])"?[,;\s]*', content.partition("\n")[0], re.IGNORECASE)
    return stated[1] if stated else None


def guard_formula(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe marks it as text."""
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_formula else text


def unguard_formula(cell: str) -> str:
    """The text of which `guard_formula` made this cell."""
    return cell[1:] if cell.startswith("'") and guard_formula(cell[1:]) == cell else cell


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Line ends, digits and separators leave a zero in every other byte of UTF-16.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if even != odd and max(even, odd) * 20 > len(data[:4096]):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _readings(data: bytes) -> Iterator[Text]:
    # UTF-8 with a few foreign bytes, or file names that are not UTF-8 on the disk either.
    mixed = Text(_tidy(data.decode(errors="surrogateescape")), "utf-8")
    sample = re.findall(r"[^\0-\x7f]", mixed.content[:100_000])
    if 2 * sum("\udc80" <= letter <= "\udcff" for letter in sample) < len(sample):
        yield mixed
    for code_page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            yield Text(_tidy(data.decode(code_page)), code_page)
    yield mixed


def _tidy(content: str) -> str:
    content = content.rstrip("\0\x1a")  # padding, and the end mark that `copy` appends
    if content.count("\0") * 50 > len(content) or content.startswith(("PK\x03\x04", "{\\rtf")):
        raise TableError("it is not plain text. Save it as CSV or text, in UTF-8")
    # Files that were joined have a byte-order mark in the middle too.
    return content.replace("\0", "").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _evenness(lines: Sequence[str], separator: str) -> int:
    """How many of the first rows this separator splits into the same number of cells."""
    rows = islice(_rows(lines, separator), 200)
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1 and not row.text.startswith("#"))
    return max(widths.values(), default=0)


def _rows(lines: Sequence[str], separator: str) -> Iterator[Row]:
    start = 0
    while start < len(lines):
        ahead = (lines[n] + "\n" for n in range(start, min(start + _MAX_LINES_IN_ROW, len(lines))))
        reader = csv.reader(ahead, delimiter=separator, skipinitialspace=separator != " ", strict=True)
        try:
            cells, length = next(reader), reader.line_num
        except csv.Error:
            cells, length = [cell.strip().strip('"') for cell in lines[start].split(separator)], 1
        if any(trimmed := tuple(cell.strip() for cell in cells)):
            yield Row(start + 1, "\n".join(lines[start : start + length]).strip(), trimmed)
        start += length
