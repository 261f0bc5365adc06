"""The source that one piece of a list names, if any."""

import os
import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from urllib.parse import unquote

from stereoqc.scheduler.sources import DEMO, PHOTO_SUFFIXES, VIDEO_SUFFIXES
from stereoqc.scheduler.youtube_sources import YOUTUBE, is_remote
from stereoqc.youtube import urls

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
class Named:
    source: str
    kind: Kind


def named_by(cell: str, folder: Path) -> Named | None:
    if not (text := cell.strip(_WRAPPING)):
        return None
    if text in (YOUTUBE, DEMO):
        return Named(text, Kind.KEYWORD)
    if text.startswith(f"{YOUTUBE}:"):
        return Named(text, Kind.COLLECTION)
    if urls.video_id(text):
        return Named(text, Kind.VIDEO)
    if urls.listing_url(text):
        return Named(text, Kind.COLLECTION)
    if path := existing_path(cell, folder):
        suffix = Path(path).suffix.lower()
        if suffix in VIDEO_SUFFIXES:
            return Named(path, Kind.VIDEO)
        return Named(path, Kind.PHOTO if suffix in PHOTO_SUFFIXES else Kind.COLLECTION)
    if urls.is_video_id(text):
        return Named(urls.watch_url(text), Kind.WORD if _WORDS.fullmatch(text) else Kind.BARE_ID)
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
