"""What measuring one input gives, and its JSON form."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from stereoqc.metrics.catalog import METRICS_VERSION
from stereoqc.metrics.record import Values
from stereoqc.metrics.regions import DEPTH_CONFLICT, Region
from stereoqc.notes import Note, texts


class Status(StrEnum):
    DONE = "done"
    EXCLUDED = "excluded"
    FAILED = "failed"


class Reason(StrEnum):
    UNAVAILABLE = "unavailable"
    LOW_RESOLUTION = "low_resolution"
    NOT_STEREO = "not_stereo"
    UNREADABLE = "unreadable"
    TOO_LARGE = "too_large"
    DOWNLOAD = "download"
    CRASHED = "crashed"


@dataclass(frozen=True)
class Sample:
    """One measured frame pair."""

    frame: int
    time_s: float
    metrics: Values


@dataclass(frozen=True)
class Shot:
    start_frame: int
    end_frame: int  # exclusive
    start_s: float
    end_s: float
    samples: tuple[Sample, ...]
    metrics: Values
    grades: dict[str, str]
    regions: tuple[Region, ...] = ()
    turn_rate: float | None = None  # of the camera, in degrees a second
    travel: float | None = None  # of the camera, in depths of the scene a second
    keyframes: int | None = None  # in a survey, those of the tall rendition that were measured

    @property
    def conflicts(self) -> tuple[Region, ...]:
        return tuple(region for region in self.regions if region.kind == DEPTH_CONFLICT)

    def is_faulty(self, name: str) -> bool:
        """Whether the grade of that name is warn or bad."""
        return self.grades.get(name, "ok") != "ok"

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "samples": len(self.samples), "regions": regions_to_json(self.regions)}


def regions_to_json(regions: tuple[Region, ...]) -> list[dict[str, Any]]:
    return [
        {name: value for name, value in vars(region).items() if value is not None} | {"box": list(region.box)}
        for region in regions
    ]


@dataclass(frozen=True)
class Finding:
    """One fault, with its time and place. Its value is that at its peak, in the unit of its limit."""

    kind: str  # a name in the catalog
    grade: str
    start_s: float
    end_s: float
    start_frame: int
    end_frame: int  # exclusive
    peak_s: float
    value: float | None
    limit: float | None  # the one for its grade
    unit: str | None
    eye: str | None  # "left" or "right"
    box_px: tuple[int, int, int, int] | None  # in the stored frame, in the eye named or else the left
    text: str
    advice: str
    picture: bytes | None = field(default=None, repr=False)  # a JPEG of its peak, for the gravest ones

    def to_json(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "picture"}
        return plain | {"box_px": self.box_px and list(self.box_px)}


class PictureKind(StrEnum):
    LEFT = "left"
    ANAGLYPH = "anaglyph"
    DISPARITY = "disparity"
    CONFIDENCE = "confidence"
    CHECKERBOARD = "checkerboard"
    SHARPNESS = "sharpness"  # the left view, with a box around the crops
    LEFT_CROP = "left_crop"
    RIGHT_CROP = "right_crop"


@dataclass(frozen=True)
class Picture:
    kind: str  # a PictureKind
    jpeg: bytes = field(repr=False)


@dataclass(frozen=True)
class Evidence:
    """Pictures of the one frame that stands for a shot."""

    start_frame: int  # of its shot
    frame: int
    time_s: float
    reasons: tuple[str, ...]  # the grades for which it was chosen; none for a clean video's typical frame
    pictures: tuple[Picture, ...]
    disparity_range: tuple[float, float] | None = None  # near and far end of the colour scale, in % of width
    regions: tuple[Region, ...] = ()  # the depth conflicts of its shot that this frame shows


@dataclass(frozen=True)
class Rendition:
    """One of a video's streams on YouTube, and how much of it was fetched."""

    format: str  # such as "313 vp9 3840x2160 mesh"
    size: int  # bytes
    fetched_bytes: int


@dataclass(frozen=True)
class Result:
    source: str
    status: Status
    reason: Reason | None = None
    message: str | None = None
    layout: str | None = None
    projection: str | None = None
    detected_by: str | None = None
    identical_views: bool | None = None
    method: str = "standard"
    metrics_version: int = METRICS_VERSION
    duration_s: float | None = None
    warnings: tuple[str, ...] = ()
    metrics: Values = field(default_factory=dict)
    grades: dict[str, str] = field(default_factory=dict)
    shots: tuple[Shot, ...] = ()
    evidence: tuple[Evidence, ...] = ()
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)  # warn and bad, in the metric's unit
    notes: tuple[Note, ...] = ()  # the `warnings`, each with its code
    failure: Note | None = None  # the `message`, with its code
    squeeze: str | None = None
    sample: str | None = None
    fps: float | None = None
    findings: tuple[Finding, ...] = ()  # in the order of time
    checked_s: float | None = None  # in which the views could be compared. None: nothing was searched.
    unchecked: tuple[tuple[float, float], ...] = ()  # from and to, in seconds; short fades do not count
    renditions: tuple[Rendition, ...] = ()  # the tall one first; none for a file
    signature: bytes | None = field(default=None, repr=False, compare=False)  # by which duplicates are known

    def __post_init__(self) -> None:
        if self.notes and not self.warnings:
            object.__setattr__(self, "warnings", texts(self.notes))
        if self.failure and not self.message:
            object.__setattr__(self, "message", self.failure.text)

    @property
    def fetched_bytes(self) -> int | None:
        return sum(it.fetched_bytes for it in self.renditions) if self.renditions else None

    def shot_number(self, finding: Finding) -> int:
        """From 1. A finding lies within one shot, and one at a cut belongs to the shot that begins there."""
        return bisect_right(self.shots, finding.start_frame, key=lambda shot: shot.start_frame)

    def with_note(self, note: Note) -> "Result":
        return replace(self, notes=(*self.notes, note), warnings=(*self.warnings, note.text))

    def to_json(self) -> dict[str, Any]:
        """The object that `analyze --json` prints."""
        unprinted = ("evidence", "limits", "signature")
        return {name: value for name, value in vars(self).items() if name not in unprinted} | {
            "warnings": list(self.warnings),
            "shots": [shot.to_json() for shot in self.shots],
            "findings": [finding.to_json() for finding in self.findings],
            "unchecked": [list(stretch) for stretch in self.unchecked],
            "renditions": [vars(rendition) for rendition in self.renditions],
            "fetched_bytes": self.fetched_bytes,
            "notes": [note.to_json() for note in self.notes],
            "failure": self.failure and self.failure.to_json(),
        }
