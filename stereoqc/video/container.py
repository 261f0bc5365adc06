"""Opening a media file and finding its picture stream."""

import re
import stat
import struct
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
from av.stream import Disposition

from stereoqc.errors import NotedError
from stereoqc.options import MAX_HOURS

MAX_PIXELS = 150 * 10**6  # a frame of 16384 x 8192 has 134 million

# Only formats that hold their own pictures: playlists and scripts would have FFmpeg open what they name.
# Sound is let in to be refused by name.
FORMATS = ",".join(
    [
        "mov,matroska,mpegts,mpeg,avi,asf,flv,mxf,ogg,nut,dv,ivf,yuv4mpegpipe,gif,apng",
        "image2,webp_anim",
        "h264,hevc,vvc,av1,obu,m4v,mpegvideo,mjpeg",
        "wav,w64,aiff,caf,mp3,aac,ac3,eac3,flac",
        *sorted(name for name in av.formats_available if name.endswith("_pipe")),
    ]
)
PHOTO_CODECS = {"mjpeg", "png", "bmp", "webp"}
_HEIC_BRANDS = {"heic", "heix", "heim", "heis", "mif1", "mif2"}

# PyAV 18 refuses a file whose tags are not UTF-8 unless told otherwise. PyAV 19 has no such option.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
_SURROGATE = re.compile("[\ud800-\udfff]")
_PLAYLIST = re.compile(rb"#EXTM3U|ffconcat version|\[playlist\]|v=0\s|(<\?xml[^>]*>\s*)?<MPD", re.IGNORECASE)
_WEB_PAGE = re.compile(rb"<(!doctype html|html|head|body|\?xml|!--)", re.IGNORECASE)

# Only the demuxer of photos takes this option, and which one opens a file is not known beforehand.
warnings.filterwarnings("ignore", r"The demuxer did not use these options: \{'pattern_type': 'none'\}")


class UnreadableError(NotedError):
    """An input cannot be measured. The message says why, and leaves naming the input to the caller."""


class TooLargeError(UnreadableError):
    """An input is past one of the stated limits."""


@contextmanager
def open_stream(path: Path, eye: int | None = None) -> Iterator[av.VideoStream]:
    """The main picture stream of a video or photo, or one of its `eye_tracks`."""
    head = _read_head(path)
    _refuse_text(head)
    with _open(path, head) as container:
        for tags in (container.metadata, *(stream.metadata for stream in container.streams)):
            mended = valid_text(tags)
            tags.clear()
            tags.update(mended)
        stream = _main_stream(container)
        if eye is not None:
            stream = eye_tracks(stream)[eye]
        codec = stream.codec_context
        check_size(*((codec.width, codec.height) if codec.width else _photo_size(head)))
        if (seconds := declared_duration(stream) or 0) > MAX_HOURS * 3600:
            raise TooLargeError("video_too_long", hours=seconds / 3600, limit=MAX_HOURS)
        yield stream


def valid_text(tags: Mapping[str, str]) -> dict[str, str]:
    """PyAV 19 gives bytes that are not UTF-8 as surrogates, which are no text for a parser or a copy."""
    return {_SURROGATE.sub("\ufffd", name): _SURROGATE.sub("\ufffd", value) for name, value in tags.items()}


def check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise TooLargeError("frame_too_large", width=width, height=height, limit=MAX_PIXELS // 10**6)


def input_of(stream: av.VideoStream) -> av.container.InputContainer:
    container = stream.container
    assert isinstance(container, av.container.InputContainer)
    return container


def pixels_of(stream: av.VideoStream) -> int:
    return stream.codec_context.width * stream.codec_context.height


def tick_of(stream: av.VideoStream) -> Fraction:
    """The unit of its timestamps. PyAV 19 has a type of its own for it."""
    return Fraction(stream.time_base or Fraction(1, 90_000))


def is_photo(stream: av.VideoStream) -> bool:
    name = stream.container.format.name
    return name == "image2" or name.endswith("_pipe") or stream.frames == 1


def is_heic(stream: av.VideoStream) -> bool:
    """FFmpeg gives such a photo's tiles as streams, and neither puts them together nor pairs the views."""
    brand = stream.container.metadata.get("major_brand")
    return brand in _HEIC_BRANDS and stream.name == "hevc" and stream.frames == 1


def _coding(stream: av.VideoStream) -> tuple[str, int, int] | None:
    codec = stream.codec_context  # None without a decoder
    return None if codec is None else (codec.name, codec.width, codec.height)


def eye_tracks(stream: av.VideoStream) -> list[av.VideoStream]:
    """Two video tracks that may be the left and the right eye and are like `stream`, or else none.

    The first is the left, unless their titles say otherwise. Only titles tell the eyes among more tracks.
    """
    tracks = [
        it
        for it in stream.container.streams.video
        if it.codec_context is not None
        and _coding(it) == _coding(stream)
        and not (is_photo(it) or it.disposition & (Disposition.attached_pic | Disposition.multilayer))
    ]
    if stream not in tracks:
        return []
    if len(tracks) > 2:
        tracks = list(filter(_named_eye, tracks))
    if len(tracks) != 2:
        return []
    # A much shorter track is a preview, and would hide the rest of the other.
    shorter, longer = sorted(declared_duration(it) or 0 for it in tracks)
    if 0 < shorter < longer / 2:
        return []
    first, second = (_named_eye(track) for track in tracks)
    return tracks[::-1] if first != second and (first == "right" or second == "left") else tracks


def _named_eye(track: av.VideoStream) -> str | None:
    titles = (
        text for tag, text in track.metadata.items() if tag.lower() in ("title", "name", "handler_name")
    )
    found = re.search(r"(?<![a-z])(left|right)(?![a-z])", " ".join(titles).lower())
    return found[1] if found else None


def declared_duration(stream: av.VideoStream) -> float | None:
    """Seconds of picture according to the header, where it says."""
    # For a Matroska track that ends early, FFmpeg makes up a duration from the file's.
    is_tagged = "matroska" in stream.container.format.name and "DURATION" in stream.metadata
    if stream.duration and stream.time_base and not is_tagged:
        return float(stream.duration * stream.time_base)
    # Matroska states when a track ends, not how long it lasts.
    start = float((stream.start_time or 0) * (stream.time_base or 0))
    try:
        hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
        end = 3600 * hours + 60 * minutes + seconds
    except (KeyError, ValueError):
        container = input_of(stream)
        # The file's duration is that of its longest track, which may be the sound.
        end = (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0
    return end - start if end > start else None


def _open(path: Path, head: bytes) -> av.container.InputContainer:
    # With these, a name like `http:x.mp4` or `%d.jpg` is a file and not a URL or a pattern.
    options = {"protocol_whitelist": "file", "format_whitelist": FORMATS, "pattern_type": "none"}
    opening = partial(av.open, f"file:{path}", "r", container_options=options, **_LENIENT_TAGS)
    try:
        try:
            return opening()
        except av.FFmpegError:
            if not head.startswith(b"\xff\xd8"):
                raise
            # FFmpeg 9 gives a JPEG with further pictures to jpeg_mpf, which FORMATS leaves out: it refuses
            # the whole photo if a preview is missing. The second view is found by `photos.second_view`.
            return opening(format="jpeg_pipe")
    except av.FFmpegError as error:
        if head[4:8] == b"ftyp":
            raise UnreadableError("index_damaged") from error
        raise UnreadableError("file_unknown") from error


def _main_stream(container: av.container.InputContainer) -> av.VideoStream:
    streams = [
        stream
        for stream in container.streams.video
        if stream.codec_context is not None and not stream.disposition & Disposition.attached_pic
    ]
    if not streams:
        raise UnreadableError("no_video_stream")
    # Cover art is not always marked as such, and may be larger than the video.
    main = max(streams, key=lambda s: (s.frames != 1, s.name not in PHOTO_CODECS, pixels_of(s)))
    if any(it.disposition & Disposition.dependent and it.frames == 1 for it in streams) and not is_heic(main):
        raise UnreadableError("photo_in_tiles")
    return main


def _refuse_text(head: bytes) -> None:
    text = head.removeprefix(b"\xef\xbb\xbf").lstrip()
    if _PLAYLIST.match(text):
        raise UnreadableError("file_is_a_playlist")
    if _WEB_PAGE.match(text):
        raise UnreadableError("file_is_a_web_page")


def _photo_size(head: bytes) -> tuple[int, int]:
    """From the header of a PNG or JPEG, as FFmpeg reports no size past its own limit. Otherwise 0 x 0."""
    if head.startswith(b"\x89PNG") and len(head) >= 24:
        return struct.unpack_from(">II", head, 16)
    at = 2
    while head.startswith(b"\xff\xd8") and at + 9 <= len(head):
        marker, length, _, height, width = struct.unpack_from(">HHBHH", head, at)
        if 0xFFC0 <= marker <= 0xFFC2:
            return width, height
        at += 2 + length
    return 0, 0


def _read_head(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise UnreadableError("file_is_a_folder")
        if not stat.S_ISREG(status.st_mode):
            raise UnreadableError("file_is_a_device")
        if status.st_size == 0:
            raise UnreadableError("file_empty")
        with path.open("rb") as file:
            return file.read(2**17)
    except FileNotFoundError as error:
        raise UnreadableError("file_missing") from error
    except OSError as error:
        raise UnreadableError("file_not_opened", why=error.strerror) from error
