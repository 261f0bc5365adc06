"""The index at the head of a DASH stream, and the keyframe with which each of its segments begins.

    index = read_index(read, size)
    index.header + cut_keyframe(read, index, index.segments[3], guess)  # a file of that one picture

MP4 has its index in a `sidx` box, and WebM in Cues. Neither says how long a keyframe is, so bytes are
read as the parsers reach them. The header stays as it was served, mesh and all.
"""

import io
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from stereoqc.errors import NoSurveyError
from stereoqc.options import MAX_HOURS
from stereoqc.video.metadata.boxes import element
from stereoqc.video.metadata.declared import DamageError, MetadataError
from stereoqc.video.metadata.matroska import SEGMENT, TRACKS
from stereoqc.video.metadata.tree import Node, Tree, box, box_header, element_header, unpack

Read = Callable[[int, int], bytes]  # exactly the stream's bytes from one offset up to another

MAX_HEAD_BYTES = 4 * 2**20
MAX_KEYFRAME_BYTES = 32 * 2**20
HEAD_GUESS = 2**16
READ_AHEAD = 2**12
# An MP4's index goes by when a frame is shown, and its fragments by when it is decoded.
MAX_DELAY_S = 0.25
MIN_INDEXED_SHARE = 0.9  # of a stream's bytes. Some have a `sidx` before each segment.

EBML, INFO, TICK, CLUSTER, STAMP = map(bytes.fromhex, ["1a45dfa3", "1549a966", "2ad7b1", "1f43b675", "e7"])
CUES, CUE, CUE_TIME, CUE_TRACK, CUE_CLUSTER, CUE_WITHIN = map(
    bytes.fromhex, ["1c53bb6b", "bb", "b3", "b7", "f1", "f0"]
)
DURATION = bytes.fromhex("4489")
SIMPLE_BLOCK, BLOCK_GROUP, BLOCK, REFERENCE = map(bytes.fromhex, ["a3", "a0", "a1", "fb"])
OPEN_ENDED = b"\xff"  # as an element's length
FIRST_BLOCK_WITHIN = 32  # bytes of its cluster
NOT_A_KEYFRAME = 0x10000  # among an MP4 sample's flags

_ELEMENT_PARENTS = dict.fromkeys([INFO, CUES, CUE, CUE_TRACK, BLOCK_GROUP], 0)
_BOX_PARENTS = dict.fromkeys([b"moov", b"trak", b"mdia", b"moof", b"traf"], 0)


@dataclass(frozen=True)
class Segment:
    time_s: float  # since the first frame
    start: int
    end: int


@dataclass(frozen=True)
class Index:
    suffix: str  # .mp4 or .webm
    header: bytes  # makes a file of any keyframes that follow it in order
    segments: tuple[Segment, ...]  # those that begin with a keyframe
    origin_s: float  # the first frame's timestamp
    tick_s: float  # the unit of the segments' own timestamps
    duration_s: float  # as stated, and not checked; 0 if it is not


class _Stretch(io.BytesIO):
    """A part of a stream as a file, which is fetched as far as it is read."""

    def __init__(self, read: Read, start: int, end: int, guess: int, limit: int) -> None:
        self._read, self._start, self._length = read, start, end - start
        self._guess, self._limit, self._fetched = guess, limit, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return super().seek(self._length + offset if whence == io.SEEK_END else offset)

    def read(self, size: int | None = None) -> bytes:
        at = self.tell()
        needed = min(at + (size or 0), self._length)
        if needed > self._limit:
            raise DamageError(f"it would take more than {self._limit >> 20} MiB")
        if needed > self._fetched:
            until = min(max(needed + READ_AHEAD, self._guess), self._length)
            self.seek(self._fetched)
            self._fetched += self.write(self._read(self._start + self._fetched, self._start + until))
            self.seek(at)
        return super().read(size)


def read_index(read: Read, size: int) -> Index:
    """Raises NoSurveyError if the stream does not begin with an index that can be believed."""
    head = _Stretch(read, 0, size, HEAD_GUESS, MAX_HEAD_BYTES)
    try:
        if head.read(len(EBML)) == EBML:
            index = _webm_index(Tree(head, element_header, _ELEMENT_PARENTS))
        else:
            index = _mp4_index(Tree(head, box_header, _BOX_PARENTS))
        _check(index.segments, size)
    except (DamageError, MetadataError) as error:
        raise NoSurveyError("stream_index_unusable", why=_why(error)) from None
    return index


def cut_keyframe(read: Read, index: Index, segment: Segment, guess: int) -> bytes:
    """The segment without its other frames. `guess` is how many bytes to ask for at first.

    Raises NoSurveyError unless the bytes are a keyframe of the time that the index gives.
    """
    stretch = _Stretch(read, segment.start, segment.end, guess, MAX_KEYFRAME_BYTES)
    try:
        if index.suffix == ".webm":
            stamp, cut = _webm_keyframe(Tree(stretch, element_header, _ELEMENT_PARENTS))
        else:
            stamp, cut = _mp4_keyframe(Tree(stretch, box_header, _BOX_PARENTS))
        if abs(stamp * index.tick_s - index.origin_s - segment.time_s) > MAX_DELAY_S:
            raise DamageError("it belongs to another time")
    except (DamageError, MetadataError) as error:
        raise NoSurveyError("stream_keyframe_wrong", time_s=segment.time_s, why=_why(error)) from None
    return cut


def _why(error: DamageError | MetadataError) -> str:
    return f"it has {error.note.values['what']}" if isinstance(error, MetadataError) else str(error)


def _check(segments: tuple[Segment, ...], size: int) -> None:
    if not segments:
        raise DamageError("it lists no keyframe")
    if any(not 0 < it.start < it.end <= size or not 0 <= it.time_s <= MAX_HOURS * 3600 for it in segments):
        raise DamageError("it points outside the stream")
    if any(one.time_s >= other.time_s for one, other in pairwise(segments)):
        raise DamageError("it is out of order")


def _payload(tree: Tree, node: Node | None, *path: bytes) -> bytes:
    if (payload := tree.read(node, *path)) is None:
        raise DamageError("a part of it is missing")
    return payload


def _bytes(tree: Tree, start: int, end: int) -> bytes:
    tree.file.seek(start)
    return tree.file.read(end - start)


def _up_to(nodes: Iterator[Node], *kinds: bytes) -> list[Node]:
    """Including the first of these kinds. Looking further would fetch all of its payload."""
    found = []
    for node in nodes:
        found.append(node)
        if node.kind in kinds:
            return found
    raise DamageError("no picture follows")


def _loaded(tree: Tree, nodes: list[Node], kind: bytes) -> Node:
    """The first of its kind, with its children. It is fetched in one go, not child by child."""
    node = next((node for node in nodes if node.kind == kind), None)
    _payload(tree, node)
    assert node
    return tree.expand(node)


def _number(tree: Tree, node: Node | None, *path: bytes) -> int:
    return int.from_bytes(_payload(tree, node, *path)[:8])


def _webm_index(tree: Tree) -> Index:
    *before, whole = _up_to(tree.scan(0, tree.size), SEGMENT)
    parts = _up_to(tree.scan(whole.start, whole.end), CLUSTER)
    if not any(part.kind == CUES for part in parts):
        raise DamageError("there is none before the pictures")
    info, tracks, cues = (_loaded(tree, parts, kind) for kind in (INFO, TRACKS, CUES))
    tick_s = (_number(tree, info, TICK) if info.find(TICK) else 10**6) / 1e9
    stamps: dict[int, int] = {}  # by their clusters' offsets
    for cue in cues.every(CUE):
        track = cue.find(CUE_TRACK)
        if not (track and track.find(CUE_WITHIN)) or _number(tree, track, CUE_WITHIN) < FIRST_BLOCK_WITHIN:
            stamps.setdefault(whole.start + _number(tree, track, CUE_CLUSTER), _number(tree, cue, CUE_TIME))
    if (origin := stamps.get(parts[-2].end)) is None:  # times count from the first frame
        raise DamageError("it does not begin with the first picture")
    segments = (
        Segment((stamps[start] - origin) * tick_s, start, end)
        for start, end in pairwise([*stamps, tree.size])
    )
    header = _bytes(tree, 0, before[-1].end) + SEGMENT + OPEN_ENDED
    header += b"".join(element(part.kind, _payload(tree, part)) for part in (info, tracks))
    stated = tree.read(info, DURATION) or bytes(4)
    (end,) = unpack(">d" if len(stated) == 8 else ">f", stated)
    return Index(".webm", header, tuple(segments), origin * tick_s, tick_s, max(end - origin, 0) * tick_s)


def _webm_keyframe(tree: Tree) -> tuple[int, bytes]:
    cluster = next(tree.scan(0, tree.size), None)
    if cluster is None or cluster.kind != CLUSTER:
        raise DamageError("no segment begins there")
    parts = _up_to(tree.scan(cluster.start, cluster.end), SIMPLE_BLOCK, BLOCK_GROUP)
    stamp, frame = _loaded(tree, parts, STAMP), _loaded(tree, parts, parts[-1].kind)
    # A track's number takes one byte, as a DASH stream has only one.
    block = _payload(tree, frame) if frame.kind == SIMPLE_BLOCK else _payload(tree, frame, BLOCK)
    _, delay, flags = unpack(">BhB", block)
    if frame.find(REFERENCE) or (frame.kind == SIMPLE_BLOCK and not flags & 0x80):
        raise DamageError("it is no keyframe")
    cut = b"".join(element(part.kind, _payload(tree, part)) for part in (stamp, frame))
    return _number(tree, stamp) + delay, element(CLUSTER, cut)


def _mp4_index(tree: Tree) -> Index:
    boxes = _up_to(tree.scan(0, tree.size), b"sidx", b"moof", b"mdat")
    if boxes[-1].kind != b"sidx":
        raise DamageError("there is none before the pictures")
    media = _payload(tree, _loaded(tree, boxes, b"moov"), b"trak", b"mdia", b"mdhd")
    (media_scale,) = unpack(">I", media, 20 if media[:1] == b"\1" else 12)
    table = _payload(tree, boxes[-1])
    layout = ">8xIQQ2xH" if table[:1] == b"\1" else ">8xIII2xH"
    scale, origin, gap, count = unpack(layout, table)
    if not (scale and media_scale):
        raise DamageError("it has no unit of time")
    segments, ticks, start = [], 0, boxes[-1].end + gap
    for number in range(count):
        length, duration, access = unpack(">III", table, struct.calcsize(layout) + 12 * number)
        if length >> 31:
            raise DamageError("it only points to further indexes")
        if access >> 31:
            segments.append(Segment(ticks / scale, start, start + length))
        ticks, start = ticks + duration, start + length
    if start < MIN_INDEXED_SHARE * tree.size:
        raise DamageError("it covers only a part of the stream")
    header = _bytes(tree, 0, boxes[-2].end)
    return Index(".mp4", header, tuple(segments), origin / scale, 1 / media_scale, ticks / scale)


def _mp4_keyframe(tree: Tree) -> tuple[int, bytes]:
    first = next(tree.scan(0, tree.size), None)
    if first is None or first.kind not in (b"moof", b"styp", b"sidx", b"emsg", b"prft"):
        raise DamageError("no segment begins there")
    boxes = _up_to(tree.scan(0, tree.size), b"mdat")
    fragment, data = _loaded(tree, boxes, b"moof"), boxes[-1]
    header, time, run = (_payload(tree, fragment, b"traf", kind) for kind in (b"tfhd", b"tfdt", b"trun"))
    defaults, own = _fields(header, _TFHD), _fields(run, _TRUN)
    sample = defaults | own
    if sample.get("first_flags", sample.get("flags", 0)) & NOT_A_KEYFRAME:
        raise DamageError("it is no keyframe")
    # Offsets count from the fragment's own start unless it has a base, so the fragment can be moved.
    start = fragment.start - 8
    movable = "base" not in sample and sample.get("offset") == data.start - start == fragment.end + 8 - start
    if not movable or not 0 < sample.get("size", 0) <= data.end - data.start:
        raise DamageError("its picture cannot be found")
    cut = bytearray(_bytes(tree, start, fragment.end))
    table = fragment.find(b"traf", b"trun")
    assert table
    struct.pack_into(">I", cut, table.start + 4 - start, 1)  # the number of frames
    picture = box("mdat", _bytes(tree, data.start, data.start + sample["size"]))
    return unpack(">Q" if time[:1] == b"\1" else ">I", time, 4)[0], bytes(cut) + picture


# The optional fields of two boxes, in their order: the flag that says each is there, and its layout.
_TFHD = {"base": (1, "Q"), "entry": (2, "I"), "duration": (8, "I"), "size": (0x10, "I"), "flags": (0x20, "I")}
_TRUN = {
    "offset": (1, "i"),
    "first_flags": (4, "I"),
    "duration": (0x100, "I"),
    "size": (0x200, "I"),
    "flags": (0x400, "I"),
}


def _fields(payload: bytes, optional: dict[str, tuple[int, str]]) -> dict[str, int]:
    (flags,) = unpack(">I", payload)
    layouts = {name: layout for name, (flag, layout) in optional.items() if flags & flag}
    return dict(zip(layouts, unpack(">8x" + "".join(layouts.values()), payload), strict=True))
