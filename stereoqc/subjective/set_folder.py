"""The folder of a test set, with a record of its sources and of how each of its files was made.

A file is finished if the record holds the same recipe and the file's checksum. Whatever the record does not
vouch for is someone else's, and is never deleted or overwritten.
"""

import json
import os
import re
import shutil
import threading
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from itertools import chain, count, zip_longest
from pathlib import Path

from stereoqc.comparison.request import Clip
from stereoqc.files import DRAFTS, draft_of, locked
from stereoqc.scheduler.sources import VIDEO_SUFFIXES
from stereoqc.subjective.clips import PristineSource, sha256_of
from stereoqc.subjective.design import STEREO_FOLDER, VIEW_FOLDER, Series
from stereoqc.subjective.errors import StudyError, Warn

RECORD = "stereoqc-set.json"
_LOCK = ".stereoqc-set.lock"
# The drafts of the record and the tables lie here, so that none is mistaken for another command's.
_DRAFT_FOLDER = ".stereoqc-set.drafts"
_VERSION = 1
_LONGEST_NAME_BYTES = 120
_SUFFIXES = VIDEO_SUFFIXES | {".y4m", ".nut"}  # in which labs keep raw video


@dataclass(frozen=True)
class MadeFile:
    recipe: str
    sha256: str
    stamp: str  # while it holds, the file need not be read again


@dataclass(frozen=True)
class Member:
    """A source of the set."""

    path: str  # from the set's folder
    sha256: str
    bitrates: list[int]
    recipe: str  # of its pristine views
    crf: float | None
    spherical: bool
    measuring: str  # the recipe of the depth budget
    depth_budget: float | None


class SetFolder:
    def __init__(self, path: Path, warn: Warn) -> None:
        self.path = path
        self.members, self._made = _read_record(path)
        self._warn = warn
        self._saving = threading.Lock()

    def checksum(self, file: str) -> str | None:
        """As the file was last made, even if it has gone since."""
        return made.sha256 if (made := self._made.get(file)) else None

    def holds(self, file: str, recipe: str) -> bool:
        return file in self._made and self._made[file].recipe == recipe and self.is_intact(file)

    def is_intact(self, file: str) -> bool:
        path, made = self.path / file, self._made.get(file)
        if made is None or not path.is_file():
            return False
        if _stamp(path) != made.stamp:  # the set may only have been copied
            if sha256_of(path) != made.sha256:
                return False
            self._made[file] = replace(made, stamp=_stamp(path))
        return True

    def check_free(self, files: Iterable[str]) -> None:
        for file in files:
            if file not in self._made and os.path.lexists(self.path / file):
                raise StudyError(
                    f"{self.path / file} exists, and {RECORD} does not list it as part of the set. "
                    "Move it away, or give another --out."
                )

    def discard(self, file: str) -> None:
        path = self.path / file
        if self.is_intact(file):
            path.unlink()
        elif os.path.lexists(path):
            names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
            kept = path.rename(next(name for name in names if not os.path.lexists(name)))
            self._warn(f"{path} has changed since it was written. It is kept as {kept.name}, and made anew.")

    def making(self, file: str, recipe: str) -> AbstractContextManager[Path]:
        """A path to write to. It becomes `file` if the body ends well, and goes otherwise."""

        def put_in_place(draft: Path, _: Path) -> None:
            made = MadeFile(recipe, sha256_of(draft), _stamp(draft))
            # In this order, a kill at any point leaves either no file or one that the record knows.
            with self._saving:
                self.discard(file)
                self._made[file] = made
                self.save()
            draft.rename(self.path / file)

        beside = self.path / file if "/" in file else self.path / _DRAFT_FOLDER / file
        beside.parent.mkdir(exist_ok=True)
        return draft_of(beside, put_in_place)

    def series(self, name: str) -> Series:
        return Series(name, tuple(self.members[name].bitrates), self.members[name].depth_budget)

    def save(self) -> None:
        record = {
            "version": _VERSION,
            "sources": {name: asdict(member) for name, member in self.members.items()},
            "files": {file: vars(made) for file, made in self._made.items()},
        }
        with draft_of(
            self.path / _DRAFT_FOLDER / RECORD, lambda it, _: it.replace(self.path / RECORD)
        ) as draft:
            draft.write_text(json.dumps(record), encoding="utf-8")


@contextmanager
def open_set(path: Path, warn: Warn) -> Iterator[SetFolder]:
    """For this process alone, and rid of what a killed one left unfinished."""
    if os.path.lexists(path) and not path.is_dir():
        raise StudyError(f"{path} is not a folder. Give --out the name of a folder for the set.")
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = locked(path / _LOCK)
    except TimeoutError:
        raise StudyError(
            f"Another `stereoqc study encode` is writing to {path}. Wait for it to end."
        ) from None
    with lock:
        (path / _DRAFT_FOLDER).mkdir(exist_ok=True)
        try:
            for folder in (STEREO_FOLDER, VIEW_FOLDER):
                for draft in (path / folder).glob(DRAFTS):
                    draft.unlink()
            yield SetFolder(path, warn)
        finally:
            shutil.rmtree(path / _DRAFT_FOLDER, ignore_errors=True)


def _read_record(folder: Path) -> tuple[dict[str, Member], dict[str, MadeFile]]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record["version"] != _VERSION:
            raise ValueError(record["version"])
        return (
            {name: Member(**member) for name, member in record["sources"].items()},
            {file: MadeFile(**made) for file, made in record["files"].items()},
        )
    except FileNotFoundError:
        return {}, {}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise StudyError(
            f"{folder / RECORD} is damaged or from another version of stereoqc. Give another --out."
        ) from error


def _is_clip_of_a_set(file: Path) -> bool:
    return file.parent.name in (STEREO_FOLDER, VIEW_FOLDER) and (file.parent.parent / RECORD).exists()


def _stamp(path: Path) -> str:
    facts = path.stat()
    return f"{facts.st_size}:{facts.st_mtime_ns}"


def name_sources(
    sources: Sequence[PristineSource], members: Mapping[str, Member], out: Path
) -> dict[str, PristineSource]:
    """Votes refer to names, so a member keeps its own: it is known by its place, or else by its file."""
    names: dict[PristineSource, str] = {}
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


def place_of(source: PristineSource, out: Path) -> str:
    path = source.clip.path.parent.resolve() / source.clip.path.name
    with suppress(ValueError):  # on Windows, no relative path leads to another drive
        path = Path(os.path.relpath(path, out.resolve()))
    return path.as_posix()


def _is_in_place(source: PristineSource, member: Member, out: Path) -> bool:
    return member.path == place_of(source, out)


def _has_moved(source: PristineSource, member: Member, out: Path) -> bool:
    before = out / member.path
    return member.sha256 == source.sha256 and (before.name == source.clip.path.name or not before.exists())


def _plain(stem: str) -> str:
    """Safe in a shell, a playlist and a spreadsheet."""
    words = "-".join(re.findall(r"\w+", unicodedata.normalize("NFC", stem)))
    return words.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore") or "clip"


def find_sources(inputs: Sequence[Path], rights: Sequence[Path], out: Path) -> list[Clip]:
    """`rights` is empty, or has a partner for each input. A file that is named twice counts once."""
    found: dict[str, Clip] = {}
    try:
        for path, right in zip_longest(inputs, rights):
            for clip in _in_folder(path, right) if path.is_dir() else [Clip(path, right)]:
                for file in clip.files:
                    real = Path(os.path.realpath(file))
                    if _is_clip_of_a_set(real) and real.parent.parent == out.resolve():
                        raise StudyError(
                            f"{file} lies among the clips of {out}. Move it, or give another --out."
                        )
                found.setdefault(os.path.realpath(clip.path), clip)
    except OSError as error:
        raise StudyError(f"{error.filename}: {error.strerror}.") from error
    return list(found.values())


def _in_folder(folder: Path, right: Path | None) -> list[Clip]:
    if right is not None and not right.is_dir():
        raise StudyError(f"{folder} is a folder, so --right must be one too, with the same file names.")
    videos = [
        file.relative_to(folder)
        for file in sorted(folder.rglob("*"))
        if file.suffix.lower() in _SUFFIXES and not file.is_dir() and not _is_clip_of_a_set(file)
    ]
    shown = [video for video in videos if not any(part.startswith(".") for part in video.parts)]
    if not shown:
        raise StudyError(f"{folder}: There are no videos in this folder. Name a file to try it anyway.")
    return [Clip(folder / video, right and right / video) for video in shown]
