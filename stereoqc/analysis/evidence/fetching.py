"""Decoding a few measured frames once more."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from stereoqc.analysis.measuring import MeasuredFrame
from stereoqc.options import Options, Sampling
from stereoqc.video.decoding import Decoder, Frame
from stereoqc.video.source import opener


def fetch_frames(
    path: Path,
    right: Path | None,
    options: Options,
    threads: int,
    wanted: Sequence[MeasuredFrame],
    on_frame: Callable[[], None],
) -> Iterator[Frame]:
    """By seeking where that is exact. The rest come from one more pass, which ends at the last of them."""
    reopen = opener(path, options, right, threads)
    missing = set()
    for measured in wanted:
        with reopen() as (_, reader):
            pictures = None
            if isinstance(reader, Decoder) and measured.stamp is not None:
                pictures = reader.pictures_at(measured.stamp, on_frame)
        del reader, _  # their decoder holds frames
        if pictures:
            yield Frame(measured.number, measured.time_s, *pictures)
        else:
            missing.add(measured.number)
    if not missing:
        return
    with reopen() as (_, reader):
        for frame in reader.keyframes() if options.sample == Sampling.KEYFRAMES else reader.frames():
            on_frame()
            if frame.number in missing:
                yield frame
            if frame.number >= max(missing):
                return
