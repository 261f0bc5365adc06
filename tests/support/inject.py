"""Writers of stereo metadata, also of kinds that the product only reads.

inject_mp4(path, st3d(2) + sv3d(equi(left=0.25, right=0.25)))
inject_mp4(path, track_boxes=v1_box(StereoMode="top-bottom"))
inject_matroska(path, stereo_mode(1) + projection(3, mesh_payload([mesh_box(vertices, [(0, indices)])])))
"""

import base64
import io
import struct

from stereoqc.video.metadata import boxes
from stereoqc.video.metadata.boxes import box, equi, full_box, projection, st3d, stereo_mode, sv3d
from stereoqc.video.metadata.mesh_encoding import mesh_box, mesh_payload
from stereoqc.video.metadata.photos import segment
from stereoqc.video.metadata.tree import Tree, box_header, element_header

__all__ = [
    "box",
    "equi",
    "full_box",
    "mesh_box",
    "mesh_payload",
    "projection",
    "segment",
    "st3d",
    "stereo_mode",
    "sv3d",
]


def vexu(eyes=3, packing=None, kind=None, adjustment=None):
    comfort = box("cmfy", full_box("dadj", struct.pack(">i", adjustment))) if adjustment else b""
    payload = box("eyes", full_box("stri", bytes([eyes])) + comfort)
    payload += box("pack", full_box("pkin", packing.encode())) if packing else b""
    payload += box("proj", full_box("prji", kind.encode())) if kind else b""
    return box("vexu", payload)


def v1_xml(**values):
    values = {"Spherical": "true", "ProjectionType": "equirectangular", **values}
    tags = "".join(f"<GSpherical:{name}> {value} </GSpherical:{name}>" for name, value in values.items())
    return f'<?xml version="1.0"?><rdf:SphericalVideo>{tags}</rdf:SphericalVideo>'


def v1_box(xml=None, **values):
    return box("uuid", bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + (xml or v1_xml(**values)).encode())


def inject_mp4(path, entry_boxes=b"", track_boxes=b"", track=0):
    boxes.add_boxes(path, track, entry_boxes, track_boxes)
    return path


def element(hex_id, payload):
    return boxes.element(bytes.fromhex(hex_id), payload)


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


def mpo(first, second, kind=0x020002):
    """Two JPEG pictures as one MPO."""
    length = 58
    index = b"MM\0*" + struct.pack(">IHHHIII", 8, 1, 0xB002, 7, 32, 26, 0)
    index += struct.pack(">IIII", 0x20020002, len(first) + length + 8, 0, 0)
    index += struct.pack(">IIII", kind, len(second), len(first) + length - 2, 0)
    return first[:2] + segment(0xE2, b"MPF\0" + index) + first[2:] + second


def jps(picture, packing, flags):
    """A JPEG picture with the descriptor of a stereo photo."""
    return picture[:2] + segment(0xE3, b"_JPSJPS_\0\4" + bytes([0, flags, packing, 1, 0, 0])) + picture[2:]


def spatial_photo(path, left, right, adjustment=None):
    """Groups two of a HEIC's pictures, counted from 0. `meta` moves to the end, so no offset changes."""
    data = path.read_bytes()
    tree = Tree(io.BytesIO(data), box_header, {b"meta": 4, b"iinf": 6, b"iprp": 0, b"ipco": 0})
    meta = next(tree.expand(node) for node in tree.scan(0, tree.size) if node.kind == b"meta")
    entries = [struct.unpack_from(">3xBH2x4s", tree.read(node)) for node in meta.find(b"iinf").children]
    items = [item for hidden, item, kind in entries if not hidden and kind in (b"hvc1", b"grid")]
    added = {b"meta": box("grpl", full_box("ster", struct.pack(">4I", 999, 2, items[left], items[right])))}
    if adjustment:
        name = bytes.fromhex("de22508536cb436587432f8705e7c78a")
        added[b"ipco"] = box("uuid", name + struct.pack(">i", adjustment))

    def rebuilt(node):
        if not node.children:
            return box(node.kind.decode(), tree.read(node))
        head = data[node.start : node.children[0].start - 8]
        return box(
            node.kind.decode(), head + b"".join(map(rebuilt, node.children)) + added.get(node.kind, b"")
        )

    path.write_bytes(data[: meta.start - 4] + b"free" + data[meta.start :] + rebuilt(meta))
    return path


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
