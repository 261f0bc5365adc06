"""What is to be done to each shot, and its JSON form."""

from dataclasses import asdict, dataclass, field
from typing import Any

from stereoqc.metrics.matching.geometry import Geometry
from stereoqc.repair.color_map import ColorMap
from stereoqc.repair.repairs import Repair
from stereoqc.result import Result, Shot


@dataclass(frozen=True)
class Step:
    """A repair that is made."""

    name: Repair
    amount: float | None  # what is taken out: in the metric's unit, but degrees for parallax
    text: str


@dataclass(frozen=True)
class Leftover:
    """A fault that stays."""

    name: str  # its kind
    text: str  # its name, time and size, why it stays, and what to do
    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class Correction:
    """Applied in this order, so that all but the swap refers to the views as they were measured."""

    lag: int = 0  # the second view is taken from this many frames later
    color: ColorMap | None = None
    found: Geometry | None = None  # the second view is moved from this geometry
    kept: Geometry | None = None  # to this one
    keystone: float = 0.0  # the yaw that is then left, whose vertical disparity alone is taken out
    parallax: float = 0.0  # typical of a flat shot, in half-widths
    swap: bool = False
    lenses_swapped: bool = False  # each view has the lens of the eye to which it goes back


@dataclass(frozen=True)
class ShotPlan:
    shot: Shot
    repairs: tuple[Step, ...] = ()
    unrepaired: tuple[Leftover, ...] = ()
    correction: Correction = field(default_factory=Correction, repr=False)

    def to_json(self) -> dict[str, Any]:
        span = {name: getattr(self.shot, name) for name in ("start_frame", "end_frame", "start_s", "end_s")}
        return span | {
            "repairs": [asdict(step) for step in self.repairs],
            "unrepaired": [asdict(leftover) for leftover in self.unrepaired],
        }


@dataclass(frozen=True)
class Plan:
    analysis: Result  # of the input
    shots: tuple[ShotPlan, ...]
    output: str | None = None  # the copy, if one was written
    warnings: tuple[str, ...] = ()

    @property
    def repairs_anything(self) -> bool:
        return any(shot.repairs for shot in self.shots)

    def to_json(self) -> dict[str, Any]:
        """The object that `fix --json` prints."""
        names = "source", "status", "reason", "message", "layout", "projection"
        return {name: getattr(self.analysis, name) for name in names} | {
            "output": self.output,
            "warnings": list(self.warnings),
            "shots": [shot.to_json() for shot in self.shots],
            "findings": [finding.to_json() for finding in self.analysis.findings],
        }
