"""The H.264 clips of a test set, and the pristine sources that they are made from."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.video.reformatter import Interpolation

from stereoqc.comparison.request import Clip
from stereoqc.metrics.views import Size
from stereoqc.notes import texts
from stereoqc.options import Layout, Options, Squeeze
from stereoqc.subjective.errors import StudyError
from stereoqc.video.container import UnreadableError, declared_duration, input_of, open_stream, tick_of
from stereoqc.video.decoding import Decoder
from stereoqc.video.detection.choice import NotStereoError
from stereoqc.video.format import StereoFormat, stretch_of
from stereoqc.video.metadata.declared import Declared
from stereoqc.video.orientation import Turn
from stereoqc.video.planes import planes_of
from stereoqc.video.source import as_found, open_source, opener
from stereoqc.video.writing.encoders import H264, Encoder, PictureFormat, add_video
from stereoqc.video.writing.hdr import carry_hdr
from stereoqc.video.writing.meshes import within_eye
from stereoqc.video.writing.packing import packed_format
from stereoqc.video.writing.tagging import VideoTags, video_tags, write_tags
from stereoqc.video.writing.unpacking import Unpacker
from stereoqc.video.writing.video import declared_by, frame_rate, muxer_options

# A lab's player must keep up with hundreds of Mbit/s, which is three times the work with CABAC.
LOSSLESS = replace(H264, crf=None, options={"preset": "superfast", "tune": "fastdecode", "qp": "0"})
_GOP = 250
_BUFFER_S = 2  # x264 ignores maxrate without a buffer size, and the paper names none
_HDR_CURVES = (16, 18)  # FFmpeg's AVColorTransferCharacteristic
_BT709, _UNSPECIFIED, _BT601 = 1, 2, 6  # its AVColorSpace
_SMALLEST_SIDE, _LONGEST_SIDE = 16, 16_384
_CAREFUL = Interpolation.BICUBIC | Interpolation.ACCURATE_RND


@dataclass(frozen=True)
class ClipFormat:
    """All about a clip but its frames and its compression."""

    picture: PictureFormat
    rate: Fraction
    tick: Fraction
    tags: VideoTags
    hdr_parameters: tuple[str, ...]


class TimedPlanes(NamedTuple):
    time_s: float
    planes: list[np.ndarray]  # Y, U and V


def view_encoder(kbps: int | None) -> Encoder:
    """The paper's settings; for a pristine view, none that lose anything."""
    if kbps is None:
        return LOSSLESS
    rate = {"b": f"{kbps}k", "maxrate": f"{kbps}k", "bufsize": f"{_BUFFER_S * kbps}k"}
    options = {"preset": "medium", "g": str(_GOP), "coder": "cabac", "flags": "+loop", **rate}
    return replace(H264, crf=None, options=options)


def stereo_encoder(crf: float | None) -> Encoder:
    return replace(H264, crf=crf) if crf else LOSSLESS


def write_clip(path: Path, form: ClipFormat, encoder: Encoder, frames: Iterable[TimedPlanes]) -> None:
    picture, step = form.picture, max(round(1 / (form.rate * form.tick)), 1)
    with av.open(f"file:{path}", "w", "mp4", container_options=muxer_options("mp4", form.tick)) as output:
        stream = add_video(output, encoder, picture, form.rate, form.tick, parameters=form.hdr_parameters)
        stream.codec_context.thread_count = 1  # with more, x264's rate control differs from run to run

        def encode(frame: av.VideoFrame | None) -> None:
            for packet in stream.encode(frame):
                packet.duration = step  # or the last frame would fall outside the edit list
                output.mux(packet)

        latest = -1
        for time_s, planes in frames:
            frame = picture.new_frame()
            for into, plane in zip(_planes_in(frame), planes, strict=True):
                into[:] = plane
            frame.pts = latest = max(round(time_s / form.tick), latest + 1)
            frame.time_base = form.tick
            encode(frame)
        encode(None)
    write_tags(path, "mp4", form.tags)


def read_clip(path: Path) -> Iterator[TimedPlanes]:
    with open_stream(path) as stream:
        for frame in Decoder(stream, threads=1).frames():
            yield TimedPlanes(frame.time_s, _planes_in(frame.picture))


def read_packed(left: Path, right: Path, stacked: bool) -> Iterator[TimedPlanes]:
    for first, second in zip(read_clip(left), read_clip(right), strict=True):
        halves = zip(first.planes, second.planes, strict=True)
        yield TimedPlanes(first.time_s, [np.concatenate(pair, axis=0 if stacked else 1) for pair in halves])


def measured_kbps(path: Path) -> float:
    """Of the video alone, without the container."""
    with open_stream(path) as stream:
        size = sum(packet.size for packet in input_of(stream).demux(stream))
        return round(8 * size / 1000 / (declared_duration(stream) or 1), 1)


def _planes_in(frame: av.VideoFrame) -> list[np.ndarray]:
    planes = planes_of(frame, Turn())
    return [planes.y, planes.u, planes.v]


@dataclass(frozen=True, eq=False)
class PristineSource:
    clip: Clip
    options: Options
    sha256: str
    stereo_format: StereoFormat
    views: tuple[ClipFormat, ClipFormat]
    stereo: ClipFormat
    recipe: str  # all on which its pristine views depend
    duration_s: float | None
    notes: tuple[str, ...]

    def frames(self, eye: int) -> Iterator[TimedPlanes]:
        """One view, in the size and pixel format of the set."""
        wanted = self.views[eye].picture
        reopen = opener(self.clip.path, as_found(self.options, self.stereo_format), self.clip.right, 1)
        with _naming_errors(self.clip), reopen() as (_, reader):
            unpacker = None
            for frame in reader.frames():
                unpacker = unpacker or Unpacker(self.stereo_format, frame.picture)
                (eyes,) = unpacker.eyes([frame])
                unpacker.pending.clear()
                view = eyes.right if eye else eyes.left
                whole = av.VideoFrame(*_even(unpacker.packing.eye), unpacker.picture.pixel_format)
                whole.color_range = wanted.color_range
                for into, plane in zip(_planes_in(whole), (view.y, view.u, view.v), strict=True):
                    into[:] = plane[: into.shape[0], : into.shape[1]]
                fitted = whole.reformat(*wanted.size, wanted.pixel_format, interpolation=_CAREFUL)
                yield TimedPlanes(frame.time_s, _planes_in(fitted))


def recipe_of(*ingredients: object) -> str:
    """The `repr` of each ingredient counts: if one changes, existing sets are encoded again."""
    text = ascii(ingredients).replace("PictureFormat(", "Picture(")  # its name in the first release
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def inspect_source(clip: Clip, options: Options, size: Size | None) -> PristineSource:
    """Quick, and raises StudyError for a source of which no clips can be made."""
    with _naming_errors(clip), open_source(clip.path, options, clip.right) as (found, reader):
        if reader.is_photo:
            raise StudyError(f"{clip.path}: This is a photo, which has no bit rate. Give a video.")
        first = next(reader.frames()).picture
        unpacker = Unpacker(found, first)
        with open_stream(clip.path) as stream:
            rate, tick = frame_rate(stream), tick_of(stream)
            declared = declared_by(clip.path, stream)
        packed = packed_format(found)
        view = _view_picture(unpacker, found, size)
        both = _stereo_picture(view, packed, keep_squeeze=size is None)
        if min(unpacker.packing.eye) < _SMALLEST_SIDE:
            raise StudyError(
                f"{clip.path}: Its views are less than {_SMALLEST_SIDE} pixels a side. Give a larger video."
            )
        if max(both.size) > _LONGEST_SIDE:
            raise StudyError(
                f"{clip.path}: Its two views do not fit one frame of H.264. Give a smaller --size."
            )
        sha256 = "+".join(sha256_of(file) for file in clip.files)
    tags = video_tags(replace(packed, squeeze=Squeeze.FULL) if size else packed, both, declared)
    stereo = ClipFormat(both, rate, tick, tags, carry_hdr(first, H264)[0])
    left, right = (
        replace(stereo, picture=view, tags=_view_tags(packed, eye, view, declared)) for eye in (0, 1)
    )
    worded = replace(tags, notes=texts(tags.notes))  # type: ignore[arg-type]  # as in the first release
    recipe = recipe_of(sha256, found.layout.value, unpacker.packing, view, both, worded)
    notes = (*_conversions(unpacker, view, size), *texts(tags.notes))
    return PristineSource(
        clip, options, sha256, found, (left, right), stereo, recipe, reader.declared_s, notes
    )


@contextmanager
def _naming_errors(clip: Clip) -> Iterator[None]:
    try:
        yield
    except (UnreadableError, NotStereoError) as error:
        raise StudyError(f"{clip.path}: {error}") from error


def _view_picture(unpacker: Unpacker, found: StereoFormat, size: Size | None) -> PictureFormat:
    """Its pixel aspect gives the view its true shape, whether it was squeezed or is resized."""
    stored, (width, height) = unpacker.picture, _even(unpacker.packing.eye)
    size = size or (width, height)
    aspect = (found.frame_aspect or stored.size[0] / stored.size[1]) * stored.size[1] / stored.size[0]
    aspect *= stretch_of(found) * (width / height) / (size[0] / size[1])
    # Players guess a missing matrix from the height, which resizing and stacking change.
    guessed = _BT709 if stored.size[1] >= 720 else _BT601
    return replace(
        stored,
        size=size,
        pixel_format="yuv420p10le" if stored.color_trc in _HDR_CURVES else "yuv420p",
        colorspace=guessed if stored.colorspace == _UNSPECIFIED else stored.colorspace,
        pixel_aspect=Fraction(aspect).limit_denominator(1000),
    )


def _stereo_picture(view: PictureFormat, packed: StereoFormat, keep_squeeze: bool) -> PictureFormat:
    width, height = view.size
    size = (width, 2 * height) if packed.layout == Layout.TB else (2 * width, height)
    stretch = Fraction(stretch_of(packed) if keep_squeeze else 1).limit_denominator(2)
    return replace(view, size=size, pixel_aspect=view.pixel_aspect / stretch)


def _view_tags(packed: StereoFormat, eye: int, view: PictureFormat, declared: Declared) -> VideoTags:
    """The eye's own projection, with one picture for both eyes."""
    mono = replace(packed, layout=Layout.MONO, mesh_spans_frame=False)
    if packed.meshes:
        mesh = (
            within_eye(packed.meshes[eye], packed.layout) if packed.mesh_spans_frame else packed.meshes[eye]
        )
        mono = replace(mono, meshes=(mesh, mesh))
    if packed.circles:
        mono = replace(mono, circles=(packed.circles[eye], packed.circles[eye]))
    return replace(video_tags(mono, view, Declared(pose=declared.pose)), track_boxes=b"")


def _conversions(unpacker: Unpacker, view: PictureFormat, size: Size | None) -> Iterator[str]:
    if (stored := unpacker.picture.pixel_format) != view.pixel_format:
        yield f"Its pixels go from {stored} to {view.pixel_format}, in the reference too."
    if size is None and unpacker.packing.eye != view.size:
        yield "H.264 needs an even size, so each view loses its last row or column."
    yield from texts(unpacker.notes)


def _even(size: Size) -> Size:
    return size[0] - size[0] % 2, size[1] - size[1] % 2
