"""The folder of a test set, with a record of how each of its files was made.

A file is finished if the record holds the same recipe and the file's checksum. Whatever the record does not
vouch for is someone else's, and is never deleted or overwritten.
"""

import hashlib
import json
import os
import secrets
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from stereoqc.subjective.errors import StudyError, Warn
from stereoqc.subjective.manifest import STEREO_FOLDER, VIEW_FOLDER

RECORD = "stereoqc-set.json"
_LOCK, _PART = ".stereoqc-set.lock", ".stereoqc-set-{}.part"
_VERSION = 1


@dataclass(frozen=True)
class Made:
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
        self.members, self._made = read_record(path)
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

    @contextmanager
    def making(self, file: str, recipe: str) -> Iterator[Path]:
        """A path to write to. It becomes `file` if the body ends well, and goes otherwise."""
        path = self.path / file
        path.parent.mkdir(exist_ok=True)
        with _part_beside(path) as part:
            yield part
            _flush(part)
            made = Made(recipe, sha256_of(part), _stamp(part))
            # In this order, a kill at any point leaves either no file or one that the record knows.
            with self._saving:
                self.discard(file)
                self._made[file] = made
                self.save()
            part.rename(path)

    def save(self) -> None:
        record = {
            "version": _VERSION,
            "sources": {name: asdict(member) for name, member in self.members.items()},
            "files": {file: vars(made) for file, made in self._made.items()},
        }
        with _part_beside(self.path / RECORD) as part:
            part.write_text(json.dumps(record), encoding="utf-8")
            _flush(part)
            part.replace(self.path / RECORD)


@contextmanager
def open_set(path: Path, warn: Warn) -> Iterator[SetFolder]:
    """For this process alone, and rid of what a killed one left unfinished."""
    if os.path.lexists(path) and not path.is_dir():
        raise StudyError(f"{path} is not a folder. Give --out the name of a folder for the set.")
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(path / _LOCK).acquire(blocking=False)
    except Timeout:
        raise StudyError(
            f"Another `stereoqc study encode` is writing to {path}. Wait for it to end."
        ) from None
    with lock:
        for folder in (path, path / STEREO_FOLDER, path / VIEW_FOLDER):
            for part in folder.glob(_PART.format("*")):
                part.unlink()
        yield SetFolder(path, warn)


def read_record(folder: Path) -> tuple[dict[str, Member], dict[str, Made]]:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record["version"] != _VERSION:
            raise ValueError(record["version"])
        return (
            {name: Member(**member) for name, member in record["sources"].items()},
            {file: Made(**made) for file, made in record["files"].items()},
        )
    except FileNotFoundError:
        return {}, {}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise StudyError(
            f"{folder / RECORD} is damaged or from another version of stereoqc. Give another --out."
        ) from error


def is_clip_of_a_set(file: Path) -> bool:
    return file.parent.name in (STEREO_FOLDER, VIEW_FOLDER) and (file.parent.parent / RECORD).exists()


def recipe_of(*ingredients: object) -> str:
    return hashlib.sha256(ascii(ingredients).encode()).hexdigest()[:20]


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _part_beside(path: Path) -> Iterator[Path]:
    part = path.with_name(_PART.format(secrets.token_hex(6)))
    try:
        yield part
    finally:
        part.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _stamp(path: Path) -> str:
    facts = path.stat()
    return f"{facts.st_size}:{facts.st_mtime_ns}"
