"""Opening a media file and finding its picture stream."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
from av.stream import Disposition

# FFmpeg draws text files as pictures of a terminal.
TEXT_CODECS = {"ansi", "bintext", "xbin", "idf"}


class UnreadableError(Exception):
    """An input cannot be measured. The message says why, and leaves naming the input to the caller."""


@contextmanager
def open_stream(path: Path) -> Iterator[av.VideoStream]:
    """The main picture stream of a video or photo."""
    _check_file(path)
    try:
        # With these, a name like `http:x.mp4` or `%d.jpg` is a file and not a URL or a pattern.
        container = av.open(
            f"file:{path}",
            container_options={"protocol_whitelist": "file", "pattern_type": "none"},
            metadata_errors="replace",
        )
    except av.FFmpegError as error:
        raise UnreadableError(
            "This is not a video or photo, or it is damaged or incomplete. Check that it plays."
        ) from error
    with container:
        streams = [stream for stream in container.streams.video if _holds_pictures(stream)]
        if not streams:
            raise UnreadableError("The file has no video stream that can be decoded. Give a video or photo.")
        yield max(streams, key=lambda stream: stream.width * stream.height)


def is_photo(stream: av.VideoStream) -> bool:
    name = stream.container.format.name
    return name == "image2" or name.endswith("_pipe") or stream.frames == 1


def declared_duration(stream: av.VideoStream) -> float | None:
    """Seconds of picture according to the header, where it says."""
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    # Matroska states when a track ends, not how long it lasts.
    start = float((stream.start_time or 0) * (stream.time_base or 0))
    try:
        hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
        end = 3600 * hours + 60 * minutes + seconds
    except (KeyError, ValueError):
        container = stream.container
        assert isinstance(container, av.container.InputContainer)
        # The file's duration is that of its longest track, which may be the sound.
        end = (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0
    return end - start if end > start else None


def _holds_pictures(stream: av.VideoStream) -> bool:
    cover_art = stream.disposition & Disposition.attached_pic
    return not cover_art and stream.codec_context is not None and stream.name not in TEXT_CODECS


def _check_file(path: Path) -> None:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise UnreadableError("This is a folder. Name the files in it, or give it to `stereoqc run`.")
        if not stat.S_ISREG(status.st_mode):
            raise UnreadableError("This is a pipe or a device. Save the video to a file first.")
        if status.st_size == 0:
            raise UnreadableError("The file is empty. Copy or download it again.")
        path.open("rb").close()
    except FileNotFoundError as error:
        raise UnreadableError("There is no such file. Check the path.") from error
    except OSError as error:
        raise UnreadableError(f"The file cannot be opened: {error.strerror}.") from error
