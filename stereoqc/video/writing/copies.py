"""Writing an edited copy. The copy keeps each eye's projection and is packed left eye first."""

from collections.abc import Callable, Iterator
from pathlib import Path

import av

from stereoqc.cores import usable_cores
from stereoqc.notes import Note
from stereoqc.options import Layout, Options
from stereoqc.video.container import open_stream
from stereoqc.video.detection.names import read_name
from stereoqc.video.format import StereoFormat
from stereoqc.video.readers import about_one_file
from stereoqc.video.source import open_source
from stereoqc.video.writing.encoders import MUXERS
from stereoqc.video.writing.packing import packed_format, packing_notes
from stereoqc.video.writing.photo import write_photo
from stereoqc.video.writing.target import cannot_write, check_target, unfinished
from stereoqc.video.writing.unpacking import Edit, Eyes
from stereoqc.video.writing.video import write_video


def write_copy(
    source: Path,
    target: Path,
    options: Options,
    edit: Edit,
    *,
    right: Path | None = None,
    force: bool = False,
    crf: float | None = None,
    on_progress: Callable[[float, float | None], None] | None = None,
) -> list[str]:
    """Returns notes for the user. Raises FixError, UnreadableError or NotStereoError, and leaves nothing.

    `on_progress` gets the seconds done and the total, where known; what it raises ends the copy.
    """

    def followed(stereo_format: StereoFormat, frames: Iterator[Eyes]) -> Iterator[Eyes]:
        for eyes in edit(stereo_format, frames):
            if on_progress:
                on_progress(eyes.time_s, reader.declared_s and max(reader.declared_s, eyes.time_s))
            yield eyes

    check_target(source, target, force, right, crf)
    with open_source(source, options, right, usable_cores() + 1) as (stereo_format, reader):
        try:
            with unfinished(target, force, [source, right] if right else [source]) as part:
                if muxer := MUXERS.get(target.suffix.lower()):
                    notes = packing_notes(stereo_format)
                    notes += write_video(source, part, muxer, stereo_format, reader, followed, crf)
                else:
                    notes = write_photo(source, part, target.name, stereo_format, next(reader.frames()), edit)
                    if crf is not None:
                        notes.append(Note("crf_unused"))
                    if on_progress:
                        on_progress(reader.end_s, reader.end_s)
        except (OSError, av.FFmpegError) as error:
            raise cannot_write(target, error) from error
    if right:
        notes += _lost_sound(right)
    notes += _misleading_name(target, packed_format(stereo_format).layout)
    return [note.text for note in (*map(_about_the_copy, reader.warnings), *notes)]


def _about_the_copy(note: Note) -> Note:
    """A reader's notes speak of measuring."""
    if "side" in note.values:
        return about_one_file(
            note.values["side"], _about_the_copy(note.values["note"]), note.values["holder"]
        )
    reworded = {
        "video_breaks_off": Note("copy_breaks_off", **note.values),
        "lengths_differ": Note("copy_of_shorter_file", **note.values),
        "photo_damaged": Note("copy_of_damaged_photo"),
    }
    return reworded.get(note.code, note)


def _lost_sound(right: Path) -> list[Note]:
    with open_stream(right) as stream:
        has_sound = bool(stream.container.streams.audio)
    return [Note("right_sound_lost")] if has_sound else []


def _misleading_name(target: Path, layout: Layout) -> list[Note]:
    named = read_name(target.name).layout
    if named in (None, layout):
        return []
    return [Note("copy_misnamed", named=named, layout=layout)]
