"""Writers of stereo metadata.

inject_mp4(path, st3d(2) + sv3d(equi(left=0.25, right=0.25)))
inject_mp4(path, track_boxes=v1_box(StereoMode="top-bottom"))
inject_matroska(path, stereo_mode(1) + projection(3, mesh_payload([mesh_box(vertices, [(0, indices)])])))
"""

import base64
import io
import math
import struct
import zlib

import numpy as np

from worker.video.metadata.tree import Tree, box_header, element_header


def box(kind, payload=b""):
    return struct.pack(">I", 8 + len(payload)) + kind.encode() + payload


def full_box(kind, payload=b""):
    return box(kind, bytes(4) + payload)


def st3d(mode):
    return full_box("st3d", bytes([mode]))


def sv3d(projection_box, pose=(0, 0, 0)):
    header = full_box("prhd", struct.pack(">3i", *(round(angle * 65536) for angle in pose)))
    return box("sv3d", full_box("svhd", b"test\0") + box("proj", header + projection_box))


def equi(top=0, bottom=0, left=0, right=0):
    """The shares cut off. Matroska's private data is this without its first 8 bytes."""
    return full_box("equi", struct.pack(">4I", *(int(share * 2**32) for share in (top, bottom, left, right))))


def vexu(eyes=3, packing=None, kind=None):
    payload = box("eyes", full_box("stri", bytes([eyes])))
    payload += box("pack", full_box("pkin", packing.encode())) if packing else b""
    payload += box("proj", full_box("prji", kind.encode())) if kind else b""
    return box("vexu", payload)


def v1_xml(**values):
    values = {"Spherical": "true", "ProjectionType": "equirectangular", **values}
    tags = "".join(f"<GSpherical:{name}> {value} </GSpherical:{name}>" for name, value in values.items())
    return f'<?xml version="1.0"?><rdf:SphericalVideo>{tags}</rdf:SphericalVideo>'


def v1_box(xml=None, **values):
    return box("uuid", bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + (xml or v1_xml(**values)).encode())


def _steps(indices, size):
    width = math.ceil(math.log2(2 * size))
    steps = np.diff(indices, axis=0, prepend=0).ravel()
    codes = np.where(steps >= 0, 2 * steps, -2 * steps - 1)
    return np.packbits((codes[:, None] >> np.arange(width)[::-1]) & 1).tobytes()


def mesh_box(vertices, lists):
    """`vertices` are rows of x, y, z, u, v in the file's axes; `lists` are (kind, indices)."""
    pool, indices = np.unique(np.asarray(vertices, np.float32), return_inverse=True)
    data = struct.pack(">I", len(pool)) + pool.astype(">f4").tobytes()
    data += struct.pack(">I", len(vertices)) + _steps(indices.reshape(-1, 5), len(pool))
    data += struct.pack(">I", len(lists))
    for kind, members in lists:
        data += struct.pack(">BBI", 0, kind, len(members)) + _steps(np.array(members), len(vertices))
    return box("mesh", data)


def mesh_payload(meshes, deflate=False):
    """What an `mshp` box, or Matroska's private data, holds."""
    data = b"".join(meshes)
    data = b"dfl8" + zlib.compress(data, wbits=-15) if deflate else b"raw " + data
    return struct.pack(">II", 0, zlib.crc32(data)) + data


def inject_mp4(path, entry_boxes=b"", track_boxes=b"", track=0):
    """Add boxes to a track. `moov` must follow the samples or the file be fragmented: no offset is moved."""
    data = bytearray(path.read_bytes())
    tree = Tree(io.BytesIO(data), box_header, {})
    start, end, chain = 0, len(data), []
    for kind in b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", None:
        found = [node for node in tree.scan(start, end) if kind in (None, node.kind)]
        chain.append(node := found[track if kind == b"trak" else 0])
        start, end = node.start + (8 if kind == b"stsd" else 0), node.end
    for parents, added in (chain[:2], track_boxes), (chain, entry_boxes):
        data[parents[-1].end : parents[-1].end] = added
        for node in parents:
            (size,) = struct.unpack_from(">I", data, node.start - 8)
            struct.pack_into(">I", data, node.start - 8, size + len(added))
    path.write_bytes(data)
    return path


def element(hex_id, payload):
    return bytes.fromhex(hex_id) + (1 << 56 | len(payload)).to_bytes(8) + payload


def stereo_mode(mode):
    return element("53b8", bytes([mode]))


def projection(kind, private=b""):
    return element("7670", element("7671", bytes([kind])) + (element("7672", private) if private else b""))


def inject_matroska(path, video_elements, track=0):
    """Add elements to a video track. The seek index would be stale, so it is dropped."""
    data = path.read_bytes()
    tree = Tree(io.BytesIO(data), element_header, {})
    additions = iter([b""] * track + [video_elements])

    def rebuilt(start, end):
        for node in tree.scan(start, end):
            name, payload = node.kind.hex(), data[node.start : node.end]
            if name in ("18538067", "1654ae6b", "ae", "e0"):
                payload = b"".join(rebuilt(node.start, node.end))
                payload += next(additions, b"") if name == "e0" else b""
            if name not in ("114d9b74", "1c53bb6b", "bf"):
                yield element(name, payload)

    path.write_bytes(b"".join(rebuilt(0, len(data))))
    return path


def segment(marker, payload):
    return struct.pack(">BBH", 0xFF, marker, len(payload) + 2) + payload


def mpo(first, second, kind=0x020002):
    """Two JPEG pictures as one MPO."""
    length = 58
    index = b"MM\0*" + struct.pack(">IHHHIII", 8, 1, 0xB002, 7, 32, 26, 0)
    index += struct.pack(">IIII", 0x20020002, len(first) + length + 8, 0, 0)
    index += struct.pack(">IIII", kind, len(second), len(first) + length - 2, 0)
    return first[:2] + segment(0xE2, b"MPF\0" + index) + first[2:] + second


def vr_jpg(left, right, part=60_000, **crop):
    """Two JPEG pictures as one .vr.jpg; `crop` replaces GPano's values, which say 180 x 180 degrees."""
    pano = {
        "FullPanoWidthPixels": 200,
        "CroppedAreaImageWidthPixels": 100,
        "CroppedAreaLeftPixels": 50,
        **crop,
    }
    digest = "A" * 32
    values = " ".join(f'GPano:{name}="{value}"' for name, value in pano.items())
    main = f'<rdf:Description {values} GImage:Mime="image/jpeg" xmpNote:HasExtendedXMP="{digest}"/>'
    extended = b'<rdf:Description GImage:Data="' + base64.b64encode(right).rstrip(b"=") + b'"/>'
    segments = segment(0xE1, b"http://ns.adobe.com/xap/1.0/\0" + main.encode())
    for offset in range(0, len(extended), part):
        header = b"http://ns.adobe.com/xmp/extension/\0" + digest.encode()
        header += struct.pack(">II", len(extended), offset)
        segments += segment(0xE1, header + extended[offset : offset + part])
    return left[:2] + segments + left[2:]
