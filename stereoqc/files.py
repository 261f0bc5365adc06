"""Recognising a full disk, and naming it."""

import errno
import shutil
from pathlib import Path

from stereoqc.errors import ServiceError

# PostgreSQL panics if it cannot add a 16 MiB file to its write-ahead log.
LEAST_FREE_BYTES = 20 * 2**20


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
