"""How to read and measure an input. Light enough for `--help` to import."""

from dataclasses import dataclass
from enum import StrEnum


class Layout(StrEnum):
    AUTO = "auto"
    SBS = "sbs"


class Projection(StrEnum):
    AUTO = "auto"
    EQUIRECT180 = "equirect180"
    FLAT = "flat"


class Squeeze(StrEnum):
    AUTO = "auto"
    FULL = "full"
    HALF = "half"


class Sampling(StrEnum):
    SHOTS = "shots"
    ALL = "all"
    KEYFRAMES = "keyframes"


class Method(StrEnum):
    STANDARD = "standard"


@dataclass(frozen=True)
class Options:
    layout: Layout = Layout.AUTO
    projection: Projection = Projection.AUTO
    squeeze: Squeeze = Squeeze.AUTO
    sample: Sampling = Sampling.SHOTS
    method: Method = Method.STANDARD
