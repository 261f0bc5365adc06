"""A folder for one download outside the pipeline, which does not outlive its use."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from db.errors import ServiceError


@contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """It also removes the folders of killed processes, which are known by their lapsed locks."""
    for other in parent.glob("download-*"):
        with suppress(OSError):
            if any(other.iterdir()):  # an empty one may be about to be locked
                with _locked(other):
                    shutil.rmtree(other)
    try:
        parent.mkdir(parents=True, exist_ok=True)
        folder = tempfile.TemporaryDirectory(prefix="download-", dir=parent)
    except OSError as error:
        message = f"Cannot download into {parent} ({error.strerror}). Set STEREOQC_HOME to another folder."
        raise ServiceError(message) from None
    with folder as name, _locked(Path(name)):
        yield Path(name)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
