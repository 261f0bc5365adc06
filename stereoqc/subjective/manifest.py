"""What a test set holds: the names of its clips, and the two tables that list them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

from stereoqc.metrics.reference.catalog import EYES

MANIFEST, VIEWS = "manifest.csv", "views.csv"
STEREO_FOLDER, VIEW_FOLDER = "stereo", "views"

_SHARED = ("stimulus", "file", "source", "reference", "is_reference")
_DEPTH = ("depth_budget", "depth_group")
MANIFEST_COLUMNS = (*_SHARED, "left_kbps", "right_kbps", "symmetry", *_DEPTH, "left_view", "right_view")
VIEW_COLUMNS = (*_SHARED, "eye", "kbps", *_DEPTH, "measured_kbps")

Level = int | None  # kbit/s; None is pristine
Row = tuple[object, ...]


@dataclass(frozen=True)
class View:
    """A 2D clip of one eye."""

    source: str
    eye: int  # in EYES
    kbps: Level = None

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
class Pairing:
    """A stereo clip."""

    left: View
    right: View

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
    def pristine(self) -> Pairing:
        return Pairing(View(self.source, 0), View(self.source, 1))

    @property
    def views(self) -> list[View]:
        return self._views_of(0) + self._views_of(1)

    @property
    def pairings(self) -> list[Pairing]:
        return [Pairing(*views) for views in product(self._views_of(0), self._views_of(1))]

    @property
    def files(self) -> list[str]:
        return [view.file for view in self.views] + [clip.file for clip in self.pairings]

    def _views_of(self, eye: int) -> list[View]:
        return [View(self.source, eye, kbps) for kbps in (None, *self.bitrates)]


def manifest_rows(series: Series, group: str | None) -> Iterator[Row]:
    for clip in series.pairings:
        yield (
            *(clip.stimulus, clip.file, series.source, series.pristine.stimulus, clip == series.pristine),
            *(clip.left.kbps, clip.right.kbps, clip.symmetry, series.depth_budget, group),
            *(clip.left.stimulus, clip.right.stimulus),
        )


def view_rows(series: Series, group: str | None, measured_kbps: Mapping[View, float]) -> Iterator[Row]:
    for view in series.views:
        pristine = View(series.source, view.eye)
        yield (
            *(view.stimulus, view.file, series.source, pristine.stimulus, view == pristine),
            *(EYES[view.eye], view.kbps, series.depth_budget, group, measured_kbps[view]),
        )
