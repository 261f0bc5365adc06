"""Saving pictures in the forms that people have them in."""

import struct
from fractions import Fraction

import av
import cv2
import numpy as np


def save(path, pixels):
    cv2.imwrite(str(path), np.ascontiguousarray(pixels[..., ::-1]))
    return path


def v360(pixels, arguments):
    """FFmpeg's reprojection, which owes nothing to ours."""
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24")
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format="rgb24", time_base=Fraction(1))
    graph.link_nodes(
        source, graph.add("v360", f"{arguments}:interp=cubic"), graph.add("buffersink")
    ).configure()
    graph.push(frame)
    return graph.pull().to_ndarray(format="rgb24")


def encode(path, pictures, codec="libx264", pixel_format="yuv420p", options=None, **tags):
    """`tags`: `matrix` and `curve` (FFmpeg's numbers), `full_range`, `pixel_aspect`."""
    matrix, color_range = tags.get("matrix", 6), 2 if tags.get("full_range") else 1
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=10, options={"crf": "8"} if options is None else options)
        stream.codec_context.height, stream.codec_context.width = pictures[0].shape[:2]
        stream.codec_context.pix_fmt = pixel_format
        context = stream.codec_context
        context.colorspace, context.color_range, context.color_trc = matrix, color_range, tags.get("curve", 1)
        if "pixel_aspect" in tags:
            context.sample_aspect_ratio = tags["pixel_aspect"]
        for pixels in pictures:
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24")
            frame = frame.reformat(
                format=pixel_format,
                dst_colorspace={1: "ITU709", 6: "ITU601", 9: "BT2020"}[matrix],
                dst_color_range=color_range,
            )
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def turned_clockwise(path):
    """Set an MP4's flag that has players turn the picture by a quarter."""
    data = bytearray(path.read_bytes())
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, 0, 65536, 0, -65536, 0)
    path.write_bytes(data)
    return path


def with_exif_orientation(path, orientation):
    exif = b"Exif\0\0II*\0" + struct.pack("<IHHHIII", 8, 1, 0x112, 3, 1, orientation, 0)
    data = path.read_bytes()
    path.write_bytes(data[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + data[2:])
    return path
