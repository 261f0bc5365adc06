"""The design of a test set: what can be chosen, its clips, and its tables. Light enough for `--help`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from stereoqc.metrics.reference.catalog import EYES

MANIFEST, VIEWS = "manifest.csv", "views.csv"
STEREO_FOLDER, VIEW_FOLDER = "stereo", "views"
SHALLOW, DEEP = "I", "II"  # the depth groups

_SHARED = ("stimulus", "file", "source", "reference", "is_reference")
_DEPTH = ("depth_budget", "depth_group")
MANIFEST_COLUMNS = (*_SHARED, "left_kbps", "right_kbps", "symmetry", *_DEPTH, "left_view", "right_view")
VIEW_COLUMNS = (*_SHARED, "eye", "kbps", *_DEPTH, "measured_kbps")

PAPER_BITRATES = (100, 200, 350, 1200)
_HIGHEST_KBPS = 800_000  # of H.264's highest level
_SIDES = (32, 8192)  # two views must fit the 16,384 pixels that x264 takes


@dataclass(frozen=True)
class SetDesign:
    bitrates: tuple[int, ...] = PAPER_BITRATES  # kbit/s for one view
    size: tuple[int, int] | None = None  # of one view; None: each source's own
    crf: float | None = None  # of the stereo clips; None: lossless
    depth_threshold: float | None = None  # None: the median


def parse_bitrates(text: str) -> tuple[int, ...]:
    found = [re.fullmatch(r"(\d{1,9})k?", part.strip(), re.IGNORECASE) for part in text.split(",")]
    rates = [int(match[1]) if match else 0 for match in found]
    if not all(1 <= rate <= _HIGHEST_KBPS for rate in rates):
        raise ValueError(
            f"--bitrates takes whole numbers of kbit/s from 1 to {_HIGHEST_KBPS} with commas between, "
            f"such as 100,200,350,1200, not {text!r}."
        )
    return tuple(sorted(set(rates)))


def parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})x(\d{1,9})", text.strip(), re.IGNORECASE)
    size = (int(match[1]), int(match[2])) if match else (0, 0)
    if not all(_SIDES[0] <= side <= _SIDES[1] and side % 2 == 0 for side in size):
        raise ValueError(
            f"--size takes one view's width and height, both even and from {_SIDES[0]} to {_SIDES[1]}, "
            f"such as 1836x1056, not {text!r}."
        )
    return size


@dataclass(frozen=True)
class ViewClip:
    """A 2D clip of one eye."""

    source: str
    eye: int  # in EYES
    kbps: int | None = None  # None: pristine

    @property
    def stimulus(self) -> str:
        return f"{self.source}_{self.label}"

    @property
    def label(self) -> str:
        # Players take a bare 180, 360 or "left_right" in a file's name for its format.
        return f"{'LR'[self.eye]}{self.kbps or 'ref'}"

    @property
    def file(self) -> str:
        return f"{VIEW_FOLDER}/{self.stimulus}.mp4"


@dataclass(frozen=True)
class StereoClip:
    """A stereo clip."""

    left: ViewClip
    right: ViewClip

    @property
    def stimulus(self) -> str:
        return f"{self.left.stimulus}_{self.right.label}"

    @property
    def file(self) -> str:
        return f"{STEREO_FOLDER}/{self.stimulus}.mp4"

    @property
    def symmetry(self) -> str:
        if self.left.kbps != self.right.kbps:
            return "asymmetric"
        return "symmetric" if self.left.kbps else "reference"


@dataclass(frozen=True)
class Series:
    """All that is made of one source."""

    source: str
    bitrates: tuple[int, ...]
    depth_budget: float | None

    @property
    def pristine(self) -> StereoClip:
        return StereoClip(ViewClip(self.source, 0), ViewClip(self.source, 1))

    @property
    def views(self) -> list[ViewClip]:
        return self._views_of(0) + self._views_of(1)

    @property
    def pairings(self) -> list[StereoClip]:
        return [StereoClip(*views) for views in product(self._views_of(0), self._views_of(1))]

    @property
    def files(self) -> list[str]:
        return [view.file for view in self.views] + [clip.file for clip in self.pairings]

    def _views_of(self, eye: int) -> list[ViewClip]:
        return [ViewClip(self.source, eye, kbps) for kbps in (None, *self.bitrates)]


@dataclass(frozen=True)
class SetContents:
    """The sources that have all their clips."""

    series: list[Series]
    threshold: float | None  # between the depth groups
    kbps: dict[ViewClip, float]  # as measured

    def group(self, series: Series) -> str | None:
        if series.depth_budget is None or self.threshold is None:
            return None
        return DEEP if series.depth_budget > self.threshold else SHALLOW

    def reached(self, series: Series, kbps: int) -> list[float]:
        """By the left and the right view."""
        return [self.kbps[ViewClip(series.source, eye, kbps)] for eye in (0, 1)]

    def manifest_rows(self) -> Iterator[tuple[object, ...]]:
        for series in self.series:
            pristine = series.pristine
            for clip in series.pairings:
                yield (
                    *(clip.stimulus, clip.file, series.source, pristine.stimulus, clip == pristine),
                    *(clip.left.kbps, clip.right.kbps, clip.symmetry, series.depth_budget),
                    *(self.group(series), clip.left.stimulus, clip.right.stimulus),
                )

    def view_rows(self) -> Iterator[tuple[object, ...]]:
        for series in self.series:
            for view in series.views:
                pristine = ViewClip(series.source, view.eye)
                yield (
                    *(view.stimulus, view.file, series.source, pristine.stimulus, view == pristine),
                    *(EYES[view.eye], view.kbps, series.depth_budget, self.group(series), self.kbps[view]),
                )
