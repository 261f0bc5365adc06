"""A local video's details, from the NAME.info.json that yt-dlp writes beside it."""

import json
import os
import re
from collections.abc import Callable
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from stereoqc.db.text import storable
from stereoqc.tables import read_text

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ].*)?|(\d{4})(\d\d)(\d\d)(?:\.0|[T ].*)?")
# Editing by hand leaves comments, code fences and last commas. Strings are matched so as to be kept.
_STRING_OR_EXTRA = re.compile(r"""("(?:[^"\\]++|\\.)*+"?)|(?://|#|```)[^\n]*|,(?=\s*[}\]])""", re.DOTALL)
_GROUPED = re.compile(r"\d{1,3}(?:[,.'\s]\d{3})+")


def info_file(media: Path) -> Path:
    """Old versions of youtube-dl kept the video's extension, and some disks turn names to upper case."""
    names = [media.with_suffix(it) for it in (".info.json", ".INFO.JSON", f"{media.suffix}.info.json")]
    return next(filter(os.path.isfile, names), names[0])


def read_details(file: Path, warn: Callable[[str], None]) -> dict[str, Any]:
    """The details that the corpus keeps; None for a field that is missing or makes no sense."""
    # yt-dlp names a file after its title, so the right code page gives the letters of the name.
    letters = {letter for letter in file.name if not letter.isascii()}
    text = read_text(file, lambda content: sum(letter in content for letter in letters))
    info = json.loads(_STRING_OR_EXTRA.sub(lambda match: match[1] or "", text.content), strict=False)
    if isinstance(info, list) and len(info) == 1:  # as `jq --slurp` and PowerShell wrap it
        (info,) = info
    if not isinstance(info, dict):
        raise ValueError("it holds no JSON object")
    if text.guessed_encoding:
        warn(f"{file}: not valid UTF-8, so read as {text.guessed_encoding}. Save it as UTF-8 to be sure.")
    details = {
        "title": _text(info.get("title")) or _text(info.get("fulltitle")),
        "channel": _text(info.get("channel")) or _text(info.get("uploader")),
        "view_count": _count(info.get("view_count")),
        "upload_date": _day(info.get("upload_date"))
        or _day_of(info.get("timestamp"))
        or _day(info.get("release_date")),
        "url": _web_address(info.get("webpage_url")),
        "tags": _tags(info.get("tags")),
        "description": _text(info.get("description")),
        "license": _text(info.get("license")),
    }
    for field, example in (("view_count", "1234"), ("upload_date", "20190131")):
        if details[field] is None and info.get(field) not in (None, "", "NA"):  # NA is yt-dlp's "none"
            warn(f"{file}: {field} is {info[field]!r:.40}, not a value like {example}; left empty.")
    return details


def _text(value: object) -> str | None:
    is_text = type(value) in (str, int, float)  # a title such as 1917 may have lost its quotes
    return storable(str(value)).strip() or None if is_text else None


def _web_address(value: object) -> str | None:
    """Pages link to it and public exports keep it, so it must be no script and no local path."""
    text = _text(value)
    return text if text and re.match("https?://", text, re.IGNORECASE) else None


def _tags(value: object) -> list[str] | None:
    tags = value.split(",") if isinstance(value, str) else value
    return list(filter(None, map(_text, tags))) if isinstance(tags, list) else None


def _count(value: Any) -> int | None:
    if isinstance(value, bool):
        return None
    if isinstance(value, str):
        value = value.strip().removesuffix(" views")
        value = re.sub(r"\D", "", value) if _GROUPED.fullmatch(value) else value.removesuffix(".0")
    try:
        count = int(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return count if 0 <= count < 2**63 else None


def _day(value: object) -> date | None:
    """Only with the year first: 01/02/2019 could be either of two days."""
    if not (match := _YEAR_FIRST.fullmatch(str(value).strip())):
        return None
    try:
        return date(*(int(part) for part in match.groups() if part))
    except ValueError:
        return None


def _day_of(timestamp: Any) -> date | None:
    if isinstance(timestamp, bool):
        return None
    try:
        return datetime.fromtimestamp(float(timestamp), UTC).date()
    except (TypeError, ValueError, OverflowError, OSError):
        return None
