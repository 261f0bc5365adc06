"""What stereoqc knows about one metric or kind of finding. `catalog` lists the records."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stereoqc.metrics.measure import MatchedPair

# Metric name to value. None means that it could not be measured.
Values = dict[str, float | None]

PERCENT_OF_WIDTH, PER_MILLE_OF_WIDTH = "% of width", "per mille of width"
DEGREES, PERCENT_OF_HEIGHT = "degrees", "% of height"
OURS = "ours"


class Scope(StrEnum):
    FRAME = "frame"  # each sample has a value, and a shot has their median
    SHOT = "shot"  # it takes several frames to see it
    CUT = "cut"


class Pooling(StrEnum):
    """From the shots to the video, each weighted by its duration."""

    MEAN = "mean"
    MEAN_SIZE = "mean size"  # either sign is a fault
    SHARE = "share"  # of the time in which it is more likely than not


@dataclass(frozen=True)
class Limit:
    warn: float
    bad: float
    source: str = OURS
    unit: str | None = None  # DEGREES or PERCENT_OF_HEIGHT, for a metric that is a share of the width


@dataclass(frozen=True)
class Advice:
    fault: str  # its name
    effect: str  # on a viewer
    remedy: str
    brief: str  # the remedy in one line
    rank: int = 100  # lower ones are dealt with first: a swap turns the parallax round, a lag distorts it


@dataclass(frozen=True)
class Metric:
    """`--help` imports every record, so a `measure` that needs NumPy or numba imports it when called."""

    name: str
    title: str
    label: str  # short enough to head a column
    unit: str
    meaning: str
    sign: str = ""  # what the sign tells, as a sentence
    decimals: int = 2
    scope: Scope = Scope.FRAME
    pooling: Pooling | None = Pooling.MEAN  # None: a kind of finding that has no value for each shot
    measure: Callable[["MatchedPair"], float | None] | None = None
    derive: Callable[[Values], float | None] | None = None  # from the metrics before it, instead of `measure`
    shown_as: str | None = None  # the metric that it repeats, and to which it lends its grade in tables
    headset: Limit | None = None
    screen: Limit | None = None
    advice: Advice | None = None  # whatever has a limit needs it
    graded: bool = True  # False under a method whose formula the limits were not made for

    @property
    def description(self) -> str:
        return f"{self.meaning} {self.sign}".strip()

    @property
    def either_sign_is_a_fault(self) -> bool:
        return self.pooling == Pooling.MEAN_SIZE

    def limit(self, spherical: bool) -> Limit | None:
        return self.headset if spherical else self.screen
