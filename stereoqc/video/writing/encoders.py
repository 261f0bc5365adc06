"""Which encoder writes a picture into which container, and how it is set up."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import av

from stereoqc.cores import usable_cores
from stereoqc.errors import FixError
from stereoqc.metrics.views import Size

MUXERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska", ".webm": "webm"}
_UNSPECIFIED = 2


@dataclass(frozen=True)
class PictureFormat:
    """What the frames of a stream are. The colour tags are FFmpeg's numbers."""

    size: Size
    pixel_format: str = "yuv420p"
    color_range: int = 0
    colorspace: int = _UNSPECIFIED
    color_primaries: int = _UNSPECIFIED
    color_trc: int = _UNSPECIFIED
    pixel_aspect: Fraction = Fraction(1)

    def new_frame(self) -> av.VideoFrame:
        frame = av.VideoFrame(*self.size, self.pixel_format)
        frame.color_range, frame.colorspace = self.color_range, self.colorspace
        frame.color_primaries, frame.color_trc = self.color_primaries, self.color_trc
        return frame


@dataclass(frozen=True)
class Encoder:
    name: str
    label: str
    crf: float | None = None  # at which the re-encoding does not show; None: it has no such setting
    highest_crf: int = 0
    options: Mapping[str, str] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()  # in the library's own words
    parameters_option: str = ""
    needs_even_size: bool = False

    def takes(self, pixel_format: str) -> bool:
        if self.name not in av.codecs_available:
            return False
        return any(known.name == pixel_format for known in av.Codec(self.name, "w").video_formats or ())


H264 = Encoder("libx264", "H.264", 14, 51, {"preset": "veryfast"}, (), "x264-params", True)
HEVC = Encoder("libx265", "HEVC", 14, 51, {"preset": "superfast"}, ("log-level=none",), "x265-params", True)
VP9 = Encoder("libvpx-vp9", "VP9", 14, 63, {"deadline": "realtime", "cpu-used": "6", "row-mt": "1"})
AV1 = Encoder("libsvtav1", "AV1", 14, 63, {"preset": "10"}, (), "svtav1-params", True)
PRORES = Encoder("prores_aw", "ProRes", needs_even_size=True)
FFV1 = Encoder("ffv1", "FFV1", options={"level": "3"})

_FAMILIES = {"h264": H264, "hevc": HEVC, "vp9": VP9, "av1": AV1, "prores": PRORES, "ffv1": FFV1}
# In the order of preference where the source's own family is not among them.
_CHOICES = {
    "mp4": (H264, HEVC, VP9, AV1),
    "mov": (H264, HEVC, PRORES),
    "matroska": (H264, HEVC, VP9, AV1, PRORES, FFV1),
    "webm": (VP9, AV1),
}


def choose_encoder(muxer: str, source_codec: str, pixel_format: str, crf: float | None = None) -> Encoder:
    """One that keeps the bit depth and the chroma format, of the source's family if it can be."""
    able = [encoder for encoder in _CHOICES[muxer] if encoder.takes(pixel_format)]
    if crf is not None:
        able = [encoder for encoder in able if encoder.crf is not None] or able
    if not able:
        raise FixError(
            f"No codec for this kind of file keeps the video's pixel format, {pixel_format}. "
            "Name the copy .mkv."
        )
    family = _FAMILIES.get(source_codec)
    encoder = family if family and family in able else able[0]
    if crf is not None and encoder.crf is not None and not 0 <= crf <= encoder.highest_crf:
        raise FixError(f"The CRF of {encoder.label} is from 0 to {encoder.highest_crf}, not {crf:g}.")
    return encoder


def add_video(
    output: av.container.OutputContainer,
    encoder: Encoder,
    picture: PictureFormat,
    rate: Fraction,
    time_base: Fraction | None = None,
    crf: float | None = None,
    parameters: tuple[str, ...] = (),
) -> av.VideoStream:
    """A stream that is ready to encode. Its timestamps count frames unless there is a `time_base`."""
    options = dict(encoder.options)
    if encoder.crf is not None:
        crf = encoder.crf if crf is None else crf
        # SVT-AV1 takes 0 for "not set".
        whole = max(round(crf), int(encoder is AV1))
        options["crf"] = f"{crf:g}" if encoder in (H264, HEVC) else str(whole)
    if encoder.parameters_option and (parameters := encoder.parameters + parameters):
        options[encoder.parameters_option] = ":".join(parameters)
    if encoder is PRORES:
        options["profile"] = "3" if "422" in picture.pixel_format else "4"  # HQ, or 4444
    if encoder is AV1:
        os.environ.setdefault("SVT_LOG", "0")  # it has no other switch for its banner
    stream = output.add_stream(encoder.name, rate=rate, options=options, time_base=time_base or 1 / rate)
    assert isinstance(stream, av.VideoStream)
    codec = stream.codec_context
    codec.width, codec.height = picture.size
    codec.pix_fmt = picture.pixel_format
    codec.color_range, codec.colorspace = picture.color_range, picture.colorspace
    codec.color_primaries, codec.color_trc = picture.color_primaries, picture.color_trc
    codec.sample_aspect_ratio = picture.pixel_aspect
    codec.thread_type = "AUTO"
    codec.thread_count = 0 if encoder is HEVC else min(usable_cores() + 1, 16)
    if encoder is HEVC and output.format.name in ("mp4", "mov"):
        codec.codec_tag = "hvc1"  # Apple's players refuse FFmpeg's default
    return stream
