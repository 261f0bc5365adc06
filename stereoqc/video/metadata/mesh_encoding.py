"""Encodes the payload of an `mshp` box, which is also Matroska's private data for a mesh."""

import math
import struct
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stereoqc.video.metadata.boxes import box
from stereoqc.video.metadata.mesh import Mesh
from stereoqc.video.metadata.mesh_decoding import TRIANGLES, VIDEO_TEXTURE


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
    width = math.ceil(math.log2(2 * size))
    steps = np.diff(indices, axis=0, prepend=0).ravel()
    codes = np.where(steps >= 0, 2 * steps, -2 * steps - 1)
    return np.packbits((codes[:, None] >> np.arange(width)[::-1]) & 1).tobytes()
