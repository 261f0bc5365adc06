"""Small sources with all that a copy has to keep, and ways to look into a copy."""

from fractions import Fraction

import av
import cv2
import numpy as np

from stereoqc.options import Options
from stereoqc.video.orientation import Turn, side_data, turn_of
from stereoqc.video.planes import planes_of
from stereoqc.video.source import open_source
from stereoqc.video.writing.copies import write_copy

VR180 = Options("sbs", "equirect180")
RATE = 48_000


def unchanged(_, eyes):
    return eyes


def copy(source, name, options=VR180, edit=unchanged, **more):
    """The copy, beside the source, and the notes as one text."""
    target = source.with_name(name)
    return target, " ".join(write_copy(source, target, options, edit, **more))


def views(width=96, height=96):
    """Two RGB views of one texture; the right is brighter."""
    noise = np.random.default_rng(0).uniform(0, 1, (height, width + 2, 3)).astype(np.float32)
    texture = cv2.normalize(cv2.GaussianBlur(noise, (0, 0), 1.5), None, 30, 200, cv2.NORM_MINMAX)
    return texture[:, 2:].astype(np.uint8), (texture[:, :-2] + 20).astype(np.uint8)


def write(
    path,
    picture=None,
    *,
    codec="libx264",
    pixel_format="yuv420p",
    stamps=range(0, 240, 40),
    sounds=(),
    sound_start=0,
    options=None,
    prepare=None,
    **settings,
):
    """`stamps` are in milliseconds, `sound_start` in samples; `settings` go to the codec context."""
    picture = np.ascontiguousarray(np.hstack(views()) if picture is None else picture)
    with av.open(f"file:{path}", "w") as output:
        video = output.add_stream(codec, 25, options, time_base=Fraction(1, 1000))
        video.codec_context.height, video.codec_context.width = picture.shape[:2]
        video.codec_context.pix_fmt = pixel_format
        for name, value in settings.items():
            setattr(video.codec_context, name, value)
        tracks = [output.add_stream(sound, RATE, layout="stereo") for sound in sounds]
        extra = prepare(output) if prepare else None
        for stamp in stamps:
            frame = av.VideoFrame.from_ndarray(picture, "rgb24").reformat(format=pixel_format)
            for name in {"colorspace", "color_primaries", "color_trc"} & settings.keys():
                setattr(frame, name, settings[name])
            frame.pts, frame.time_base = stamp, Fraction(1, 1000)
            output.mux([_lasting(packet) for packet in video.encode(frame)])
        output.mux([_lasting(packet) for packet in video.encode()])
        for number, track in enumerate(tracks):
            samples = np.zeros((2, RATE // 2), np.float32)
            samples[:, 9600:9700] = 0.9 - 0.2 * number  # a click
            sound = av.AudioFrame.from_ndarray(samples, "fltp", "stereo")
            sound.sample_rate, sound.pts, sound.time_base = RATE, sound_start, Fraction(1, RATE)
            output.mux(track.encode(sound) + track.encode())
        output.mux(extra or [])
    return path


def _lasting(packet):
    packet.duration = 40
    return packet


def frames(path):
    with av.open(f"file:{path}") as container:
        return list(container.decode(video=0))


def luma(path):
    frame = frames(path)[0]
    return planes_of(frame, turn_of(frame)).y.astype(float)


def planes(path):
    found = planes_of(frames(path)[0], Turn())
    return found.y, found.u, found.v


def attached(path):
    return side_data(frames(path)[0])


def sound_packets(path):
    with av.open(path) as container:
        packets = [packet for packet in container.demux(container.streams.audio) if packet.size]
        return [[bytes(p) for p in packets if p.stream is stream] for stream in container.streams.audio]


def click_after_first_frame(path):
    with av.open(path) as container:
        for sound in container.decode(audio=0):
            samples = np.abs(sound.to_ndarray()[0].astype(float))
            if samples.max() > 0.4:
                return sound.time + np.argmax(samples > 0.4) / RATE - frames(path)[0].time
    raise AssertionError("no click")


def format_of(path):
    with open_source(path, Options()) as (stereo_format, _):
        return stereo_format
