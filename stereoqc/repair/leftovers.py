"""What a shot's repairs leave: its other findings, and the faults that the repairs bring out."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import groupby

from stereoqc.labels import stretch
from stereoqc.metrics.catalog import ADVICE
from stereoqc.metrics.grades import amount, stated_unit, to_stated
from stereoqc.metrics.record import Values
from stereoqc.repair.plan import Leftover
from stereoqc.repair.repairs import GEOMETRY, METRIC_OF, Repair
from stereoqc.repair.rules import LEAST_LAG, Rules
from stereoqc.result import Finding, Sample, Shot

_REPAIR_OF = {name: repair for repair, name in METRIC_OF.items()}
_BEYOND_REPAIR = {
    Repair.SWAP: "That is too unsure to act on.",
    Repair.LAG: "Only whole frames can be removed.",
    Repair.COLOR: "Too few points could be matched to correct it.",
    Repair.PARALLAX: "The angle by which to turn a view could not be found.",
}
_CAUSES = ("unmatched_views", "frozen_view", "channel_mismatch")  # of values that mean nothing


@dataclass(frozen=True)
class Aftermath:
    """A shot as its repairs leave it."""

    shot: Shot
    rules: Rules
    values: Values  # after the repairs
    repaired: Collection[str]  # by the metric's name
    renewed: Collection[str]  # the values that were measured or worked out anew

    def leftovers(self) -> tuple[Leftover, ...]:
        kept = [self._kept(finding) for finding in self.rules.findings if not self._is_gone(finding)]
        named = {leftover.name for leftover in kept}
        revealed = [self._revealed(name) for name in ADVICE if name not in named and self._shows(name)]
        misfits = [it for name in self.repaired for it in self._misfits(name)]
        return tuple(sorted(kept + revealed + misfits, key=lambda it: (it.start_s, ADVICE[it.name].rank)))

    def _is_gone(self, finding: Finding) -> bool:
        """Repaired, or the symptom of what is repaired."""
        kind = finding.kind
        was_symptom = kind in self.renewed and not self.rules.beyond(self.values, kind)
        return kind in self.repaired or (was_symptom and self.rules.beyond(self.shot.metrics, kind))

    def _shows(self, name: str) -> bool:
        # The parallax of swapped views says nothing until they are swapped back.
        hidden = name.endswith("_parallax") and self.rules.beyond(self.values, "channel_mismatch")
        return name in self.renewed and self.rules.beyond(self.values, name) and not hidden

    def _kept(self, finding: Finding) -> Leftover:
        sided = finding.eye or _REPAIR_OF.get(finding.kind) in GEOMETRY
        eyes = " The copy has left and right the other way round." if sided and self._swapped else ""
        text = f"{finding.text}{eyes} {self._why_and_advice(finding.kind, finding.advice)}"
        return self._leftover(finding.kind, finding.start_s, finding.end_s, text)

    def _revealed(self, name: str) -> Leftover:
        spherical, aspect = self.rules.spherical, self.rules.aspect
        value = to_stated(name, abs(self.values[name] or 0), spherical, aspect)
        limit = to_stated(name, self.rules.limits[name][0], spherical, aspect)
        size = amount(value, limit, stated_unit(name, spherical))
        text = f"After the repairs it is {size}. {self._why_and_advice(name, ADVICE[name].brief)}"
        return self._leftover(name, self.shot.start_s, self.shot.end_s, text)

    def _misfits(self, name: str) -> Iterator[Leftover]:
        """The stretches that differ so much from the rest of the shot that its repair is wrong for them."""
        if name in self.renewed:  # the samples are from before
            return
        spoilt = [it for it in self.rules.findings if it.kind in _CAUSES and it.kind not in self.repaired]
        samples = [
            sample
            for sample in self.shot.samples
            if sample.metrics[name] is not None
            and not any(it.start_frame <= sample.frame < it.end_frame for it in spoilt)
        ]

        def differs(sample: Sample) -> bool:
            difference = (sample.metrics[name] or 0) - (self.shot.metrics[name] or 0)
            return self.rules.beyond({name: difference}, name) or any(
                it.kind == name and it.start_frame <= sample.frame < it.end_frame
                for it in self.rules.contrary
            )

        for different, group in groupby(samples, differs):
            first, *others = group
            if different and others:  # one sample alone is noise
                text = "This stretch differs from the rest of the shot, so the repair does not fit it."
                yield self._leftover(name, first.time_s, others[-1].time_s, f"{text} {ADVICE[name].remedy}")

    @property
    def _swapped(self) -> bool:
        return METRIC_OF[Repair.SWAP] in self.repaired

    def _why_and_advice(self, name: str, advice: str) -> str:
        if "stereoqc fix" in advice:  # which is what has just declined
            advice = ADVICE[name].remedy
        return f"{self._why(name)} {advice}".lstrip()

    def _why(self, name: str) -> str:
        """Why a repair that exists is not made."""
        repair, rules = _REPAIR_OF.get(name), self.rules
        if not repair or (repair == Repair.PARALLAX and not rules.spherical):
            return ""
        if not rules.lasts(self.values, name):
            return "Only a fault that holds through most of its shot is repaired."
        if repair in rules.withheld:
            return "It is not repaired while the format is a guess."
        possible = {
            Repair.SWAP: rules.sure_of_swap(self.values),
            Repair.LAG: abs(self.values.get("temporal_shift") or 0) > LEAST_LAG,
        }
        if repair not in rules.only and possible.get(repair, True):
            return f"The repair `{repair}` is needed, but --only left it out."
        return _BEYOND_REPAIR[repair]

    def _leftover(self, name: str, start_s: float, end_s: float, text: str) -> Leftover:
        when = f", {stretch(start_s, end_s)}" if self.shot.end_frame > 1 else ""
        return Leftover(name, f"{ADVICE[name].fault}{when}: {text}", start_s, end_s)
