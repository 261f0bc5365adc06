"""The keyframes of a tall rendition that a survey measures: choosing them, and fetching them into a file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from statistics import median
from typing import TypeVar

from stereoqc.errors import NoSurveyError
from stereoqc.video.segments import Index, Read, Segment, cut_keyframe, read_index

T = TypeVar("T")

EVERY_S, MOST_IN_A_SHOT = 10.0, 9
# The budget of one video. A short one gets its few keyframes whatever their share.
SHARE_OF_BYTES, MOST_BYTES = 0.06, 100 * 10**6
FEWEST, MOST = 4, 100
FIRST_GUESS = 2**17  # bytes of a keyframe
GUESS_MARGIN = 1.2  # over the usual size: a few bytes too many save a second request
TRIES = 3


def fetch_index(read: Read, size: int) -> Index:
    return _retried(lambda: read_index(read, size))


def by_priority(shots: Iterable[tuple[float, Sequence[Segment]]]) -> Iterator[Segment]:
    """Of each shot's duration and keyframes: one of every shot, the longest first, then further ones."""
    rounds = [_spread(segments, seconds) for seconds, segments in sorted(shots, key=lambda shot: -shot[0])]
    return (segment for turn in zip_longest(*rounds) for segment in turn if segment)


def _spread(segments: Sequence[Segment], seconds: float) -> list[Segment]:
    """Evenly over the shot, and from its middle outwards, as the budget may end at any of them."""
    count = min(1 + int(seconds / EVERY_S), MOST_IN_A_SHOT, len(segments))
    steps = sorted(range(count), key=lambda step: abs(2 * step + 1 - count))
    return [segments[(2 * step + 1) * len(segments) // (2 * count)] for step in steps]


def fetch_keyframes(read: Read, index: Index, wanted: Iterable[Segment], size: int) -> dict[Segment, bytes]:
    """As many as the budget for a stream of this size allows, in the order of time."""
    fetched: dict[Segment, bytes] = {}
    budget = min(SHARE_OF_BYTES * size, MOST_BYTES)

    def spending(start: int, stop: int) -> bytes:
        nonlocal budget
        budget -= stop - start
        return read(start, stop)

    def fetch(segment: Segment, guess: int) -> bytes:
        return _retried(lambda: cut_keyframe(spending, index, segment, guess))

    for segment in wanted:
        guess = round(GUESS_MARGIN * median(map(len, fetched.values()))) if fetched else FIRST_GUESS
        if len(fetched) == MOST or (len(fetched) >= FEWEST and guess > budget):
            break
        fetched[segment] = fetch(segment, guess)
    return dict(sorted(fetched.items(), key=lambda item: item[0].time_s))


def write_keyframes(folder: Path, index: Index, keyframes: Iterable[bytes]) -> Path:
    """A video of these frames alone, under the stream's own header."""
    path = folder / f"keyframes{index.suffix}"
    with path.open("wb") as file:
        file.writelines([index.header, *keyframes])
    return path


def _retried(fetch: Callable[[], T]) -> T:
    """Bytes that make no sense may be one bad answer. What YouTube refuses has been tried often enough."""
    for _ in range(TRIES - 1):
        try:
            return fetch()
        except NoSurveyError as error:
            if error.note.code == "ranges_refused":
                raise
    return fetch()
