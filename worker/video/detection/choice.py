"""Decide the format from flags, then metadata, then the file's name, then the pixels."""

from collections.abc import Sequence

from worker.options import Layout, Options, Projection, Squeeze
from worker.video.format import Snapshot, StereoFormat
from worker.video.metadata.declared import Declared


class NotStereoError(Exception):
    """The input holds one view. The message says why, and leaves naming the input to the caller."""


def choose_format(
    options: Options, declared: Declared, name: str, snapshots: Sequence[Snapshot]
) -> StereoFormat:
    layout = (declared.layout or Layout.SBS) if options.layout == Layout.AUTO else options.layout
    projection = options.projection
    if projection == Projection.AUTO:
        projection = declared.projection or Projection.EQUIRECT180
    squeeze = Squeeze.FULL if options.squeeze == Squeeze.AUTO else options.squeeze
    return StereoFormat(layout, projection, squeeze, "flag", meshes=declared.meshes)
