"""All but the picture: sound, subtitles, attachments, chapters and tags, copied as they are."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import av
from av.stream import Discard, Disposition, Stream

from stereoqc.errors import FixError
from stereoqc.notes import Note
from stereoqc.video.container import input_of, valid_text
from stereoqc.video.decoding import RESTART_S
from stereoqc.video.metadata.boxes import add_boxes, add_elements, codec_delay, keep_room
from stereoqc.video.metadata.declared import DamageError
from stereoqc.video.metadata.mp4 import ambisonics_box
from stereoqc.video.writing.encoders import MUXERS

# A player that ignores a codec delay is out of sync by that much, so a longer lead moves all tracks instead.
_LONGEST_PRIMING_S = 0.05
# Tags that describe the source's own coding, and would be wrong in the copy.
_STALE_TAGS = re.compile(
    r"(encoder|major_brand|minor_version|compatible_brands|vendor_id|duration|bps|number_of_|_statistics"
    r"|spherical.video|stereo_mode|stereoqc|alpha_mode|rotate)",
    re.IGNORECASE,
)


def lasting_tags(tags: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in tags.items() if not _STALE_TAGS.match(name)}


def check_sound(picture: av.VideoStream, target: Path) -> None:
    muxer = MUXERS[target.suffix.lower()]
    for stream in picture.container.streams.audio:
        if stream.codec_context is None or _holds(muxer, stream):
            continue
        if other := next((suffix for suffix in (".mkv", ".mov") if _holds(MUXERS[suffix], stream)), None):
            raise FixError(
                f"{target} cannot hold the sound, which is {_codec(stream)} and is copied untouched. "
                f"Name the copy {other}."
            )


class OtherTracks:
    """Adds to `output` what lies beside `picture`, whose container must serve nothing else.

    `shift_s` is taken off every time. `eyes` are the tracks whose pictures the copy holds, if it has two.
    """

    def __init__(
        self,
        picture: av.VideoStream,
        output: av.container.OutputContainer,
        shift_s: Fraction,
        eyes: Sequence[Stream],
    ):
        self.notes: list[Note] = []
        self.copies: dict[Stream, Stream] = {}
        self._source, self._output, self._shift_s = input_of(picture), output, shift_s
        output.metadata.update(lasting_tags(self._source.metadata))
        chapters = self._source.chapters()
        for chapter in chapters:
            chapter["metadata"] = valid_text(chapter["metadata"])
        output.set_chapters(chapters)
        for stream in self._source.streams:
            if stream.type in ("audio", "subtitle", "attachment") and _holds(output.format.name, stream):
                copy = self.copies[stream] = output.add_stream_from_template(stream)
                copy.metadata.update(lasting_tags(stream.metadata))
                copy.disposition = stream.disposition.value  # type: ignore[assignment]
                continue
            stream.discard = Discard.all
            # The muxer makes these anew from the tags and the chapters.
            remade = stream.type == "data" and (
                "timecode" in stream.metadata or (chapters and stream.name == "bin_data")
            )
            if stream is not picture and stream not in eyes and not remade:
                self.notes.append(_left_out(stream, output.format.name))
        self._muxer = output.format.name
        self._sounds = [
            (stream.id, copy.index) for stream, copy in self.copies.items() if stream.type == "audio"
        ]
        if self._muxer == "mp4" and any(
            _codec(stream).startswith("pcm_") for stream in self._source.streams.audio
        ):
            self.notes.append(Note("pcm_in_mp4"))
        self._from_mp4 = "mp4" in self._source.format.name
        self._primings: dict[int, Fraction] = {}  # seconds, by the copy's track
        if self._from_mp4 and self._muxer == "matroska":
            for stream, copy in self.copies.items():
                # FFmpeg 8 states the delay of Opus itself.
                if stream.type == "audio" and not stream.codec_context.delay:
                    self._primings[copy.index] = Fraction(0)
                    keep_room(copy.metadata, 0)
                    # FFmpeg 9 would state this as a delay too, however long, and it would count twice.
                    if hasattr(copy.codec_context, "initial_padding"):
                        copy.codec_context.initial_padding = 0
        self._packets = self._read()
        self._next = next(self._packets, None)

    def copy_until(self, time_s: float) -> None:
        while (packet := self._next) is not None and (packet.dts or 0) * (packet.time_base or 0) <= time_s:
            self._output.mux(packet)
            self._next = next(self._packets, None)

    def finish(self, source: Path, copy: Path) -> None:
        """Once the copy is closed, adds what FFmpeg leaves out."""
        for index, seconds in self._primings.items():
            add_elements(copy, index, track_elements=codec_delay(seconds) if seconds else b"")
        self._carry_ambisonics(source, copy)

    def _carry_ambisonics(self, source: Path, copy: Path) -> None:
        for track_id, index in self._sounds if self._from_mp4 else ():
            with source.open("rb") as file, suppress(DamageError):
                if (box := ambisonics_box(file, track_id)) is None:
                    continue
                if self._muxer not in ("mp4", "mov"):
                    self.notes.append(Note("ambisonics_lost"))
                    continue
                with copy.open("rb") as written:
                    missing = ambisonics_box(written, index + 1) is None
                if missing:
                    add_boxes(copy, index, box)

    def _read(self) -> Iterator[av.Packet]:
        timed = [stream for stream in self.copies if stream.type != "attachment"]
        shifts = {stream: round(self._shift_s / (stream.time_base or 1)) for stream in timed}
        latest: dict[Stream, tuple[int, int]] = {}  # the last packet's time and duration
        heard: set[Stream] = set()
        try:
            for packet in self._source.demux(timed) if timed else ():
                stream = packet.stream
                # What an edit list cuts off the start primes the decoder. Its other cuts must be made here.
                if not packet.size or (packet.is_discard and stream in heard):
                    continue
                if not packet.is_discard:
                    heard.add(stream)
                last, duration = latest.get(stream, (None, 0))
                stated = packet.pts if packet.dts is None else packet.dts
                stamp = (last or 0) + duration if stated is None else stated - shifts[stream]
                index, early_s = self.copies[stream].index, -stamp * (stream.time_base or Fraction(0))
                if last is None and index in self._primings and 0 < early_s <= _LONGEST_PRIMING_S:
                    # Matroska has no times below zero, so FFmpeg would move all tracks.
                    self._primings[index], shifts[stream], stamp = early_s, shifts[stream] + stamp, 0
                if last is not None and (last - stamp) * (stream.time_base or 0) > RESTART_S:
                    # Joined recordings: the sound runs on, as the picture does.
                    shifts[stream] -= last + duration - stamp
                    stamp = last + duration
                if last is not None:
                    stamp = max(stamp, last + (stream.type == "audio"))
                latest[stream] = stamp, packet.duration or 0
                packet.pts = packet.dts = stamp
                packet.stream = self.copies[stream]
                yield packet
        except av.FFmpegError:
            self.notes.append(Note("tracks_break_off"))


def _holds(muxer: str, stream: Stream) -> bool:
    """Only writing a header tells: muxers know more codecs than they accept."""
    if stream.type == "attachment":
        return muxer == "matroska"
    try:
        with av.open(io.BytesIO(), "w", format=muxer) as trial:
            trial.add_stream_from_template(stream)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def _codec(stream: Stream) -> str:
    if stream.codec_context is None:
        return stream.metadata.get("handler_name", "").strip() or "of an unknown kind"
    return stream.codec_context.codec.canonical_name


def _left_out(stream: Stream, muxer: str) -> Note:
    if stream.disposition & Disposition.attached_pic:
        return Note("cover_lost")
    kind = {"audio": "sound", "subtitle": "subtitles"}.get(stream.type, stream.type)
    track = f"{stream.index + 1} ({kind}, {_codec(stream)})"
    if stream.type in ("subtitle", "attachment"):
        for suffix in ".mkv", ".mp4":
            if MUXERS[suffix] != muxer and _holds(MUXERS[suffix], stream):
                return Note("track_needs_other_container", track=track, suffix=suffix)
    if stream.type == "data":
        return Note("data_track_lost", track=track)
    return Note("track_lost", track=track)
