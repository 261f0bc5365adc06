"""Choosing the frames to measure while the video streams by."""

from collections import deque
from collections.abc import Container, Iterable, Iterator

from stereoqc.video.decoding import Frame
from stereoqc.video.shots.timeline import Cue

INTERVAL_S = 0.5
PER_SHOT = 3
THINNED_FROM = 4  # samples
LOOK_INTERVAL_S = 0.9  # every other sample
SURVEY_LOOK_INTERVAL_S = 1.9  # a look costs more than the sample of a small picture does
ROUNDING_S = 0.002  # Matroska rounds timestamps to milliseconds


def every_frame(frames: Iterable[tuple[Frame, Cue]]) -> Iterator[Frame]:
    return (frame for frame, cue in frames if cue is not Cue.NOT_MEASURABLE)


def few_per_shot(
    frames: Iterable[tuple[Frame, Cue]], *asked: Container[int], thinning: bool = False
) -> Iterator[Frame]:
    """Two frames a second and at least three a shot, and those that are `asked` for, not always in order.

    A shot's length is unknown until it ends, so two spare frames are held back in case it ends early.
    They are the latest at 1, 2, 4, 8... frames into the shot, which spreads them over it at any length.
    With `thinning`, a shot gets one frame a second once it has enough to show a wobble.
    """
    spares: deque[Frame] = deque(maxlen=PER_SHOT - 1)
    seen = taken = 0
    due_s = 0.0
    for frame, cue in frames:
        if cue in (Cue.MAY_START_SHOT, Cue.NOT_MEASURABLE):
            # Before a blank frame, the last samples may turn out to lie in a fade.
            yield from list(spares)[: PER_SHOT if cue is Cue.NOT_MEASURABLE else max(PER_SHOT - taken, 0)]
            spares.clear()
            seen = taken = 0
        if cue is Cue.NOT_MEASURABLE:
            continue
        if not seen or frame.time_s > due_s + INTERVAL_S:
            due_s = frame.time_s
        if frame.time_s >= due_s - ROUNDING_S:
            yield frame
            taken += 1
            due_s += INTERVAL_S * (2 if thinning and taken >= THINNED_FROM else 1)
        elif any(frame.number in numbers for numbers in asked):
            yield frame
        elif len(spares) < PER_SHOT - 1 or (seen.bit_count() == 1 and cue is not Cue.DIMS):
            spares.append(frame)
        seen += 1
    yield from list(spares)[: max(PER_SHOT - taken, 0)]


def with_looks(
    frames: Iterable[Frame], interval_s: float, *asked: Container[int]
) -> Iterator[tuple[Frame, bool]]:
    """Each sample, and whether its whole view is searched: at that interval, and where asked."""
    due_s = 0.0
    for frame in frames:
        if look := frame.time_s >= due_s or any(frame.number in numbers for numbers in asked):
            due_s = frame.time_s + interval_s
        yield frame, look
