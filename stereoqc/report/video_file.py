"""A single file that a command writes, such as the page of `analyze --report`."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path


def check_target(
    path: Path, inputs: Iterable[str], suffixes: Sequence[str] = (".html", ".htm"), kind: str = "report"
) -> None:
    """Raises ValueError if a report could not or should not be written to `path`."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and any(os.path.exists(it) and target.samefile(it) for it in inputs):  # noqa: PTH110
            raise ValueError(f"{path} is also an input. Give the {kind} a name of its own.")
        if target.exists() and not target.is_file():
            raise ValueError(f"{path} is not a file. Give a file name, such as {kind}{suffixes[0]}.")
        # `--report *.mp4` would otherwise replace the first video.
        if not all(it.suffix.lower() in suffixes for it in (path, target)):
            raise ValueError(
                f"{path} does not end in {suffixes[0]}. Give a name such as {kind}{suffixes[0]}."
            )
        if not target.parent.is_dir():
            raise ValueError(f"There is no folder {path.parent}. Create it, or choose another.")
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error


def write_whole(path: Path, page: str) -> None:
    """Whatever stops this, `path` holds either what it held or all of the page."""
    target = Path(os.path.realpath(path))
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".stereoqc-") as folder:
        draft = Path(folder, target.name)
        draft.write_text(page, encoding="utf-8")
        draft.replace(target)
