"""A folder for one download outside the pipeline, which does not outlive its use."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from stereoqc.errors import ServiceError


@contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """It also removes the folders of killed processes, which are known by their lapsed locks."""
    for other in parent.glob("download-*/"):
        with suppress(OSError), _owning(other):  # a lock that is held raises a TimeoutError
            pass
    folder = parent / f"download-{secrets.token_hex(8)}"
    with ExitStack() as stack:
        try:
            parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_owning(folder))
            folder.mkdir(mode=0o700)
        except OSError as error:
            message = (
                f"Cannot download into {parent} ({error.strerror}). Set STEREOQC_HOME to another folder."
            )
            raise ServiceError(message) from None
        yield folder


@contextmanager
def _owning(folder: Path) -> Iterator[None]:
    """Removes the folder at the end. The lock lies beside it, as Windows deletes no file that is open."""
    path = folder.with_suffix(".lock")
    lock = FileLock(path)
    lock.acquire(blocking=False)
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        lock.release()
        with suppress(OSError):
            path.unlink()  # safe, as no name is used twice
