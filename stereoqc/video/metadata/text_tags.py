"""Metadata in text: Spherical Video V1 and GPano, which are XML and name a crop alike, and our own statement.

A document type is refused, so no entity is ever defined. Limits: MAX_XML_BYTES (room for the second picture
of a .vr.jpg) and MAX_XML_ELEMENTS.
"""

import mmap
import re
from dataclasses import replace
from typing import BinaryIO
from xml.parsers import expat

from stereoqc.metrics.views import Size
from stereoqc.options import FOV_RANGE, Layout, Projection, Squeeze
from stereoqc.video.format import StereoFormat
from stereoqc.video.metadata.declared import DamageError, Declared, combine, guarded, past_limit
from stereoqc.video.metadata.spherical import cropped_sphere

MAX_XML_BYTES = 64 * 2**20
MAX_XML_ELEMENTS = 100_000
V1_LAYOUTS = {"mono": Layout.MONO, "left-right": Layout.SBS, "top-bottom": Layout.TB}

MATROSKA_TAG = "STEREOQC_FORMAT"
MP4_UUID = bytes.fromhex("6f1d0c5ab7e34c2f9a5873d1c40e8b26")
XMP_NAMESPACE = "urn:stereoqc:1"
XMP_START, XMP_END = b'<x:xmpmeta xmlns:x="adobe:ns:meta/" x:xmptk="stereoqc">', b"</x:xmpmeta>"
_LONGEST_XMP = 4096
_STATEMENT = re.compile(
    r"layout=(sbs|tb) projection=(flat|fisheye|equirect180|equirect360) squeeze=(full|half) "
    r"(?:fov=(\d+(?:\.\d+)?) )?size=(\S+)"
)


def properties(xml: bytes, prefix: str) -> dict[str, str]:
    """The values of the elements and attributes called `prefix:NAME`, by NAME."""
    if len(xml) > MAX_XML_BYTES:
        raise past_limit(f"more than {MAX_XML_BYTES >> 20} MiB of XML")
    found: dict[str, list[str]] = {}
    text: list[str] = []
    elements = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal text, elements
        elements += 1
        if elements > MAX_XML_ELEMENTS:
            raise past_limit(f"more than {MAX_XML_ELEMENTS:,} XML elements")
        found.update({key: [value] for key, value in attributes.items()})
        text = found[name] = []

    def refuse_document_type(*_: object) -> None:
        raise DamageError("its XML declares a document type")

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_document_type
    parser.StartElementHandler = start
    parser.CharacterDataHandler = lambda data: text.append(data)
    try:
        parser.Parse(xml.strip(b"\0 \t\r\n"), True)
    except expat.ExpatError as error:
        raise DamageError("its XML is not well formed") from error
    prefix += ":"
    return {
        name.removeprefix(prefix): "".join(found[name]).strip() for name in found if name.startswith(prefix)
    }


def spherical_v1(xml: bytes) -> Declared:
    values = properties(xml, "GSpherical")
    layout = Declared(layout=V1_LAYOUTS.get(values.get("StereoMode", "").lower()))
    if values.get("Spherical", "").lower() == "false":
        return layout
    return combine([layout, guarded(panorama, values)])


def panorama(values: dict[str, str]) -> Declared:
    """The projection, as a weak claim: tools write these tags on anything, and editors leave them stale."""
    if values.get("ProjectionType", "").lower() != "equirectangular":
        return Declared()
    claim = cropped_sphere(*_cut_off(values, "Width", "Left"), *_cut_off(values, "Height", "Top"))
    return replace(claim, weak_projection=True)


def _cut_off(values: dict[str, str], extent: str, side: str) -> tuple[float, float]:
    try:
        full = float(values[f"FullPano{extent}Pixels"])
        kept = float(values[f"CroppedAreaImage{extent}Pixels"])
        before = float(values.get(f"CroppedArea{side}Pixels", (full - kept) / 2))
        return before / full, 1 - (before + kept) / full
    except KeyError:
        return 0, 0
    except (ValueError, ZeroDivisionError) as error:
        raise DamageError("its crop is not given in numbers of pixels") from error


def statement(stereo_format: StereoFormat, size: Size) -> str:
    """Our own line, for what no standard can say: that views are flat, or squeezed, or in a photo.

    Such as `layout=sbs projection=flat squeeze=half size=1920x1080`. Other tools pass tags on unread, so it
    counts only while the picture has the size that it names.
    """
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
