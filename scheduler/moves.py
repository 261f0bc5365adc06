"""Queuing local files so that one which was moved or renamed stays the same video."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row

from stereoqc.db import local_files
from stereoqc.db.connection import Lock, take_lock
from stereoqc.db.corpus import Added, Candidate, add_videos
from stereoqc.scheduler.info import info_file
from stereoqc.scheduler.sources import file_key
from stereoqc.worker.duplicates import mark_duplicates
from stereoqc.worker.local_files import Fingerprint, content_of

Contents = Mapping[str, str]  # by key
NAME_PARTS = (4, 3, 2, 1)  # among equal files, the one whose path ends most alike is the one that moved


def add_files(connection: Connection, files: Sequence[Candidate], options: dict[str, Any] | None) -> Added:
    if not files:
        return Added([], 0)
    named = {file.key: file for file in files}
    contents = _read_contents(local_files.read_files(connection), named)  # before workers must wait for us
    take_lock(connection, Lock.QUEUE)
    known = local_files.read_files(connection)
    moves = _find_moves(known, named, contents)
    local_files.move_files(connection, moves)

    # An older version stored no content. If its file has changed since, the fingerprint stands in for it.
    measured = {}
    for row in known:
        file = moves.get(row.id) or named.get(row.key)
        if not row.content and (content := contents.get(file.key if file else row.key)):
            changed = file and row.id not in moves and row.fingerprint not in (None, file.fingerprint)
            measured[row.id] = row.fingerprint if changed else content
    local_files.note_measured_contents(connection, measured)

    for row in known:
        if (file := moves.get(row.id) or named.get(row.key)) and (
            row.id in moves or row.fingerprint == file.fingerprint or _is(row, file, contents.get(file.key))
        ):
            named[file.key] = _with_details(file, row)
    added = add_videos(connection, list(named.values()), options)
    local_files.note_contents(connection, contents)
    mark_duplicates(connection, measured)
    return replace(added, moved=len(moves))


def missing_files(connection: Connection) -> list[int]:
    """Only files that are not there. One that we may not read, or whose disk fails, is not missing."""

    def is_missing(path: bytes) -> bool:
        try:
            _path(path).stat()
        except OSError as error:
            return isinstance(error, FileNotFoundError | NotADirectoryError)
        return False

    return [row.id for row in local_files.read_files(connection) if row.path and is_missing(row.path)]


def _with_details(file: Candidate, row: Row[Any]) -> Candidate:
    """An info.json may have been left behind, or the details imported. Only a new one replaces them."""
    if os.path.isfile(info_file(_path(file.path))):  # noqa: PTH113  (Path raises if the name is too long)
        return file
    details = {name: getattr(row, name) for name in local_files.DETAILS}
    if row.title in (None, Path(row.source).stem):
        details["title"] = file.title
    return replace(file, **details)


def _read_contents(known: Sequence[Row[Any]], named: Mapping[str, Candidate]) -> Contents:
    """Of the files that are new or changed, and of those without a content that they may be copies of."""
    settled = {(row.key, row.fingerprint) for row in known if row.content}
    wanted = {key: file for key, file in named.items() if (key, file.fingerprint) not in settled}
    sizes = {_size(file.fingerprint) for file in wanted.values()}
    paths = {key: file.path for key, file in wanted.items()}
    for row in known:
        if not row.content and _size(row.fingerprint) in sizes and _is_untouched(row):
            paths[row.key] = row.path
    contents = {}
    for key, path in paths.items():
        with suppress(OSError):  # the worker says what is wrong with it
            contents[key] = content_of(_path(path))
    return contents


def _find_moves(
    known: Sequence[Row[Any]], named: Mapping[str, Candidate], contents: Contents
) -> dict[int, Candidate]:
    holders = {row.key: row for row in known}
    arrivals = [
        file
        for key, file in named.items()
        if key in contents and not (key in holders and _is(holders[key], file, contents[key]))
    ]
    identities = {it for file in arrivals for it in (contents[file.key], file.fingerprint)}
    left = [row for row in known if _identity(row) in identities and not _is_in_place(row)]

    moves: dict[int, Candidate] = {}
    taken = set()
    for ending in _endings():
        waiting = defaultdict(list)
        for row in left:
            if row.id not in moves:
                waiting[_identity(row), ending(row.source)].append(row.id)
        for file in arrivals:
            end = ending(file.source)
            ids = waiting[contents[file.key], end] or waiting[file.fingerprint or "", end]
            if ids and file.key not in taken:
                moves[ids.pop(0)] = file
                taken.add(file.key)
    # A file that was moved over another one is that one, changed: no video is dropped unasked.
    while blocked := [
        it for it, to in moves.items() if to.key in holders and holders[to.key].id not in moves
    ]:
        for video in blocked:
            del moves[video]
    return moves


def _endings() -> Iterator[Callable[[str], tuple[str, ...]]]:
    for parts in NAME_PARTS:
        yield lambda source, parts=parts: Path(source).parts[-parts:]  # type: ignore[misc]
    yield lambda _: ()


def _identity(row: Row[Any]) -> str:
    """Without a content, size and time must do, which a move keeps too."""
    return row.content or row.fingerprint


def _is(row: Row[Any], file: Candidate, content: str | None) -> bool:
    return _identity(row) in (content, file.fingerprint)


def _is_in_place(row: Row[Any]) -> bool:
    if not row.path or file_key(_path(row.path)) != row.key:  # a link may have been left where it was
        return False
    try:
        return content_of(_path(row.path)) == row.content if row.content else _is_untouched(row)
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)


def _is_untouched(row: Row[Any]) -> bool:
    with suppress(OSError):
        return bool(row.path) and str(Fingerprint.of(_path(row.path).stat())) == row.fingerprint
    return False


def _size(fingerprint: str | None) -> str:
    return (fingerprint or "").partition(":")[0]


def _path(stored: bytes | None) -> Path:
    return Path(os.fsdecode(bytes(stored or b"")))
