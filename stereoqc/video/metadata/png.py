"""The colour profile of a PNG.

FFmpeg attaches it to the frame with a name, which PyAV 18 frees twice once the frame's side data has been
looked at. So the decoder must not see it, and whoever wants it reads it here.
"""

import zlib

import av

_START = b"\x89PNG\r\n\x1a\n"
_MAX_PROFILE_BYTES = 16 * 2**20


def hide_profile(codec: av.VideoCodecContext, packet: av.Packet) -> av.Packet:
    """The packet to give to the decoder. Any other kind of picture stays as it is."""
    if codec.name == "apng" and not codec.is_open and codec.extradata:  # which holds the leading chunks
        codec.extradata = _without_profile(_START + codec.extradata)[len(_START) :]
    if codec.name != "png":
        return packet
    plain = av.Packet(_without_profile(bytes(packet)))
    plain.pts, plain.dts, plain.duration = packet.pts, packet.dts, packet.duration
    if packet.time_base:
        plain.time_base = packet.time_base
    return plain


def _without_profile(data: bytes) -> bytes:
    while chunk := _profile_chunk(data):
        data = data[: chunk.start] + data[chunk.stop :]
    return data


def profile_of(data: bytes) -> bytes | None:
    chunk = _profile_chunk(data)
    if chunk is None:
        return None
    _, _, packed = data[chunk][8:-4].partition(b"\0")
    try:
        return zlib.decompressobj().decompress(packed[1:], _MAX_PROFILE_BYTES)
    except zlib.error:
        return None


def _profile_chunk(data: bytes) -> slice | None:
    at = len(_START) if data.startswith(_START) else len(data)
    while at + 12 <= len(data):
        end = at + 12 + int.from_bytes(data[at : at + 4])
        if data[at + 4 : at + 8] == b"iCCP":
            return slice(at, end)
        at = end
    return None
