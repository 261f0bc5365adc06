"""Where the copy may go, and getting it there whole or not at all."""

import os
from contextlib import AbstractContextManager
from pathlib import Path

from stereoqc.errors import FixError
from stereoqc.files import draft_of
from stereoqc.video.container import UnreadableError, is_heic, is_photo, open_stream
from stereoqc.video.writing.encoders import MUXERS, choose_encoder
from stereoqc.video.writing.tracks import check_sound
from stereoqc.video.writing.unpacking import planar_format

PHOTO_SUFFIXES = (".jpg", ".jpeg", ".png", ".webp", ".tif", ".tiff")


def check_target(
    source: Path, target: Path, force: bool, right: Path | None = None, crf: float | None = None
) -> None:
    """Raises FixError for all that can be known before the work. An unreadable source passes."""
    try:
        _check_place(target, force, [source, right] if right else [source])
    except OSError as error:
        raise cannot_write(target, error) from error
    suffix = target.suffix.lower()
    try:
        with open_stream(source) as stream:
            kind = "photo" if is_photo(stream) else "video"
            suffixes = PHOTO_SUFFIXES if kind == "photo" else tuple(MUXERS)
            # A video of one frame can be either.
            either = "mov" in stream.container.format.name and not is_heic(stream)
            if suffix not in suffixes and not (suffix in MUXERS and either):
                raise FixError(
                    f"{target} is no name for the copy of a {kind}. "
                    f"End it in {', '.join(suffixes[:-1])} or {suffixes[-1]}."
                )
            if suffix in MUXERS:
                check_sound(stream, target)
                if stored := stream.codec_context.format:
                    family = stream.codec_context.codec.canonical_name
                    choose_encoder(MUXERS[suffix], family, planar_format(stored), crf)
    except UnreadableError:
        return  # reading it says why


def unfinished(target: Path, force: bool, inputs: list[Path]) -> AbstractContextManager[Path]:
    """A draft of the target. Its place is checked again at the end, as a file may have come since."""

    def put_in_place(draft: Path, target: Path) -> None:
        _check_place(target, force, inputs)
        if force or not _link(draft, target):
            draft.replace(target)

    return draft_of(target, put_in_place)


def cannot_write(target: Path, error: Exception) -> FixError:
    reason = getattr(error, "strerror", None) or error
    return FixError(f"{target} cannot be written: {reason}. Nothing was changed.")


def _link(part: Path, target: Path) -> bool:
    """Unlike renaming, this never replaces a file. False where the file system has no links."""
    try:
        os.link(part, target)
    except FileExistsError:
        raise _taken(target) from None
    except OSError:
        return False
    return True


def _check_place(target: Path, force: bool, inputs: list[Path]) -> None:
    if target.is_dir():
        raise FixError(f"{target} is a folder. Give the copy a file name.")
    if target.exists():
        if any(os.path.exists(path) and target.samefile(path) for path in inputs):  # noqa: PTH110 (never raises)
            raise FixError(f"{target} is the input, which is never replaced. Give the copy another name.")
        if not target.is_file():
            raise FixError(f"{target} is a pipe or a device. Give the copy a file name.")
    if os.path.lexists(target) and not force:
        raise _taken(target)
    if not target.parent.is_dir():
        raise FixError(f"There is no folder {target.parent}. Make it first, or put the copy elsewhere.")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise FixError(f"The folder {target.parent} cannot be written to. Put the copy elsewhere.")


def _taken(target: Path) -> FixError:
    return FixError(f"{target} exists. Give the copy another name, or --force to replace it.")
