"""What goes wrong in a study, and how it is told."""

from collections.abc import Callable, Sequence

from stereoqc.errors import StereoqcError

Warn = Callable[[str], None]


class StudyError(StereoqcError, ValueError):
    """A table or clip cannot be used. The message names the file and the row, and says what to do."""


def some(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
