"""The files that `--out` and `--report` name: checked before the work, and written after it."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from stereoqc.cli.flags import wrong_usage
from stereoqc.cli.terminal import fail, say
from stereoqc.files import write_whole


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


def check_outputs(inputs: Sequence[str], out: Path | None, report: Path | None = None) -> None:
    with wrong_usage():
        if out:
            check_target(out, inputs, (".csv",), "table")
        if report:
            check_target(report, inputs)


def write_page(path: Path, page: str) -> None:
    try:
        write_whole(path, page)
    except OSError as error:
        fail(f"The report {path} could not be written: {error.strerror}.")
    say(f"Report: {path}")
