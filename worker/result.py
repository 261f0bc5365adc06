"""What measuring one input gives, and its JSON form."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from metrics.catalog import METRICS_VERSION, Values
from metrics.regions import Region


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

    def to_json(self) -> dict[str, Any]:
        regions = [{"kind": region.kind, "box": list(region.box)} for region in self.regions]
        return {**vars(self), "samples": len(self.samples), "regions": regions}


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

    def to_json(self) -> dict[str, Any]:
        """The object that `analyze --json` prints."""
        return {**vars(self), "warnings": list(self.warnings), "shots": [s.to_json() for s in self.shots]}
