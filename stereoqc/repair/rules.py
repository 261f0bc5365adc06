"""Which repairs a shot calls for: those whose findings cover most of it."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from stereoqc.analysis.faults import PARALLAX
from stereoqc.analysis.findings import MOST_OF_A_SHOT
from stereoqc.metrics.grades import Limits
from stereoqc.metrics.parallax import parallax_values
from stereoqc.metrics.record import Values
from stereoqc.notes import DOUBTS
from stereoqc.repair.repairs import ALL_REPAIRS, GEOMETRY, METRIC_OF, Repair
from stereoqc.result import Finding, Shot

SURE_SWAP = 0.8  # flipping a good shot is worse than leaving a doubtful one
# Near half a frame a whole one gains nothing, and the next run might take it back.
LEAST_LAG = 0.6


@dataclass(frozen=True)
class Rules:
    limits: Limits
    only: frozenset[Repair]
    spherical: bool
    own_lenses: bool  # each eye has a fisheye circle or a mesh of its own
    aspect: float = 1.0  # of a view
    findings: tuple[Finding, ...] = ()  # of the shot
    contrary: tuple[Finding, ...] = ()  # those that go the other way than most of the shot does
    lasting: frozenset[str] = frozenset()  # the kinds whose value for the whole shot can be acted on
    withheld: frozenset[Repair] = frozenset()  # as the format is a guess; they are not in `only`

    def for_shot(self, shot: Shot, findings: Iterable[Finding]) -> "Rules":
        own, frames = tuple(findings), Counter[tuple[object, ...]]()
        for finding in own:
            frames[_fault_of(finding)] += finding.end_frame - finding.start_frame
        most = MOST_OF_A_SHOT * (shot.end_frame - shot.start_frame)
        lasting = frozenset(it.kind for it in own if frames[_fault_of(it)] >= most)
        contrary = tuple(it for it in own if it.kind in lasting and frames[_fault_of(it)] < most)
        return replace(self, findings=own, lasting=lasting, contrary=contrary)

    def trusting(self, names: Iterable[str]) -> "Rules":
        """For values that were taken anew without the fault that hid them, and so can have no finding."""
        return replace(self, lasting=self.lasting.union(names))

    def beyond(self, values: Values, name: str) -> bool:
        return name in self.limits and abs(values.get(name) or 0) > self.limits[name][0]

    def lasts(self, values: Values, name: str) -> bool:
        """A value beyond its limit that has no finding is the symptom of another fault."""
        return name in self.lasting and self.beyond(values, name)

    def calls_for(self, values: Values, repair: Repair) -> bool:
        return repair in self.only and self.lasts(values, METRIC_OF[repair])

    def sure_of_swap(self, values: Values) -> bool:
        if not self.lasts(values, "channel_mismatch"):
            return False
        return (values["channel_mismatch"] or 0) > min(SURE_SWAP, self.limits["channel_mismatch"][1])

    def swaps(self, values: Values) -> bool:
        return Repair.SWAP in self.only and self.sure_of_swap(values)

    def whole_lag(self, values: Values) -> int:
        lag = values.get("temporal_shift") or 0
        return round(lag) if self.calls_for(values, Repair.LAG) and abs(lag) > LEAST_LAG else 0

    def diverges(self, values: Values) -> bool:
        """Whether to turn a view against the parallax. While views may be swapped, its sign is unknown."""
        swap = self.swaps(values)
        known = swap or not self.beyond(values, "channel_mismatch")
        rules = self.trusting(PARALLAX) if swap else self
        return self.spherical and known and rules.calls_for(parallax_after(values, swap), Repair.PARALLAX)

    def may_have_swapped_lenses(self, values: Values) -> bool:
        """Swapped pictures that are read through each other's lenses seem misaligned, and hide their swap."""
        misaligned = any(self.lasts(values, METRIC_OF[repair]) for repair in GEOMETRY)
        return self.own_lenses and Repair.SWAP in self.only and (misaligned or self.swaps(values))

    def needs_survey(self, values: Values) -> bool:
        if any(self.calls_for(values, repair) for repair in (*GEOMETRY, Repair.COLOR)):
            return True
        return self.may_have_swapped_lenses(values) or bool(self.whole_lag(values)) or self.diverges(values)


def _fault_of(finding: Finding) -> tuple[object, ...]:
    """The same for findings that one repair suits."""
    return finding.kind, finding.eye, (finding.value or 0) < 0


def withheld_on(codes: Collection[str]) -> frozenset[Repair]:
    """The repairs that would spoil a sound picture, if the guesses in notes with these codes were wrong."""
    if "layout_assumed" in codes:
        return ALL_REPAIRS
    return frozenset((*GEOMETRY, Repair.PARALLAX) if any(code in DOUBTS for code in codes) else ())


def parallax_after(values: Values, swap: bool, turn: float = 0) -> Values:
    near, far = values["near_parallax"], values["far_parallax"]
    if near is None or far is None:
        return values
    near, far = (-far, -near) if swap else (near, far)
    return values | parallax_values(near - 50 * math.tan(turn), far - 50 * math.tan(turn))
