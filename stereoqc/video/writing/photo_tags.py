"""A StereoFormat as the XMP of a photo."""

from collections.abc import Mapping

from stereoqc.metrics.views import Size
from stereoqc.options import EQUIRECTANGULAR
from stereoqc.video.format import StereoFormat
from stereoqc.video.metadata.statement import XMP_END, XMP_NAMESPACE, XMP_START, statement
from stereoqc.video.writing.tagging import cut_off

_NAMESPACES = {
    "GPano": "http://ns.google.com/photos/1.0/panorama/",
    "GImage": "http://ns.google.com/photos/1.0/image/",
    "xmpNote": "http://ns.adobe.com/xmp/note/",
    "stereoqc": XMP_NAMESPACE,
}


def states_panorama(stereo_format: StereoFormat) -> bool:
    """GPano can describe only a part of the sphere, so no fisheye and no bars."""
    equirectangular = stereo_format.projection in EQUIRECTANGULAR
    return equirectangular and min(cut_off(stereo_format)) > -1e-3


def photo_xmp(stereo_format: StereoFormat, size: Size, eye: Size) -> bytes:
    """For a picture that holds both views."""
    panorama = panorama_values(stereo_format, eye) if states_panorama(stereo_format) else {}
    return xmp({"stereoqc:Format": statement(stereo_format, size), **panorama})


def panorama_values(stereo_format: StereoFormat, eye: Size) -> dict[str, object]:
    """Of one eye's picture."""
    top, bottom, left, right = (max(share, 0) for share in cut_off(stereo_format))
    full_width, full_height = eye[0] / (1 - left - right), eye[1] / (1 - top - bottom)
    values = {
        "ProjectionType": "equirectangular",
        "CroppedAreaImageWidthPixels": eye[0],
        "CroppedAreaImageHeightPixels": eye[1],
        "FullPanoWidthPixels": round(full_width),
        "FullPanoHeightPixels": round(full_height),
        "CroppedAreaLeftPixels": round(left * full_width),
        "CroppedAreaTopPixels": round(top * full_height),
    }
    return {f"GPano:{name}": value for name, value in values.items()}


def xmp(values: Mapping[str, object]) -> bytes:
    """The values are our own, and need no escaping."""
    prefixes = dict.fromkeys(name.partition(":")[0] for name in values)
    attributes = {**{f"xmlns:{prefix}": _NAMESPACES[prefix] for prefix in prefixes}, **values}
    text = " ".join(f'{name}="{value}"' for name, value in attributes.items())
    rdf = (
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f'<rdf:Description rdf:about="" {text}/></rdf:RDF>'
    )
    return XMP_START + rdf.encode() + XMP_END
