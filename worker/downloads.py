"""The folders that downloads go into. Each attempt has its own, and holds a lock on it while it lives."""

import logging
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from stereoqc.db import queue
from stereoqc.files import locked
from stereoqc.settings import Settings

log = logging.getLogger(__name__)

PATTERN = "?" * 11 + ".attempt-*"  # the video's id comes first
LOCK = "lock"  # in each folder


@contextmanager
def download_folder(home: Path, youtube_id: str) -> Iterator[Path]:
    """Take over what an earlier attempt left, unless that one is merely frozen and may yet write to it."""
    root = home / "downloads"
    root.mkdir(parents=True, exist_ok=True)
    with ExitStack() as mine:
        with _choosing(home):
            folder = next((old for old in root.glob(f"{youtube_id}.attempt-*") if _lock(old, mine)), None)
            if folder is None:
                folder = Path(tempfile.mkdtemp(prefix=f"{youtube_id}.attempt-", dir=root))
                _lock(folder, mine)
        try:
            yield folder
        finally:
            with suppress(OSError), _choosing(home):
                if not _contents(folder):  # it stays only if it holds something to resume
                    shutil.rmtree(folder)


def discard(folder: Path) -> None:
    """Empty the folder, which then goes at the end of the attempt."""
    with suppress(OSError):
        for file in _contents(folder):
            file.unlink()


def keep(file: Path, home: Path, stem: str) -> None:
    (home / "kept").mkdir(exist_ok=True)
    shutil.move(file, home / "kept" / f"{stem}{file.suffix}")


def sweep(engine: Engine, home: Path) -> None:
    """Delete the folders that no attempt holds and none will resume."""
    folders = {folder: folder.name.partition(".")[0] for folder in (home / "downloads").glob(PATTERN)}
    if not folders:
        return
    with engine.begin() as connection:
        wanted = queue.still_to_download(connection, list(folders.values()))
    with _choosing(home), ExitStack() as locks:
        for folder, youtube_id in folders.items():
            if youtube_id not in wanted and _lock(folder, locks):
                shutil.rmtree(folder, ignore_errors=True)


def keep_sweeping(engine: Engine, settings: Settings) -> NoReturn:
    while True:
        try:
            with suppress(DBAPIError):  # the scheduler reports an outage
                sweep(engine, settings.home)
        except OSError as error:
            log.warning("Cannot sweep the downloads: %s", error)
        time.sleep(settings.lease_seconds)


def _choosing(home: Path) -> AbstractContextManager[object]:
    """Held while a folder is taken or removed."""
    return locked(home / "downloads.lock", wait=True)


def _contents(folder: Path) -> list[Path]:
    return [file for file in folder.iterdir() if file.name != LOCK]


def _lock(folder: Path, until: ExitStack) -> bool:
    """False: another attempt holds it, or it is gone."""
    with suppress(TimeoutError):
        if folder.is_dir():
            until.enter_context(locked(folder / LOCK))
            return True
    return False
