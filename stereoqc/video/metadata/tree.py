"""A walk over nested records, as MP4 and Matroska both have them, that reads only what is asked for.

Limits: MAX_DEPTH levels, MAX_NODES records visited in a file, MAX_PAYLOAD_BYTES read from one record.
"""

import io
import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import BinaryIO

from stereoqc.video.metadata.declared import DamageError, past_limit

MAX_DEPTH = 16
MAX_NODES = 100_000
MAX_PAYLOAD_BYTES = 16 * 2**20
LONGEST_HEADER = 16

# From a record's first bytes: its kind, its header's length, and its payload's length (None: to the end).
Header = Callable[[bytes], tuple[bytes, int, int | None]]


@dataclass(frozen=True)
class Node:
    kind: bytes
    start: int
    end: int
    children: tuple["Node", ...] = ()

    def every(self, kind: bytes) -> list["Node"]:
        return [child for child in self.children if child.kind == kind]

    def find(self, *path: bytes) -> "Node | None":
        if not path:
            return self
        return next(filter(None, (child.find(*path[1:]) for child in self.every(path[0]))), None)


class Tree:
    """`parents` names the kinds that hold records, each with the bytes to skip before the first."""

    def __init__(self, file: BinaryIO, header: Header, parents: Mapping[bytes, int]) -> None:
        self.file, self.header, self.parents = file, header, parents
        self.size = file.seek(0, io.SEEK_END)
        self.visited = 0

    def scan(self, start: int, end: int) -> Iterator[Node]:
        """The records between two offsets, without their children."""
        while start < end:
            self.visited += 1
            if self.visited > MAX_NODES:
                raise past_limit(f"more than {MAX_NODES:,} boxes or elements")
            self.file.seek(start)
            head = self.file.read(min(LONGEST_HEADER, end - start))
            # QuickTime may end a list with zeros.
            if not any(head[:8]):
                return
            kind, header_length, length = self.header(head)
            start += header_length
            # A record that overruns its parent is cut, so that a partial download keeps its header.
            stop = end if length is None else min(start + length, end)
            yield Node(kind, start, stop)
            start = stop

    def expand(self, node: Node, depth: int = 1) -> Node:
        if node.kind not in self.parents:
            return node
        if depth > MAX_DEPTH:
            raise past_limit(f"boxes or elements nested more than {MAX_DEPTH} deep")
        children = self.scan(node.start + self.parents[node.kind], node.end)
        return Node(node.kind, node.start, node.end, tuple(self.expand(c, depth + 1) for c in children))

    def read(self, node: Node | None, *path: bytes) -> bytes | None:
        """The payload of the record at `path` below `node`, if there is one."""
        found = node.find(*path) if node else None
        if found is None:
            return None
        if found.end - found.start > MAX_PAYLOAD_BYTES:
            raise past_limit(f"a box or element of more than {MAX_PAYLOAD_BYTES >> 20} MiB")
        self.file.seek(found.start)
        return self.file.read(found.end - found.start)


def unpack(layout: str, data: bytes, offset: int = 0) -> tuple:
    try:
        return struct.unpack_from(layout, data, offset)
    except struct.error as error:
        raise DamageError("a record ends too early") from error


def box(kind: str, payload: bytes = b"") -> bytes:
    return struct.pack(">I", 8 + len(payload)) + kind.encode() + payload


def box_header(head: bytes) -> tuple[bytes, int, int | None]:
    size, kind = unpack(">I4s", head)
    if size == 0:
        return kind, 8, None
    size, length = (unpack(">Q", head, 8)[0], 16) if size == 1 else (size, 8)
    if size < length:
        raise DamageError("a box is shorter than its own header")
    return kind, length, size - length


def element_header(head: bytes) -> tuple[bytes, int, int | None]:
    id_length = _number_length(head)
    size_length = _number_length(head[id_length:])
    all_ones = (1 << 7 * size_length) - 1
    size = int.from_bytes(head[id_length : id_length + size_length]) & all_ones
    return head[:id_length], id_length + size_length, None if size == all_ones else size


def _number_length(data: bytes) -> int:
    length = 9 - data[0].bit_length() if data else 9
    if length > min(8, len(data)):
        raise DamageError("an element has no valid header")
    return length
