"""The payload of an `mshp` or `ytmp` box (Google, Spherical Video V2), and Matroska's for a mesh, both ways.

Limits: MAX_INFLATED_BYTES for both meshes; MAX_COORDINATES, MAX_VERTICES, MAX_LISTS and MAX_INDICES for each.
A camera's mesh has about 1,600 vertices.
"""

import io
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stereoqc.video.metadata.declared import DamageError, MeshError, past_limit
from stereoqc.video.metadata.mesh import Mesh
from stereoqc.video.metadata.tree import Tree, box, box_header, unpack

MAX_INFLATED_BYTES = 16 * 2**20
MAX_COORDINATES = 500_000
MAX_VERTICES = 100_000
MAX_LISTS = 10_000
MAX_INDICES = 600_000
TRIANGLES, STRIP, FAN = range(3)
VIDEO_TEXTURE = 0


def decode_meshes(payload: bytes) -> tuple[Mesh, Mesh]:
    """The left and the right eye's mesh, which are one object where the file has only one."""
    try:
        data = _contents(payload)
        tree = Tree(io.BytesIO(data), box_header, {})
        boxes = [node for node in tree.scan(0, tree.size) if node.kind == b"mesh"]
        if len(boxes) not in (1, 2):
            raise DamageError(f"there are {len(boxes)} meshes instead of one or two")
        meshes = [_decode_mesh(io.BytesIO(data[node.start : node.end])) for node in boxes]
    except DamageError as error:
        raise MeshError("mesh_damaged", why=str(error)) from error
    return meshes[0], meshes[-1]


def has_right_checksum(payload: bytes) -> bool:
    """YouTube's player never checks it, so files with a wrong one are about, and play."""
    return (zlib.crc32(payload[8:]),) == unpack(">4xI", payload)


def _contents(payload: bytes) -> bytes:
    (encoding,) = unpack(">8x4s", payload)
    if encoding == b"raw ":
        return payload[12:]
    if encoding != b"dfl8":
        raise DamageError("its encoding is unknown")
    try:
        data = zlib.decompressobj(wbits=-15).decompress(payload[12:], MAX_INFLATED_BYTES + 1)
    except zlib.error as error:
        raise DamageError("it cannot be inflated") from error
    if len(data) > MAX_INFLATED_BYTES:
        raise past_limit(f"a mesh that inflates to more than {MAX_INFLATED_BYTES >> 20} MiB")
    return data


def _decode_mesh(data: io.BytesIO) -> Mesh:
    pool = np.frombuffer(_take(data, 4 * _count(data, MAX_COORDINATES, "coordinates")), ">f4")
    if not np.isfinite(pool).all():
        raise DamageError("a coordinate is not a number")
    vertices = pool[_indices(data, _count(data, MAX_VERTICES, "vertices"), 5, len(pool))].astype(float)
    triangles = []
    total = 0
    for _ in range(_count(data, MAX_LISTS, "lists of triangles")):
        texture, kind = _take(data, 2)
        count = _count(data, MAX_INDICES, "indices", so_far=total)
        total += count
        indices = _indices(data, count, 1, len(vertices)).ravel()
        if texture == VIDEO_TEXTURE:
            triangles.append(_triangles(kind, indices))
    if not any(map(len, triangles)):
        raise DamageError("it has no triangles")
    # The file has y up and z backward, and counts v from the bottom.
    return Mesh(vertices[:, :3] * (1, -1, -1), vertices[:, 3:] * (1, -1) + (0, 1), np.vstack(triangles))


def _triangles(kind: int, indices: np.ndarray) -> np.ndarray:
    if kind == TRIANGLES:
        return indices[: len(indices) // 3 * 3].reshape(-1, 3)
    if kind not in (STRIP, FAN):
        raise DamageError("a list of triangles is of an unknown kind")
    first = indices[:-2] if kind == STRIP else np.repeat(indices[:1], len(indices[2:]))
    return np.column_stack([first, indices[1:-1], indices[2:]])


def _indices(data: io.BytesIO, rows: int, columns: int, size: int) -> np.ndarray:
    """Indices into `size` things, stored down each column as zigzag steps."""
    width = (2 * size - 1).bit_length()
    length = rows * columns * width
    bits = np.unpackbits(np.frombuffer(_take(data, (length + 7) // 8), np.uint8), count=length)
    codes = np.zeros(rows * columns, np.int64)
    for place in range(width):
        codes = 2 * codes + bits[place::width]
    indices = ((codes >> 1) ^ -(codes & 1)).reshape(rows, columns).cumsum(axis=0)
    if ((indices < 0) | (indices >= size)).any():
        raise DamageError("an index is out of range")
    return indices


def _count(data: io.BytesIO, limit: int, things: str, so_far: int = 0) -> int:
    count = int.from_bytes(_take(data, 4)) & 0x7FFFFFFF
    if so_far + count > limit:
        raise past_limit(f"a mesh with more than {limit:,} {things}")
    return count


def _take(data: io.BytesIO, length: int) -> bytes:
    taken = data.read(length)
    if len(taken) < length:
        raise DamageError("it ends too early")
    return taken


def encode_meshes(meshes: Sequence[Mesh]) -> bytes:
    boxes = []
    for mesh in meshes:
        # The file has y up and z backward, and counts v from the bottom.
        points, places = mesh.points * (1, -1, -1), mesh.places * (1, -1) + (0, 1)
        # Players leave out triangles that run clockwise as seen from the centre.
        clockwise = np.linalg.det(points[mesh.triangles]) > 0
        triangles = np.where(clockwise[:, None], mesh.triangles[:, ::-1], mesh.triangles)
        boxes.append(mesh_box(np.hstack([points, places]), [(TRIANGLES, triangles.ravel())]))
    return mesh_payload(boxes, deflate=True)


def mesh_box(vertices: ArrayLike, lists: Sequence[tuple[int, ArrayLike]]) -> bytes:
    """`vertices` are rows of x, y, z, u, v in the file's axes; `lists` are (kind, indices)."""
    rows = np.asarray(vertices, np.float32)
    pool, indices = np.unique(rows, return_inverse=True)
    data = struct.pack(">I", len(pool)) + pool.astype(">f4").tobytes()
    data += struct.pack(">I", len(rows)) + _steps(indices.reshape(-1, 5), len(pool))
    data += struct.pack(">I", len(lists))
    for kind, members in lists:
        members = np.asarray(members)
        data += struct.pack(">BBI", VIDEO_TEXTURE, kind, len(members)) + _steps(members, len(rows))
    return box("mesh", data)


def mesh_payload(boxes: Sequence[bytes], deflate: bool = False) -> bytes:
    data = b"".join(boxes)
    data = b"dfl8" + zlib.compress(data, wbits=-15) if deflate else b"raw " + data
    return struct.pack(">II", 0, zlib.crc32(data)) + data


def _steps(indices: np.ndarray, size: int) -> bytes:
    width = (2 * size - 1).bit_length()
    steps = np.diff(indices, axis=0, prepend=0).ravel()
    codes = np.where(steps >= 0, 2 * steps, -2 * steps - 1)
    return np.packbits((codes[:, None] >> np.arange(width)[::-1]) & 1).tobytes()
