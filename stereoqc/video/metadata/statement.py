"""Our own line of metadata, for what no standard can say: that views are flat, or squeezed, or in a photo.

    layout=sbs projection=flat squeeze=half size=1920x1080

Other tools pass tags on unread, so it counts only while the picture has the size that it names.
"""

import mmap
import re
from dataclasses import replace
from typing import BinaryIO

from stereoqc.metrics.views import Size
from stereoqc.options import FOV_RANGE, Layout, Projection, Squeeze
from stereoqc.video.format import StereoFormat
from stereoqc.video.metadata.declared import Declared, guarded
from stereoqc.video.metadata.xmp import panorama, properties

MATROSKA_TAG = "STEREOQC_FORMAT"
MP4_UUID = bytes.fromhex("6f1d0c5ab7e34c2f9a5873d1c40e8b26")
XMP_NAMESPACE = "urn:stereoqc:1"
XMP_START, XMP_END = b'<x:xmpmeta xmlns:x="adobe:ns:meta/" x:xmptk="stereoqc">', b"</x:xmpmeta>"
_LONGEST_XMP = 4096
_STATEMENT = re.compile(
    r"layout=(sbs|tb) projection=(flat|fisheye|equirect180|equirect360) squeeze=(full|half) "
    r"(?:fov=(\d+(?:\.\d+)?) )?size=(\S+)"
)


def statement(stereo_format: StereoFormat, size: Size) -> str:
    fov = f"fov={stereo_format.fov:g} " if stereo_format.fov else ""
    return (
        f"layout={stereo_format.layout} projection={stereo_format.projection} "
        f"squeeze={stereo_format.squeeze} {fov}size={size[0]}x{size[1]}"
    )


def read_statement(text: str, size: Size) -> Declared:
    found = _STATEMENT.fullmatch(text)
    if not found or found[5] != f"{size[0]}x{size[1]}":
        return Declared()
    fov = float(found[4]) if found[4] and 0 < float(found[4]) <= FOV_RANGE[1] else None
    return Declared(Layout(found[1]), Projection(found[2]), fov=fov, squeeze=Squeeze(found[3]))


def read_photo_statement(file: BinaryIO, size: Size) -> Declared:
    """XMP is made to be found by scanning, whatever kind of file holds it."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        start = data.find(XMP_START)
        if start < 0:
            return Declared()
        xml = data[start : start + _LONGEST_XMP].partition(XMP_END)[0] + XMP_END
    claim = read_statement(properties(xml, "stereoqc").get("Format", ""), size)
    return replace(claim, bounds=guarded(panorama, properties(xml, "GPano")).bounds)
