"""Writing a file whole or not at all, locking a folder, and recognising a full disk."""

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from stereoqc.errors import ServiceError

# PostgreSQL panics if it cannot add a 16 MiB file to its write-ahead log.
LEAST_FREE_BYTES = 20 * 2**20
DRAFTS = ".stereoqc-*.part"


@contextmanager
def draft_of(target: Path, put_in_place: Callable[[Path, Path], object] = Path.replace) -> Iterator[Path]:
    """An empty file beside the target. It becomes the target if the body ends well, and goes otherwise."""
    draft = target.with_name(DRAFTS.replace("*", secrets.token_hex(6)))
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        put_in_place(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, text: str) -> None:
    """Whatever stops this, `path` holds either what it held or all of the text. A link stays a link."""
    with draft_of(Path(os.path.realpath(path))) as draft:
        draft.write_text(text, encoding="utf-8")


def locked(lock_file: Path, *, wait: bool = False) -> AbstractContextManager[object]:
    """Take the lock that stands for a folder. Raises TimeoutError if it is held and we do not `wait`.

    The system frees a lock when its holder dies, so none is ever stale.
    """
    from filelock import FileLock  # slow to import, and most commands lock nothing

    return FileLock(lock_file).acquire(blocking=wait)


def is_out_of_room(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def is_full(folder: Path) -> bool:
    try:
        return shutil.disk_usage(folder).free < LEAST_FREE_BYTES
    except OSError:  # a folder that is gone lies on no disk
        return False


def require_room(*folders: Path) -> None:
    for folder in filter(is_full, folders):
        raise ServiceError(
            f"The disk that holds {folder} is full: less than {LEAST_FREE_BYTES // 2**20} MB are free. "
            "Make room, then give the same command again."
        )
