"""What is to be compared, and how. Light enough for `--help` to import."""

from dataclasses import dataclass, field
from pathlib import Path

from stereoqc.errors import UsageError
from stereoqc.metrics.reference.catalog import Quality
from stereoqc.options import LAYOUT_FLAGS, Layout, Options, Sampling


@dataclass(frozen=True)
class Clip:
    path: Path
    right: Path | None = None  # the right eye's file, where `path` holds only the left

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.path,) if self.right is None else (self.path, self.right)


@dataclass(frozen=True)
class Request:
    """Values that contradict each other raise UsageError."""

    options: Options = field(default_factory=lambda: Options(sample=Sampling.ALL))
    qualities: tuple[Quality, ...] = tuple(Quality)
    distorted_layout: Layout = Layout.AUTO
    frames: int | None = None  # only so many, from the start
    no_reference: bool = False  # --with-analysis: add what `analyze` finds in the distorted clip
    single_view: bool = False  # the clips are known to be 2D

    def __post_init__(self) -> None:
        if self.distorted_layout not in LAYOUT_FLAGS:
            raise UsageError(f"--distorted-layout is one of {', '.join(LAYOUT_FLAGS)}.")
        if self.frames is not None and self.frames < 1:
            raise UsageError(f"--frames is at least 1, not {self.frames}.")

    def check(self, reference: Clip, distorted: Clip) -> None:
        """Raise ValueError if a layout is given for a clip that has a file for each view."""
        if distorted.right and self.distorted_layout != Layout.AUTO:
            raise UsageError("With --distorted-right each file holds one view. Leave out --distorted-layout.")
        if reference.right and distorted.right:
            self.options.check_two_files()
