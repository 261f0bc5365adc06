"""The keyframes of a tall rendition that are measured: choosing them, and fetching them into a file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple, TypeVar

from stereoqc.errors import NoSurveyError
from stereoqc.files import is_out_of_room
from stereoqc.options import MAX_HOURS
from stereoqc.video.segments import Index, Read, Segment, cut_keyframe, read_index
from stereoqc.youtube.errors import Trouble, quoting

T = TypeVar("T")

EVERY_S, MOST_IN_A_SHOT = 10.0, 9
# The keyframes get what the small rendition leaves of the first share of the tall one's bytes, or the second.
SHARE_IN_ALL, LEAST_SHARE = 0.12, 0.04
MOST_BYTES = 100 * 10**6
FEWEST, MOST = 4, 100  # a short video gets its few keyframes whatever their share
# Keyframes differ tenfold in size, so a larger guess would waste more than the request for the rest costs.
FIRST_REQUEST_BYTES = 2**17
TRIES = 3


class ShotKeyframes(NamedTuple):
    suspect: bool  # the small rendition shows a fault, which a keyframe may confirm or explain
    seconds: float
    segments: Sequence[Segment]


def fetch_index(read: Read, size: int) -> Index:
    return _retried(lambda: read_index(read, size))


def by_priority(shots: Iterable[ShotKeyframes]) -> Iterator[Segment]:
    """One of every shot, then further ones. Suspect shots go first, and among equals the longer."""
    ranked = sorted(shots, key=lambda shot: (not shot.suspect, -shot.seconds))
    rounds = [_spread(shot.segments, shot.seconds) for shot in ranked]
    return (segment for turn in zip_longest(*rounds) for segment in turn if segment)


def _spread(segments: Sequence[Segment], seconds: float) -> list[Segment]:
    """Evenly over the shot, and from its middle outwards, as the budget may end at any of them."""
    count = min(1 + int(seconds / EVERY_S), MOST_IN_A_SHOT, len(segments))
    steps = sorted(range(count), key=lambda step: abs(2 * step + 1 - count))
    return [segments[(2 * step + 1) * len(segments) // (2 * count)] for step in steps]


def budget_for(tall_bytes: int, small_bytes: int) -> float:
    return min(max(SHARE_IN_ALL * tall_bytes - small_bytes, LEAST_SHARE * tall_bytes), MOST_BYTES)


def fetch_keyframes(
    read: Read, index: Index, wanted: Iterable[Segment], budget: float
) -> dict[Segment, bytes]:
    """As many as that many bytes allow, in the order of time."""
    fetched: dict[Segment, bytes] = {}

    def spending(start: int, stop: int) -> bytes:
        nonlocal budget
        budget -= stop - start
        return read(start, stop)

    for segment in wanted:
        if len(fetched) == MOST or (len(fetched) >= FEWEST and max(map(len, fetched.values())) > budget):
            break
        fetched[segment] = _retried(partial(cut_keyframe, spending, index, segment, FIRST_REQUEST_BYTES))
    return dict(sorted(fetched.items(), key=lambda item: item[0].time_s))


def every_keyframe(read: Read, index: Index) -> Iterator[bytes]:
    """Each in two requests, of which the first only finds its size."""
    if not index.segments[-1].time_s < index.duration_s <= MAX_HOURS * 3600:
        raise NoSurveyError("stream_index_unusable", why="it does not say how long the video is")
    return (_retried(partial(cut_keyframe, read, index, segment, 0)) for segment in index.segments)


def write_keyframes(folder: Path, index: Index, keyframes: Iterable[bytes]) -> Path:
    """A video of these frames alone, under the stream's own header."""
    path = folder / f"keyframes{index.suffix}"
    try:
        with path.open("wb") as file:
            file.write(index.header)
            file.writelines(keyframes)
    except OSError as error:
        if is_out_of_room(error):
            raise quoting(Trouble.DISK_SHORT, str(error.strerror)) from None
        raise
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
