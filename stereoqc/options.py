"""How to read and measure an input. Light enough for `--help` to import."""

from dataclasses import dataclass, replace
from enum import StrEnum


class Layout(StrEnum):
    AUTO = "auto"
    SBS = "sbs"
    SBS_RL = "sbs-rl"
    TB = "tb"
    TB_RL = "tb-rl"
    MULTIVIEW = "multiview"
    SEPARATE = "separate"
    MONO = "mono"


# Two files and a single view are found, not asked for.
LAYOUT_FLAGS = tuple(layout for layout in Layout if layout not in (Layout.SEPARATE, Layout.MONO))
FOV_RANGE = (60, 360)  # degrees
MAX_HOURS = 12  # of a video


class Projection(StrEnum):
    AUTO = "auto"
    EQUIRECT180 = "equirect180"
    EQUIRECT360 = "equirect360"
    FISHEYE = "fisheye"
    MESH = "mesh"
    FLAT = "flat"


EQUIRECTANGULAR = (Projection.EQUIRECT180, Projection.EQUIRECT360)


class Squeeze(StrEnum):
    AUTO = "auto"
    FULL = "full"
    HALF = "half"


class Sampling(StrEnum):
    SHOTS = "shots"
    ALL = "all"
    KEYFRAMES = "keyframes"
    SURVEY = "survey"


class Method(StrEnum):
    STANDARD = "standard"
    PUBLISHED = "published"
    NEURAL = "neural"


@dataclass(frozen=True)
class Options:
    """Values that contradict each other raise ValueError."""

    layout: Layout = Layout.AUTO
    projection: Projection = Projection.AUTO
    squeeze: Squeeze = Squeeze.AUTO
    sample: Sampling = Sampling.SHOTS
    method: Method = Method.STANDARD
    fov: float | None = None  # degrees across a fisheye's circle

    def __post_init__(self) -> None:
        if self.layout not in LAYOUT_FLAGS:
            raise ValueError(f"--layout is one of {', '.join(LAYOUT_FLAGS)}, not {self.layout}.")
        if self.fov is not None and not FOV_RANGE[0] <= self.fov <= FOV_RANGE[1]:
            raise ValueError(f"--fov is from {FOV_RANGE[0]} to {FOV_RANGE[1]} degrees, not {self.fov:g}.")
        if self.fov is not None and self.projection not in (Projection.AUTO, Projection.FISHEYE):
            raise ValueError(f"--fov describes a fisheye. Leave it out with --projection {self.projection}.")
        if self.squeeze == Squeeze.HALF and self.layout == Layout.MULTIVIEW:
            raise ValueError("--squeeze half is for views that share a frame, not for --layout multiview.")

    def for_a_file(self) -> "Options":
        """A survey needs a video's renditions, so a file is read as under `shots`."""
        return replace(self, sample=Sampling.SHOTS) if self.sample == Sampling.SURVEY else self

    def check_two_files(self) -> None:
        """Raise ValueError unless these options can go with a second file for the right view."""
        if self.layout != Layout.AUTO:
            raise ValueError(f"With --right each file holds one view. Leave out --layout {self.layout}.")
        if self.squeeze == Squeeze.HALF:
            raise ValueError("--squeeze half is for views that share a frame, not for --right.")
