"""Static HDR metadata, handed from a decoded frame to the encoder in the encoder's own words."""

import struct

import av

from stereoqc.notes import Note
from stereoqc.video.orientation import side_data
from stereoqc.video.writing.encoders import AV1, H264, HEVC, Encoder

# FFmpeg's AVFrameSideDataType
_MASTERING, _LIGHT_LEVEL = 11, 14
_LOST = {
    1: "closed captions",
    15: "ICC profile",
    17: "HDR10+ metadata",
    23: "Dolby Vision metadata",
    24: "Dolby Vision metadata",
    25: "HDR Vivid metadata",
}
_NAMES = {
    H264.name: ("mastering-display", "cll"),
    HEVC.name: ("master-display", "max-cll"),
    AV1.name: ("mastering-display", "content-light"),
}


def carry_hdr(frame: av.VideoFrame, encoder: Encoder) -> tuple[tuple[str, ...], list[Note]]:
    """The encoder's parameters, and notes on what else the frame carries that the copy will not."""
    attached = side_data(frame)
    lost = list(dict.fromkeys(name for kind, name in _LOST.items() if kind in attached))
    values = (
        _mastering(attached[_MASTERING], encoder) if _MASTERING in attached else None,
        "{},{}".format(*struct.unpack_from("=2I", attached[_LIGHT_LEVEL]))
        if _LIGHT_LEVEL in attached
        else None,
    )
    parameters: tuple[str, ...] = ()
    if names := _NAMES.get(encoder.name):
        parameters = tuple(f"{name}={value}" for name, value in zip(names, values, strict=True) if value)
    elif any(values):
        lost.append("mastering display and light levels")
    return parameters, [Note("copy_lacks", what=what) for what in lost]


def _mastering(data: bytes, encoder: Encoder) -> str | None:
    *fractions, has_primaries, has_luminance = struct.unpack_from("=22i", data)
    if not (has_primaries and has_luminance and all(fractions[1::2])):
        return None
    *colors, darkest, brightest = (a / b for a, b in zip(fractions[::2], fractions[1::2], strict=True))
    if encoder is AV1:
        numbers = [f"{value:.5f}" for value in (*colors, brightest, darkest)]
    else:
        numbers = [str(round(value * 50_000)) for value in colors]
        numbers += [str(round(value * 10_000)) for value in (brightest, darkest)]
    return "G({2},{3})B({4},{5})R({0},{1})WP({6},{7})L({8},{9})".format(*numbers)
