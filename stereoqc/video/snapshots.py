"""A few frames from all over a video, from which its format is told."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from stereoqc.video.decoding import Frame, Reader
from stereoqc.video.orientation import Turn

MAX_WIDTH, MAX_HEIGHT = 1024, 2048
# Below this standard deviation, in levels, a frame is black, a card or the dark end of a fade.
MIN_CONTRAST = 8.0
# How far to decode in search of any picture at all, where every keyframe tried is blank.
SEARCH_PIXELS, SEARCH_FRAMES = 3 * 10**9, 3000


@dataclass(frozen=True)
class Effort:
    count: int  # the frames wanted
    pixels: int  # how much may be decoded for them where keyframes are too few


THOROUGH = Effort(count=7, pixels=250 * 10**6)
EXHAUSTIVE = Effort(count=14, pixels=SEARCH_PIXELS)
BRIEF = Effort(count=3, pixels=15 * 10**6)


def spread_keyframes(reader: Reader, effort: Effort) -> Iterator[Frame]:
    """Keyframes at even steps after the start, then between those, for as long as the caller asks."""
    if reader.declared_s:
        steps = [*range(2, 2 * effort.count, 2), *range(2 * effort.count - 1, 0, -2)]
        for step in steps:
            if frame := reader.keyframe_near(reader.declared_s * step / (2 * effort.count)):
                yield frame


def early_frames(reader: Reader, effort: Effort, frame_pixels: int, search: bool) -> Iterator[Frame]:
    """Frames at even steps over as much of the start as is affordable; with `search`, far beyond that."""
    total = round(reader.declared_s / reader.step_s) if reader.declared_s else SEARCH_FRAMES
    affordable = min(effort.pixels // frame_pixels, total, SEARCH_FRAMES)
    step = max(affordable // effort.count, 1)
    if search:
        return islice(
            reader.frames(), 1, min(SEARCH_PIXELS // frame_pixels, SEARCH_FRAMES), min(step + 2, 12)
        )
    return islice(reader.frames(), step, affordable, step)


def grey_sample(picture: av.VideoFrame, turn: Turn) -> np.ndarray:
    """Upright, full range and small. A reduced size is even, so that the views part between two pixels."""
    width, height = turn.size(picture)
    factor = min(MAX_WIDTH / width, MAX_HEIGHT / height)
    if factor < 1:
        width, height = (2 * max(round(side * factor / 2), 1) for side in (width, height))
    width, height = (height, width) if turn.transpose else (width, height)
    grey = VideoReformatter().reformat(
        picture, width, height, "gray", interpolation="AREA", dst_color_range="JPEG", threads=1
    )
    return np.ascontiguousarray(turn(grey.to_ndarray()))


Greys = tuple[np.ndarray, np.ndarray | None]


class Samples:
    """Collects grey samples of frames, all of one size, and knows which of them show something."""

    def __init__(self, turns: tuple[Turn, Turn]) -> None:
        self._turns = turns
        self._clear: dict[float, Greys] = {}  # by time
        self._best_faint: tuple[float, Greys] | None = None
        self._kind: tuple[int, int, bool] | None = None

    def __len__(self) -> int:
        return len(self._clear)

    @property
    def latest_s(self) -> float:
        return max(self._clear, default=0)

    def take_from(self, frames: Iterable[Frame], wanted: int) -> None:
        """Reads no further than it needs to, to have the `wanted` number in all."""
        frames = iter(frames)
        while len(self) < wanted and (frame := next(frames, None)):
            kind = frame.picture.width, frame.picture.height, frame.second is None
            if (self._clear and kind != self._kind) or round(frame.time_s, 3) in self._clear:
                continue
            first = grey_sample(frame.picture, self._turns[0])
            greys = first, None if frame.second is None else grey_sample(frame.second, self._turns[1])
            contrast = float(first[::3, ::3].std())
            if contrast >= MIN_CONTRAST:
                self._clear[round(frame.time_s, 3)], self._kind = greys, kind
            elif self._best_faint is None or contrast > self._best_faint[0]:
                self._best_faint = contrast, greys

    def best(self) -> list[Greys]:
        """In order of time. If no frame was clear, the least faint one."""
        if self._clear or self._best_faint is None:
            return [self._clear[time_s] for time_s in sorted(self._clear)]
        return [self._best_faint[1]]
