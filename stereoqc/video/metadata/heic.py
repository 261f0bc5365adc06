"""What a spatial photo declares. libheif does not pass on its disparity adjustment."""

from typing import BinaryIO

from stereoqc.options import Layout, Projection
from stereoqc.video.metadata.declared import Declared, combine, guarded, shifted
from stereoqc.video.metadata.tree import LONGEST_HEADER, Node, Tree, box_header, unpack

PARENTS = {b"meta": 4, b"grpl": 0, b"iprp": 0, b"ipco": 0}
# Apple wrote the adjustment under this name before HEIF had `dadj`.
ADJUSTMENT_UUID = bytes.fromhex("de22508536cb436587432f8705e7c78a")


def read_heic(file: BinaryIO) -> Declared:
    tree = Tree(file, box_header, PARENTS)
    meta = next((tree.expand(box) for box in tree.scan(0, tree.size) if box.kind == b"meta"), None)
    if meta is None or meta.find(b"grpl", b"ster") is None:
        return Declared()
    return combine([Declared(Layout.MULTIVIEW, Projection.FLAT), guarded(_adjustment, tree, meta)])


def is_cut_short(file: BinaryIO) -> bool:
    """Whether the box of coded pictures is longer than what is left of the file."""
    tree = Tree(file, box_header, {})
    start = 0
    for box in tree.scan(0, tree.size):
        file.seek(start)
        if box.kind == b"mdat" and (box_header(file.read(LONGEST_HEADER))[2] or 0) > box.end - box.start:
            return True
        start = box.end
    return False


def _adjustment(tree: Tree, meta: Node) -> Declared:
    properties = meta.find(b"iprp", b"ipco")
    for box in properties.children if properties else ():
        payload = (tree.read(box) or b"") if box.kind in (b"uuid", b"dadj") else b""
        if box.kind == b"dadj" or payload.startswith(ADJUSTMENT_UUID):
            return shifted(unpack(">i", payload[-4:])[0])
    return Declared()
