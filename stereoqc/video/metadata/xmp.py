"""Spherical Video V1 and GPano, which are both RDF in XML and name a crop alike.

A document type is refused, so no entity is ever defined. Limits: MAX_XML_BYTES (room for the second picture
of a .vr.jpg) and MAX_XML_ELEMENTS.
"""

from dataclasses import replace
from xml.parsers import expat

from stereoqc.options import Layout
from stereoqc.video.metadata.declared import Declared, combine, guarded
from stereoqc.video.metadata.errors import DamageError, past_limit
from stereoqc.video.metadata.spherical import cropped_sphere

MAX_XML_BYTES = 64 * 2**20
MAX_XML_ELEMENTS = 100_000
V1_LAYOUTS = {"mono": Layout.MONO, "left-right": Layout.SBS, "top-bottom": Layout.TB}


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
