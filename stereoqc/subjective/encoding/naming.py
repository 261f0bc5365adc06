"""The names of a set's sources. Votes refer to them, so a source keeps its name for good."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from stereoqc.subjective.encoding.folder import Member
from stereoqc.subjective.encoding.source import Source

_LONGEST_BYTES = 120


def name_sources(sources: Sequence[Source], members: Mapping[str, Member], out: Path) -> dict[str, Source]:
    """A member is known by its place, or else as the same file in another place."""
    names: dict[Source, str] = {}
    for matches in (_is_in_place, _has_moved):
        for source in sources:
            for name, member in members.items():
                if source not in names and name not in names.values() and matches(source, member, out):
                    names[source] = name
    for source in sources:
        if source not in names:
            # Some file systems ignore case.
            taken = {name.casefold() for name in chain(members, names.values())}
            stem = _plain(source.clip.path.stem)
            choices = chain([stem], (f"{stem}-{number}" for number in count(2)))
            names[source] = next(name for name in choices if name.casefold() not in taken)
    return {names[source]: source for source in sources}


def place_of(source: Source, out: Path) -> str:
    path = source.clip.path.parent.resolve() / source.clip.path.name
    with suppress(ValueError):  # on Windows, no relative path leads to another drive
        path = Path(os.path.relpath(path, out.resolve()))
    return path.as_posix()


def _is_in_place(source: Source, member: Member, out: Path) -> bool:
    return member.path == place_of(source, out)


def _has_moved(source: Source, member: Member, out: Path) -> bool:
    before = out / member.path
    return member.sha256 == source.sha256 and (before.name == source.clip.path.name or not before.exists())


def _plain(stem: str) -> str:
    """Safe in a shell, a playlist and a spreadsheet."""
    words = "-".join(re.findall(r"\w+", unicodedata.normalize("NFC", stem)))
    return words.encode()[:_LONGEST_BYTES].decode(errors="ignore") or "clip"
