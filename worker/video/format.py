"""How a frame holds its two views."""

from dataclasses import dataclass

from worker.options import Layout, Options, Projection, Squeeze


@dataclass(frozen=True)
class StereoFormat:
    layout: Layout
    projection: Projection
    squeeze: Squeeze
    detected_by: str | None


def choose_format(options: Options) -> StereoFormat:
    """The format that the flags name; `auto` means side by side, half-equirectangular, full width."""
    flagged = options.layout != Layout.AUTO or options.projection != Projection.AUTO
    return StereoFormat(
        layout=Layout.SBS,
        projection=Projection.EQUIRECT180 if options.projection == Projection.AUTO else options.projection,
        squeeze=Squeeze.FULL if options.squeeze == Squeeze.AUTO else options.squeeze,
        detected_by="flag" if flagged else None,
    )
